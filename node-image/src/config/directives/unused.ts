/** What Redis 8 and Valkey 9 have added that has no meaning here, or that this server cannot do. */
import { bytes, choice, flag, INT_MAX, integer, memory, text, unavailable } from "../directive.ts";

const inert = { inert: true } as const;
const count = (initial: number) => integer(initial, { max: INT_MAX, ...inert });

const ONE_ADDRESS =
  "a node has one address for clients and peers; use cluster-announce-hostname with cluster-preferred-endpoint-type";
const TCP_ONLY = "this server speaks plain TCP, TLS and Unix sockets only";

export const unusedDirectives = {
  "array-slice-size": count(4096),
  "array-sparse-kmax": count(10),
  "array-sparse-kmin": count(5),
  "vset-force-single-threaded-execution": flag(false, inert),
  lookahead: count(16),
  "prefetch-batch-max-size": count(16),
  "max-new-connections-per-cycle": count(10),
  "max-new-tls-connections-per-cycle": count(1),
  "active-defrag-cycle-us": count(500),
  "key-memory-histograms": flag(false, inert),
  "cluster-compatibility-sample-ratio": count(0),
  "cluster-announce-human-nodename": text("", inert),
  "cluster-blacklist-ttl": integer(60, inert),
  "cluster-manual-failover-timeout": count(5000),
  "cluster-config-save-behavior": choice("sync", ["sync", "best-effort"], inert),
  "cluster-slot-migration-handoff-max-lag-bytes": memory(1024 * 1024, inert),
  "cluster-slot-migration-write-pause-timeout": integer(10_000, inert),
  "cluster-slot-migration-log-max-len": count(1000),
  "slot-migration-max-failover-repl-bytes": integer(0, { min: -1, ...inert }),
  "dual-channel-replication-enabled": flag(false, inert),
  "repl-rdb-channel": flag(true, inert),
  "replica-full-sync-buffer-limit": memory(0, inert),
  "rdb-version-check": choice("strict", ["strict", "relaxed"], inert),
  "aof-load-corrupt-tail-max-size": memory(0, inert),
  "hide-user-data-from-log": flag(false, inert),
  "log-format": choice("legacy", ["legacy", "logfmt", "json"], inert),
  "log-timestamp-format": choice("legacy", ["legacy", "iso8601", "milliseconds"], inert),
  "locale-collate": text("", inert),
  "hash-seed": bytes("", { secret: true, ...inert }),
  "extended-redis-compatibility": flag(false, inert),
  "tls-auto-reload-interval": count(0),
  "rdma-completion-vector": integer(-1, { min: -1, ...inert }),
  "rdma-rx-size": memory(1024 * 1024, inert),

  "cluster-announce-client-ipv4": unavailable("", ONE_ADDRESS),
  "cluster-announce-client-ipv6": unavailable("", ONE_ADDRESS),
  "cluster-announce-client-port": unavailable("0", ONE_ADDRESS),
  "cluster-announce-client-tls-port": unavailable("0", ONE_ADDRESS),
  "rdma-port": unavailable("0", TCP_ONLY),
  "rdma-bind": unavailable("", TCP_ONLY),
  mptcp: unavailable("no", TCP_ONLY),
  "repl-mptcp": unavailable("no", TCP_ONLY),
  unixsocketgroup: unavailable("", "the socket takes the group of its folder when that has the setgid bit; use that"),
  "lua-enable-insecure-api": unavailable("no", "scripts never get getfenv, setfenv or newproxy"),
};
