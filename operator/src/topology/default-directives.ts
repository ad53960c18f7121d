/** Each value, and the directives that start with it in Redis 7.0 or, if it lacks them, in our node. */
const BY_VALUE: [value: string, names: string][] = [
  [
    "yes",
    `activerehashing aof-load-truncated aof-rewrite-incremental-fsync aof-use-rdb-preamble
    cluster-allow-pubsubshard-when-down crash-log-enabled crash-memcheck-enabled dynamic-hz jemalloc-bg-thread
    latency-tracking rdb-save-incremental-fsync rdbcompression repl-diskless-sync replica-announced
    replica-ignore-maxmemory replica-read-only replica-serve-stale-data stop-writes-on-bgsave-error`,
  ],
  [
    "no",
    `activedefrag aof-timestamp-enabled cluster-allow-cross-slot-keys
    cluster-allow-reads-when-down cluster-replica-no-failover
    lazyfree-lazy-eviction lazyfree-lazy-expire lazyfree-lazy-server-del lazyfree-lazy-user-del
    lazyfree-lazy-user-flush no-appendfsync-on-rewrite oom-score-adj rdb-del-sync-files repl-disable-tcp-nodelay
    replica-ignore-disk-write-errors replica-lazy-flush sanitize-dump-payload`,
  ],
  [
    "0",
    `cluster-link-sendbuf-limit latency-monitor-threshold list-compress-depth maxmemory maxmemory-clients
    min-replicas-to-write repl-diskless-sync-max-replicas timeout`,
  ],
  [
    "10",
    `cluster-replica-validity-factor hz lfu-log-factor maxmemory-eviction-tenacity min-replicas-max-lag
    repl-ping-replica-period shutdown-timeout`,
  ],
  ["128", "acllog-max-len slowlog-max-len zset-max-listpack-entries"],
  ["1", "active-expire-effort cluster-migration-barrier lfu-decay-time"],
  ["100", "auto-aof-rewrite-percentage replica-priority stream-node-max-entries"],
  ["5000", "busy-reply-threshold lua-time-limit"],
  ["512", "hash-max-listpack-entries set-max-intset-entries"],
  ["64", "hash-max-listpack-value zset-max-listpack-value"],
  ["10000", "maxclients slowlog-log-slower-than"],
  ["default", "shutdown-on-sigint shutdown-on-sigterm"],
  ["resetchannels", "acl-pubsub-default"],
  ["everysec", "appendfsync"],
  ["67108864", "auto-aof-rewrite-min-size"],
  ["normal 0 0 0 slave 268435456 67108864 60 pubsub 33554432 8388608 60", "client-output-buffer-limit"],
  ["1073741824", "client-query-buffer-limit"],
  ["15000", "cluster-node-timeout"],
  ["3000", "hll-sparse-max-bytes"],
  ["50 99 99.9", "latency-tracking-info-percentiles"],
  ["-2", "list-max-listpack-size"],
  ["notice", "loglevel"],
  ["noeviction", "maxmemory-policy"],
  ["5", "maxmemory-samples"],
  ["", "notify-keyspace-events cluster-outside-addresses"],
  ["0 200 800", "oom-score-adj-values"],
  ["ignore", "propagation-error-behavior"],
  ["536870912", "proto-max-bulk-len"],
  ["3600", "repl-backlog-ttl"],
  ["disabled", "repl-diskless-load"],
  ["60", "repl-timeout"],
  ["4096", "stream-node-max-bytes"],
  ["300", "tcp-keepalive"],
  ["1000000", "tracking-table-max-keys"],
];

/** What a directive returns to when it leaves the spec. One that is not listed keeps its value until a restart. */
export const DEFAULT_DIRECTIVES: ReadonlyMap<string, string> = new Map(
  BY_VALUE.flatMap(([value, names]) => names.split(/\s+/).map((name) => [name, value] as const)),
);
