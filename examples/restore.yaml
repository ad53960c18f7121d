# A new cluster with the data of the backup in backup.yaml, and another number of shards.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: ledger-copy
spec:
  shards: 2
  bootstrap:
    fromBackup:
      name: ledger-now
