groups:
  - name: slotkeeper-clusters
    rules:
      - alert: SlotkeeperClusterUnavailable
        expr: max by (cluster_namespace, cluster) (slotkeeper_cluster_condition{condition="Available"}) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.cluster_namespace }}/{{ $labels.cluster }} does not serve every slot. Its status says why."
      - alert: SlotkeeperClusterDegraded
        expr: max by (cluster_namespace, cluster) (slotkeeper_cluster_condition{condition="Degraded"}) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.cluster_namespace }}/{{ $labels.cluster }} lacks a copy or is blocked. Its status says why."
      - alert: SlotkeeperShardLacksInSyncCopies
        expr: >-
          max by (cluster_namespace, cluster, shard) (slotkeeper_shard_in_sync_copies)
          < max by (cluster_namespace, cluster, shard) (slotkeeper_shard_min_copies)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Shard {{ $labels.shard }} of {{ $labels.cluster_namespace }}/{{ $labels.cluster }} takes no writes, for lack of in-sync copies."
      - alert: SlotkeeperNotDurable
        expr: max by (cluster_namespace, cluster) (slotkeeper_cluster_condition{condition="Durable"}) == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.cluster_namespace }}/{{ $labels.cluster }} does not yet keep its promise of synchronous durability."
      - alert: SlotkeeperBackupFailed
        # The second half catches the first failure, when the counter appears already at 1.
        expr: >-
          increase(slotkeeper_backups_total{result="failed"}[1h]) > 0
          or (slotkeeper_backups_total{result="failed"} > 0 unless slotkeeper_backups_total{result="failed"} offset 1h)
        labels: { severity: warning }
        annotations:
          summary: "A backup of {{ $labels.cluster_namespace }}/{{ $labels.cluster }} failed. See kubectl get redisclusterbackups."
  # Only series with cluster_namespace are ours: redis_exporter uses the same metric names.
  - name: slotkeeper-nodes
    rules:
      - alert: SlotkeeperReplicaLinkDown
        expr: redis_master_link_up{cluster_namespace!=""} == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.cluster_namespace }}/{{ $labels.pod }} does not follow its primary."
      - alert: SlotkeeperWritesRefusedForMemory
        expr: rate(redis_errors_total{cluster_namespace!="", err="OOM"}[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.cluster_namespace }}/{{ $labels.pod }} is full and refuses writes. Add shards or memory."
      - alert: SlotkeeperMemoryNearlyFull
        # A cache that evicts is meant to be full.
        expr: >-
          redis_memory_used_bytes{cluster_namespace!=""} / (redis_memory_max_bytes > 0) > 0.9
          unless on (cluster_namespace, cluster, shard) increase(redis_evicted_keys_total[1h]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.cluster_namespace }}/{{ $labels.pod }} uses over 90% of maxmemory."
      - alert: SlotkeeperPersistenceFailing
        expr: >-
          redis_aof_last_write_status{cluster_namespace!=""} == 0
          or redis_rdb_last_bgsave_status{cluster_namespace!=""} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.cluster_namespace }}/{{ $labels.pod }} cannot write to its volume. Is it full?"
      - alert: SlotkeeperBackupCheckFailed
        expr: slotkeeper_backup_check_passed == 0
        labels: { severity: warning }
        annotations:
          summary: "A backup of {{ $labels.cluster_namespace }}/{{ $labels.cluster }} did not restore. See its status.check."
      - alert: SlotkeeperCertificateExpiring
        expr: (slotkeeper_tls_certificate_expiry_timestamp_seconds > 0) - time() < 7 * 86400
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "The certificate of {{ $labels.cluster_namespace }}/{{ $labels.pod }} expires within a week."
  - name: slotkeeper-operator
    rules:
      - alert: SlotkeeperOperatorDown
        expr: absent(slotkeeper_operator_leader == 1)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No operator leads. Clusters still serve and fail over, but nothing repairs them.
      - alert: SlotkeeperReconcileErrors
        expr: sum(rate(slotkeeper_reconcile_total{result="error"}[10m])) > 0
        for: 20m
        labels: { severity: warning }
        annotations:
          summary: The operator keeps meeting errors. See its log.
