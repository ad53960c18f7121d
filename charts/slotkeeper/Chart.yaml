apiVersion: v2
name: slotkeeper
description: An operator for Redis Cluster that does not lose your data
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"
keywords: [redis, valkey, cluster, operator]
