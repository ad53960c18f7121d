# A backup every night, and one now. The Secret has the keys AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: ledger
spec:
  backup:
    schedule: "0 3 * * *"
    keep: 7
    s3:
      endpoint: https://s3.example.com
      bucket: backups
      secretName: s3-credentials
---
apiVersion: slotkeeper.dev/v1
kind: RedisClusterBackup
metadata:
  name: ledger-now
spec:
  clusterName: ledger
