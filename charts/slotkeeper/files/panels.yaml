# The Grafana dashboard's panels, three to a row. CLUSTER stands for the labels of the chosen cluster.
- title: Conditions
  unit: bool
  legend: "{{condition}}"
  query: max by (condition) (slotkeeper_cluster_condition{CLUSTER})
- title: Commands
  unit: ops
  legend: "{{cmd}}"
  query: topk(10, sum by (cmd) (rate(redis_commands_total{CLUSTER}[$__rate_interval])))
- title: Mean time of a command
  unit: s
  legend: "shard {{shard}}"
  query: >-
    sum by (shard) (rate(redis_commands_duration_seconds_total{CLUSTER}[$__rate_interval]))
    / sum by (shard) (rate(redis_commands_total{CLUSTER}[$__rate_interval]))
- title: Keys
  unit: short
  legend: "shard {{shard}}"
  query: max by (shard) (redis_db_keys{CLUSTER})
- title: Memory
  unit: bytes
  legend: "{{pod}}"
  query: redis_memory_used_bytes{CLUSTER}
- title: Share of maxmemory
  unit: percentunit
  legend: "{{pod}}"
  query: redis_memory_used_bytes{CLUSTER} / (redis_memory_max_bytes{CLUSTER} > 0)
- title: Hit ratio
  unit: percentunit
  legend: hits
  query: >-
    sum(rate(redis_keyspace_hits_total{CLUSTER}[$__rate_interval]))
    / sum(rate(redis_keyspace_hits_total{CLUSTER}[$__rate_interval]) + rate(redis_keyspace_misses_total{CLUSTER}[$__rate_interval]))
- title: Evictions
  unit: ops
  legend: "shard {{shard}}"
  query: sum by (shard) (rate(redis_evicted_keys_total{CLUSTER}[$__rate_interval]))
- title: Error replies
  unit: ops
  legend: "{{err}}"
  query: sum by (err) (rate(redis_errors_total{CLUSTER}[$__rate_interval]))
- title: Clients
  unit: short
  legend: "{{pod}}"
  query: redis_connected_clients{CLUSTER}
- title: Replication lag
  unit: bytes
  legend: "shard {{shard}}"
  query: max by (shard) (redis_master_repl_offset{CLUSTER}) - min by (shard) (redis_connected_slave_offset_bytes{CLUSTER})
- title: CPU
  unit: percentunit
  legend: "{{pod}}"
  query: rate(redis_cpu_user_seconds_total{CLUSTER}[$__rate_interval]) + rate(redis_cpu_sys_seconds_total{CLUSTER}[$__rate_interval])
