import type { Client } from "../engine/client.ts";
import { type Fields, formatFields } from "../protocol/info-fields.ts";
import { toByteString } from "../protocol/text.ts";
import { preciseTime } from "../runtime/clock.ts";
import { REDIS_VERSION, runId, slotkeeperVersion } from "../runtime/identity.ts";
import type { Server } from "./server.ts";

const os = () => process.getBuiltinModule("node:os");

function human(bytes: number): string {
  const power = Math.min(5, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return power === 0 ? `${bytes}B` : `${(bytes / 1024 ** power).toFixed(2)}${" KMGTP".charAt(power)}`;
}

const sized = (name: string, bytes: number): Fields => ({ [name]: bytes, [`${name}_human`]: human(bytes) });
const percent = (part: number, whole: number): string => `${((100 * part) / (whole || 1)).toFixed(2)}%`;

function serverFields({ config: { values, file }, lifecycle }: Server): Fields {
  const { seconds, microseconds } = preciseTime();
  return {
    redis_version: REDIS_VERSION,
    redis_git_sha1: "00000000",
    redis_git_dirty: 0,
    server_name: "slotkeeper",
    slotkeeper_version: slotkeeperVersion(),
    node_version: process.versions.node,
    redis_mode: values["cluster-enabled"] ? "cluster" : "standalone",
    os: `${os().type()} ${os().release()} ${os().machine()}`,
    arch_bits: process.arch.includes("64") || process.arch === "s390x" ? 64 : 32,
    multiplexing_api: "libuv",
    process_id: process.pid,
    process_supervised: "no",
    run_id: runId(),
    tcp_port: values.port || values["tls-port"],
    server_time_usec: seconds * 1e6 + microseconds,
    uptime_in_seconds: Math.floor(process.uptime()),
    uptime_in_days: Math.floor(process.uptime() / 86_400),
    hz: 10,
    configured_hz: values.hz,
    lru_clock: seconds & 0xffffff,
    executable: toByteString(process.execPath),
    config_file: toByteString(file ?? ""),
    io_threads_active: 0,
    ...(values["availability-zone"] && { availability_zone: values["availability-zone"] }),
    ...(lifecycle.stopping ? { shutdown_in_progress: 1 } : {}),
  };
}

function clientFields({ clients, config, tracking, pause, watches, blocking }: Server): Fields {
  const connected = [...clients.byId.values()].filter(({ kind }) => kind !== "replica");
  const largest = (size: (client: Client) => number): number =>
    connected.reduce((max, one) => Math.max(max, size(one)), 0);
  return {
    connected_clients: connected.length,
    maxclients: config.values.maxclients,
    client_recent_max_input_buffer: largest(({ input }) => input.capacity),
    client_recent_max_output_buffer: largest(({ output }) => output.backlog),
    blocked_clients: connected.filter((client) => client.suspension || pause.isHolding(client)).length,
    tracking_clients: tracking.clientCount,
    pubsub_clients: connected.filter(({ subscriptions }) => subscriptions > 0).length,
    watching_clients: watches.clientCount,
    total_watched_keys: watches.keyCount,
    total_blocking_keys: blocking.keyCount,
    paused_actions: pause.pausesAll ? "all" : pause.writesPaused ? "write" : "none",
  };
}

function memoryFields({
  memory,
  keyspace,
  scripting,
  clients,
  replication,
  persistence,
  cluster,
  config,
}: Server): Fields {
  const { used } = memory;
  const peak = Math.max(memory.peak, used);
  const resident = process.memoryUsage.rss();
  return {
    ...sized("used_memory", used),
    ...sized("used_memory_rss", resident),
    ...sized("used_memory_peak", peak),
    used_memory_peak_perc: percent(used, peak),
    used_memory_overhead: used - keyspace.usedMemory,
    // The runtime is not part of used_memory, so nothing of it is there from the start.
    used_memory_startup: 0,
    used_memory_dataset: keyspace.usedMemory,
    used_memory_dataset_perc: percent(keyspace.usedMemory, used),
    ...sized("total_system_memory", os().totalmem()),
    ...sized("used_memory_lua", scripting.memory),
    ...sized("used_memory_vm_total", scripting.memory),
    number_of_cached_scripts: scripting.cachedScripts,
    number_of_functions: scripting.functionCount,
    number_of_libraries: scripting.libraries().length,
    ...sized("maxmemory", config.values.maxmemory),
    maxmemory_policy: config.values["maxmemory-policy"],
    mem_fragmentation_ratio: (resident / (used || resident)).toFixed(2),
    mem_fragmentation_bytes: resident - used,
    mem_not_counted_for_evict: memory.notCounted,
    mem_total_replication_buffers: replication.memory,
    mem_clients_normal: clients.memory,
    mem_cluster_links: cluster.linkMemory,
    mem_aof_buffer: persistence.memory,
    mem_allocator: "slotkeeper",
    lazyfree_pending_objects: 0,
  };
}

function statsFields({ stats, diagnostics, pubsub, tracking, access, replication, migrationLinks }: Server): Fields {
  const { rates } = diagnostics;
  const denied = access.log.totals;
  return {
    total_connections_received: stats.connectionsReceived,
    total_commands_processed: stats.commandsProcessed,
    instantaneous_ops_per_sec: Math.round(rates.perSecond("commandsProcessed")),
    total_net_input_bytes: stats.netInputBytes,
    total_net_output_bytes: stats.netOutputBytes,
    instantaneous_input_kbps: (rates.perSecond("netInputBytes") / 1024).toFixed(2),
    instantaneous_output_kbps: (rates.perSecond("netOutputBytes") / 1024).toFixed(2),
    rejected_connections: stats.rejectedConnections,
    ...replication.stats(),
    expired_keys: stats.expiredKeys,
    expired_subkeys: stats.expiredFields,
    expired_fields: stats.expiredFields,
    evicted_scripts: stats.evictedScripts,
    evicted_keys: stats.evictedKeys,
    unconfirmed_writes: stats.unconfirmedWrites,
    evicted_clients: stats.evictedClients,
    keyspace_hits: stats.keyspaceHits,
    keyspace_misses: stats.keyspaceMisses,
    pubsub_channels: pubsub.subscriptions.channel.size,
    pubsub_patterns: pubsub.subscriptions.pattern.size,
    pubsubshard_channels: pubsub.subscriptions.shard.size,
    migrate_cached_sockets: migrationLinks.size,
    tracking_total_keys: tracking.readers.size,
    tracking_total_items: tracking.readers.pairs,
    tracking_total_prefixes: tracking.prefixes.size,
    total_error_replies: diagnostics.errorReplies,
    client_output_buffer_limit_disconnections: stats.outputLimitDisconnections,
    acl_access_denied_auth: denied.auth,
    acl_access_denied_cmd: denied.command,
    acl_access_denied_key: denied.key,
    acl_access_denied_channel: denied.channel,
    acl_access_denied_db: denied.database,
    acl_access_denied_tls_cert: denied["tls-cert"],
  };
}

function cpuFields(): Fields {
  const { system, user } = process.cpuUsage();
  return {
    used_cpu_sys: (system / 1e6).toFixed(6),
    used_cpu_user: (user / 1e6).toFixed(6),
    used_cpu_sys_children: "0.000000",
    used_cpu_user_children: "0.000000",
  };
}

function commandFields({ commands }: Server): Fields {
  const used = commands.all.filter(({ calls, rejectedCalls }) => calls + rejectedCalls > 0);
  return Object.fromEntries(
    used.map(({ name, calls, microseconds, rejectedCalls, failedCalls }) => [
      `cmdstat_${name}`,
      `calls=${calls},usec=${Math.round(microseconds)},usec_per_call=${(microseconds / (calls || 1)).toFixed(2)},` +
        `rejected_calls=${rejectedCalls},failed_calls=${failedCalls}`,
    ]),
  );
}

function errorFields({ diagnostics }: Server): Fields {
  const codes = [...diagnostics.errorCounts.keys()].sort();
  return Object.fromEntries(codes.map((code) => [`errorstat_${code}`, `count=${diagnostics.errorCounts.get(code)}`]));
}

function latencyFields({ commands, diagnostics, config: { values } }: Server): Fields {
  const percents = values["latency-tracking"] ? values["latency-tracking-info-percentiles"] : [];
  return Object.fromEntries(
    commands.all.flatMap(({ id, name }) => {
      const histogram = diagnostics.histograms[id];
      const parts = histogram ? percents.map((at) => `p${at}=${histogram.percentile(at).toFixed(3)}`) : [];
      return parts.length > 0 ? [[`latency_percentiles_usec_${name}`, parts.join(",")]] : [];
    }),
  );
}

function keyspaceFields({ keyspace }: Server): Fields {
  return Object.fromEntries(
    keyspace.occupied
      .filter((data) => keyspace.sizeOf(data) > 0)
      .map((data) => {
        const { number, volatileSize, deadlineSum, timedHashes } = data;
        const [keys, expires] = [keyspace.sizeOf(data), keyspace.volatileSizeOf(data)];
        const ttl = volatileSize === 0 ? 0 : Math.max(0, Math.round(deadlineSum / volatileSize - keyspace.now));
        return [`db${number}`, `keys=${keys},expires=${expires},avg_ttl=${ttl},subexpiry=${timedHashes.size}`];
      }),
  );
}

const SECTIONS: Readonly<Record<string, (server: Server) => Fields>> = {
  Server: serverFields,
  Clients: clientFields,
  Memory: memoryFields,
  Persistence: ({ persistence }) => persistence.info(),
  Stats: statsFields,
  Replication: ({ replication }) => replication.info(),
  CPU: cpuFields,
  Hotkeys: ({ diagnostics: { hotKeys } }) => ({ "hotkeys-tracking-active": Number(hotKeys?.active ?? false) }),
  Modules: () => ({}),
  Commandstats: commandFields,
  Errorstats: errorFields,
  Latencystats: latencyFields,
  Cluster: ({ config }) => ({ cluster_enabled: Number(config.values["cluster-enabled"]) }),
  Keyspace: keyspaceFields,
};
const ONLY_ON_REQUEST = ["Commandstats", "Latencystats"];

/** The text of INFO with the given arguments. */
export function renderInfo(server: Server, requested: readonly string[]): string {
  const asked = new Set(requested.length > 0 ? requested.map((name) => name.toLowerCase()) : ["default"]);
  const isWanted = (title: string): boolean =>
    asked.has(title.toLowerCase()) ||
    asked.has("all") ||
    asked.has("everything") ||
    (asked.has("default") && !ONLY_ON_REQUEST.includes(title));
  const sections = Object.entries(SECTIONS).filter(([title]) => isWanted(title));
  return sections.map(([title, fieldsOf]) => `# ${title}\r\n${formatFields(fieldsOf(server))}`).join("\r\n");
}
