# The same operator with stock Valkey in the pods. Use `engine: redis` for stock Redis.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: sessions
spec:
  engine: valkey
  resources:
    limits: { memory: 512Mi }
  config:
    maxmemory-policy: allkeys-lru
