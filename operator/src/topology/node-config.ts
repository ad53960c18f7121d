import { hash } from "node:crypto";
import { quoteArgument, toByteString } from "../../../node-image/src/protocol/text.ts";
import { OPERATOR_USER, REPLICATION_USER } from "../api/spec.ts";
import { memoized } from "./memo.ts";
import type { Access, Desired, Snapshot, User } from "./platform.ts";
import { type ClusterRecord, parseRecord } from "./record.ts";
import { userKey } from "./setting-keys.ts";

export { OPERATOR_USER, REPLICATION_USER };

/** Carries `Member.identity`: every engine has it, reports it, and lets no client change it. */
export const IDENTITY_DIRECTIVE = "syslog-ident";

/** Our engine's cap on the bytes that one atomic move sends in a second. */
export const MOVE_RATE_DIRECTIVE = "cluster-slot-migration-max-bytes-per-second";

/** Where the operator's choice differs from the engines' own. `spec.config` overrides these. */
const OPERATOR_DEFAULTS = {
  // One lost shard should not stop the others from serving.
  "cluster-require-full-coverage": "no",
  "repl-diskless-sync-delay": "0",
  // Enough for a partial resync after a handover under load.
  "repl-backlog-size": "16777216",
};

const READ_ONLY_AT_START = new Set([
  "always-show-logo",
  "aof_rewrite_cpulist",
  "bgsave_cpulist",
  "bio_cpulist",
  "cluster-databases",
  "databases",
  "disable-thp",
  "enable-debug-command",
  "enable-module-command",
  "enable-protected-configs",
  "io-threads",
  "io-threads-do-reads",
  "loadmodule",
  "rdbchecksum",
  "server_cpulist",
  "set-proc-title",
  "socket-mark-id",
  "syslog-enabled",
  "syslog-facility",
  "tcp-backlog",
]);

const TAKES_SEVERAL_WORDS = new Set([
  "client-output-buffer-limit",
  "latency-tracking-info-percentiles",
  "loadmodule",
  "oom-score-adj-values",
  "save",
  "shutdown-on-sigint",
  "shutdown-on-sigterm",
]);

/** The part of `config` that takes a restart, and so belongs in a platform's revision. */
export function restartDirectives(config: Desired["config"]): Record<string, string> {
  const entries = Object.entries(config).filter(([name]) => READ_ONLY_AT_START.has(name));
  return Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** The directives that are kept in force on running nodes. */
export function liveDirectives(config: Desired["config"]): Record<string, string> {
  const entries = Object.entries(config).filter(([name]) => !READ_ONLY_AT_START.has(name));
  return { ...OPERATOR_DEFAULTS, ...Object.fromEntries(entries), "cluster-allow-replica-migration": "no" };
}

export function internalUsers(access: Access): [operator: User, replication: User] {
  return [
    { name: OPERATOR_USER, passwords: access.operator, rules: "~* &* +@all" },
    {
      name: REPLICATION_USER,
      passwords: access.replication,
      rules: "-@all +psync +sync +replconf +ping +cluster|myid",
    },
  ];
}

/** Valkey 9 sends a moving slot's keys as commands of the replication user. Older releases reject these rules. */
export function withImportRights(replication: User): User {
  const rights = "~* +@write -flushall -flushdb -swapdb +select +multi +exec +cluster|syncslots";
  return { ...replication, rules: `${replication.rules} ${rights}` };
}

export const passwordHash = memoized((password) => hash("sha256", password));

/** The arguments of ACL SETUSER, or of a `user` line, after the name. */
export function userRules(user: User, enabled = true): string[] {
  const passwords = user.passwords.map((password) => `#${passwordHash(password)}`);
  // A selector in parentheses is one argument, spaces and all.
  const rules = user.rules.match(/\([^)]*\)|\S+/g) ?? [];
  return ["reset", enabled ? "on" : "off", ...(passwords.length > 0 ? passwords : ["nopass"]), ...rules];
}

/**
 * The configuration file of every member. It holds secrets. The platform adds what depends on where a node runs: ports,
 * paths, TLS files, persistence, announced names, `Member.defaults` and `IDENTITY_DIRECTIVE`.
 *
 * A stock node starts with replication to it switched off, until the reconciler has seen that no replica would mistake
 * it for a primary that had its address. Without storage it must also start in an empty directory, or it would claim
 * its old slots with no data.
 */
export function nodeConfigFile({ desired, access, record }: Pick<Snapshot, "desired" | "access" | "record">): string {
  const ours = desired.engine === "slotkeeper";
  const [operator, replication] = internalUsers(access);
  const remembered = parseRecord(record);
  const settings = { ...liveDirectives(provenConfig(desired, remembered)), ...restartDirectives(desired.config) };
  const lines = [
    ["cluster-enabled", "yes"],
    ...Object.entries(settings).flatMap(([name, value]) =>
      valuesOf(name, value).map((one) => [name, ...words(name, one)]),
    ),
    ...[operator, ...provenUsers(access, remembered)].map((user) => ["user", user.name, ...userRules(user)]),
    ["user", replication.name, ...userRules(replication, ours)],
    ["masteruser", replication.name],
    ["masterauth", access.replication[0]],
  ];
  if (ours) lines.push(["cluster-restart-hold", "yes"]);
  const mixed = remembered.stockPeers || (desired.bootstrap?.kind === "adopt" && remembered.stage !== "formed");
  if (ours && access.clusterSecret && !mixed) lines.push(["cluster-secret", access.clusterSecret]);
  return lines.map((line) => `${line.map(quoted).join(" ")}\n`).join("");
}

/** A value reaches the file only once a running node has taken it, or one typing error would stop every restart. */
function provenConfig(desired: Desired, record: ClusterRecord): Desired["config"] {
  if (record.stage === "new") return desired.config;
  return Object.fromEntries(Object.entries(record.directives).filter(([name]) => Object.hasOwn(desired.config, name)));
}

function provenUsers({ users }: Access, { stage, spellings }: ClusterRecord): User[] {
  return users.filter((user) => stage === "new" || user.name === "default" || userKey(user) in spellings);
}

/** A directive that a file repeats has commas between its values in the spec. */
function valuesOf(name: string, value: string): string[] {
  return name === "loadmodule" ? value.split(",") : [value];
}

function words(name: string, value: string): string[] {
  return TAKES_SEVERAL_WORDS.has(name) ? value.trim().split(/\s+/) : [value];
}

/** Whatever the text holds, it stays one argument on one line. */
function quoted(text: string): string {
  return /^[\w.:+@*~&|/-]+$/.test(text) ? text : quoteArgument(toByteString(text));
}
