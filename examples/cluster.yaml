# Three shards with a replica each, in memory. Every field of the spec is optional.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: cache
spec:
  shards: 3
  replicasPerShard: 1
