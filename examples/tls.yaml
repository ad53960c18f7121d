# TLS for clients, replication and the cluster bus. The Secret has tls.crt, tls.key and ca.crt, as cert-manager
# writes them. The certificate allows server auth and client auth, and has these names:
#   secure.NAMESPACE.svc.cluster.local
#   *.secure-nodes.NAMESPACE.svc.cluster.local
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: secure
spec:
  tls:
    secretName: secure-tls
  announce: Hostname # redirects then name hosts that the certificate covers
