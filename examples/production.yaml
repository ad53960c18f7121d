# Volumes, a memory limit, each shard's copies in different zones, and a user for the application.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: orders
spec:
  shards: 3
  replicasPerShard: 1
  resources:
    requests: { cpu: 250m, memory: 1Gi }
    limits: { memory: 1Gi } # maxmemory follows from this
  storage:
    size: 1Gi
    whenDeleted: Retain
  placement:
    zones: Required
  config:
    maxmemory-policy: noeviction
    appendfsync: everysec
  auth:
    users:
      # kubectl create secret generic orders-app --from-literal=password="$(openssl rand -hex 24)"
      - name: app
        secretName: orders-app
        rules: "~orders:* +@all -@dangerous +info"
