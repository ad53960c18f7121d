# One Redis with failover behind one address, jobs-proxy:6379, for software that cannot use a cluster.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: jobs
spec:
  shards: 1
  singleShard: true
  replicasPerShard: 1
  storage:
    size: 1Gi
  proxy:
    replicas: 2
