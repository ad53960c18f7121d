import { bytes, choice, type Directive, flag, INT_MAX, integer, memory, PORT_RANGE, text } from "../directive.ts";

const primaryAddress: Directive<{ readonly host: string; readonly port: number } | undefined> = {
  alias: "slaveof",
  immutable: true,
  variadic: true,
  initial: undefined,
  parse(words) {
    const [host = "", port = ""] = words;
    if (words.length !== 2) throw new Error("wrong number of arguments");
    if (`${host} ${port}`.toLowerCase() === "no one") return undefined;
    if (!/^\d{1,5}$/.test(port) || Number(port) > 65535) throw new Error("Invalid master port");
    return { host, port: Number(port) };
  },
  format: (address) => (address ? `${address.host} ${address.port}` : ""),
};

export const replicationDirectives = {
  replicaof: primaryAddress,
  masteruser: bytes("", { secret: true, alias: "primaryuser" }),
  masterauth: bytes("", { secret: true, alias: "primaryauth" }),
  "repl-backlog-size": memory(1024 * 1024, { min: 1 }),
  "repl-backlog-ttl": integer(3600),
  "repl-timeout": integer(60, { min: 1, max: INT_MAX }),
  "repl-ping-replica-period": integer(10, { min: 1, max: INT_MAX, alias: "repl-ping-slave-period" }),
  "repl-disable-tcp-nodelay": flag(false),
  "repl-diskless-sync": flag(true, { inert: true }),
  "repl-diskless-sync-delay": integer(5, { max: INT_MAX, inert: true }),
  "repl-diskless-sync-max-replicas": integer(0, { max: INT_MAX, inert: true }),
  "repl-diskless-load": choice("disabled", ["disabled", "on-empty-db", "swapdb", "flushdb", "flush-before-load"], {
    inert: true,
  }),
  "replica-announce-ip": text("", { alias: "slave-announce-ip" }),
  "replica-announce-port": integer(0, { ...PORT_RANGE, alias: "slave-announce-port" }),
  "replica-announced": flag(true),
  "replica-priority": integer(100, { max: INT_MAX, alias: "slave-priority" }),
  "replica-read-only": flag(true, { alias: "slave-read-only" }),
  "replica-serve-stale-data": flag(true, { alias: "slave-serve-stale-data" }),
  "replica-ignore-maxmemory": flag(true, { alias: "slave-ignore-maxmemory" }),
  "replica-ignore-disk-write-errors": flag(false, { inert: true }),
  "replica-lazy-flush": flag(false, { alias: "slave-lazy-flush", inert: true }),
  "min-replicas-to-write": integer(0, { max: INT_MAX, alias: "min-slaves-to-write" }),
  "min-replicas-max-lag": integer(10, { max: INT_MAX, alias: "min-slaves-max-lag" }),
  "propagation-error-behavior": choice("ignore", ["ignore", "panic", "panic-on-replicas"], { inert: true }),
};
