/** Turns the fields of INFO and CLUSTER INFO into Prometheus's text format, under redis_exporter's names. */

type Labels = Readonly<Record<string, string | undefined>>;

export interface Sample {
  readonly name: string;
  readonly value: number;
  readonly labels?: Labels;
}

/** Fields whose metric is `redis_` and the field's own name. */
const SAME_NAME = new Set(
  `uptime_in_seconds process_id connected_clients blocked_clients tracking_clients cluster_connections
  mem_fragmentation_ratio mem_fragmentation_bytes mem_clients_normal mem_clients_slaves number_of_cached_scripts
  pubsub_channels pubsub_patterns pubsubshard_channels tracking_total_keys tracking_total_items tracking_total_prefixes
  rdb_changes_since_last_save rdb_bgsave_in_progress rdb_last_bgsave_status aof_enabled aof_rewrite_in_progress
  aof_rewrite_scheduled aof_last_bgrewrite_status aof_last_write_status connected_slaves master_repl_offset
  total_error_replies second_repl_offset repl_backlog_first_byte_offset cluster_enabled cluster_state cluster_slots_assigned cluster_slots_ok
  cluster_slots_pfail cluster_slots_fail cluster_known_nodes cluster_size cluster_current_epoch cluster_my_epoch`.split(
    /\s+/,
  ),
);

const RENAMED = new Map(
  Object.entries({
    maxclients: "config_maxclients",
    client_recent_max_input_buffer: "client_recent_max_input_buffer_bytes",
    client_recent_max_output_buffer: "client_recent_max_output_buffer_bytes",
    mem_not_counted_for_evict: "mem_not_counted_for_eviction_bytes",
    used_memory: "memory_used_bytes",
    used_memory_rss: "memory_used_rss_bytes",
    used_memory_peak: "memory_used_peak_bytes",
    used_memory_dataset: "memory_used_dataset_bytes",
    used_memory_overhead: "memory_used_overhead_bytes",
    used_memory_lua: "memory_used_lua_bytes",
    maxmemory: "memory_max_bytes",
    total_connections_received: "connections_received_total",
    total_commands_processed: "commands_processed_total",
    rejected_connections: "rejected_connections_total",
    total_net_input_bytes: "net_input_bytes_total",
    total_net_output_bytes: "net_output_bytes_total",
    expired_keys: "expired_keys_total",
    evicted_keys: "evicted_keys_total",
    keyspace_hits: "keyspace_hits_total",
    keyspace_misses: "keyspace_misses_total",
    acl_access_denied_auth: "acl_access_denied_auth_total",
    acl_access_denied_cmd: "acl_access_denied_cmd_total",
    acl_access_denied_key: "acl_access_denied_key_total",
    acl_access_denied_channel: "acl_access_denied_channel_total",
    loading: "loading_dump_file",
    rdb_last_save_time: "rdb_last_save_timestamp_seconds",
    rdb_last_bgsave_time_sec: "rdb_last_bgsave_duration_sec",
    aof_last_rewrite_time_sec: "aof_last_rewrite_duration_sec",
    aof_current_size: "aof_current_size_bytes",
    aof_base_size: "aof_base_size_bytes",
    repl_backlog_active: "repl_backlog_is_active",
    repl_backlog_size: "replication_backlog_bytes",
    repl_backlog_histlen: "repl_backlog_history_bytes",
    sync_full: "replica_resyncs_full",
    sync_partial_ok: "replica_partial_resync_accepted",
    sync_partial_err: "replica_partial_resync_denied",
    used_cpu_sys: "cpu_sys_seconds_total",
    used_cpu_user: "cpu_user_seconds_total",
    cluster_stats_messages_sent: "cluster_messages_sent_total",
    cluster_stats_messages_received: "cluster_messages_received_total",
  }),
);

/** A replica's fields, which carry the primary's address as labels. */
const OF_THE_LINK = new Map([
  ["master_link_status", "master_link_up"],
  ["master_last_io_seconds_ago", "master_last_io_seconds_ago"],
  ["master_sync_in_progress", "master_sync_in_progress"],
  ["slave_repl_offset", "slave_repl_offset"],
]);

const STATES: Readonly<Record<string, number>> = { ok: 1, up: 1, err: 0, fail: 0, down: 0 };

function sample(name: string, text: string | undefined, labels: Labels = {}, divisor = 1): Sample {
  return { name: `redis_${name}`, value: (STATES[text ?? ""] ?? Number(text)) / divisor, labels };
}

/** The samples of a field such as `db0:keys=1,expires=0`. */
function compoundSamples(field: string, text: string): Sample[] {
  const parts: Labels = Object.fromEntries(text.split(",").map((part) => part.split("=")));
  const subject = field.slice(field.indexOf("_") + 1);
  if (field.startsWith("cmdstat_")) {
    return [
      sample("commands_total", parts.calls, { cmd: subject }),
      sample("commands_duration_seconds_total", parts.usec, { cmd: subject }, 1e6),
      sample("commands_rejected_calls_total", parts.rejected_calls, { cmd: subject }),
      sample("commands_failed_calls_total", parts.failed_calls, { cmd: subject }),
    ];
  }
  if (field.startsWith("latency_percentiles_usec_")) {
    const cmd = field.slice("latency_percentiles_usec_".length);
    return Object.entries(parts).map(([at, value]) =>
      sample("latency_percentiles_usec", value, { cmd, quantile: at.slice(1) }),
    );
  }
  if (field.startsWith("errorstat_")) return [sample("errors_total", parts.count, { err: subject })];
  if (/^db\d+$/.test(field)) {
    return [
      sample("db_keys", parts.keys, { db: field }),
      sample("db_keys_expiring", parts.expires, { db: field }),
      sample("db_avg_ttl_seconds", parts.avg_ttl, { db: field }, 1000),
    ];
  }
  if (!/^slave\d+$/.test(field)) return [];
  const replica = { slave_ip: parts.ip, slave_port: parts.port, slave_state: parts.state };
  return [
    sample("connected_slave_offset_bytes", parts.offset, replica),
    sample("connected_slave_lag_seconds", parts.lag, replica),
  ];
}

/** `info` is `field:value` lines. */
export function samplesOf(info: string): Sample[] {
  // INFO leaves an empty database out, but a graph should show its zero.
  const fields = new Map([["db0", "keys=0,expires=0,avg_ttl=0"]]);
  for (const [, field = "", text = ""] of info.matchAll(/^([^#:\r\n]+):(.*)$/gm)) fields.set(field, text);
  const pick = (...names: string[]): Labels => Object.fromEntries(names.map((name) => [name, fields.get(name)]));
  const identity = pick("role", "redis_version", "redis_mode", "os", "maxmemory_policy", "tcp_port", "run_id");
  const samples = [...fields].flatMap(([field, text]) => {
    const [plain, ofLink] = [SAME_NAME.has(field) ? field : RENAMED.get(field), OF_THE_LINK.get(field)];
    if (ofLink) return [sample(ofLink, text, pick("master_host", "master_port"))];
    return plain ? [sample(plain, text)] : compoundSamples(field, text);
  });
  samples.push(sample("config_maxmemory", fields.get("maxmemory")));
  return [sample("up", "1"), sample("instance_info", "1", identity), ...samples];
}

function formatLabels(labels: Labels = {}): string {
  const escape = (text = ""): string => text.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n");
  const pairs = Object.entries(labels).map(([name, text]) => `${name}="${escape(text)}"`);
  return pairs.length > 0 ? `{${pairs.join(",")}}` : "";
}

function typeOf(name: string): string {
  if (name.includes("_percentiles_")) return "summary";
  return name.endsWith("_total") ? "counter" : "gauge";
}

export function formatSamples(samples: readonly Sample[]): string {
  const families = Map.groupBy(samples, ({ name }) => name);
  const lines = [...families].flatMap(([name, members]) => [
    `# TYPE ${name} ${typeOf(name)}`,
    ...members.map(({ labels, value }) => `${name}${formatLabels(labels)} ${value}`),
  ]);
  return `${lines.join("\n")}\n`;
}
