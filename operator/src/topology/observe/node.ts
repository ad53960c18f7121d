import { hash } from "node:crypto";
import type { SlotRange } from "../../../../node-image/src/protocol/node-line.ts";
import { parseReport, type RosterReport } from "../../../../node-image/src/protocol/roster.ts";
import { DATABASES_DIRECTIVE, keysByDatabase } from "../databases.ts";
import { DEFAULT_DIRECTIVES } from "../default-directives.ts";
import { type Command, type Link, listOf, Refusal, type Reply, textOf } from "../link.ts";
import { memoized } from "../memo.ts";
import type { Address, Endpoint, Member } from "../platform.ts";
import { isAtLeast, type Software, softwareOf } from "../software.ts";
import { ANSWER_TIMEOUT_MS } from "./links.ts";
import { type Dialect, dialectOf, MOVING_FIELD, parseRanges, readTransfers, type Transfer } from "./transfers.ts";
import type { Table, ViewReader } from "./views.ts";

const NODE_TIMEOUT = "cluster-node-timeout";

/** A node that answered in this pass. */
export interface LiveNode extends Table {
  id: string;
  name: string;
  /** Undefined for a node of a cluster that is being adopted or inspected. */
  member: Member | undefined;
  address: Address;
  link: Link;
  software: Software;
  /** Changes with each start of the process. */
  runId: string;
  /** Changes with each start and each promotion, which is when a primary can get keys from elsewhere than its clients. */
  tenure: string;
  /** Its `cluster_state` is `ok`. */
  serving: boolean;
  /** A Slotkeeper primary that has restarted, and holds back in case a replica has more than it. */
  awaitsReplica: boolean;
  /** Set if it holds back only until the operator lets it go: it is `empty`, or has a `silent-replica`. */
  hold: string | undefined;
  /** Only Redis 7.2 and later, and Valkey, have one. */
  shardId: string | undefined;
  currentEpoch: number;
  /** In all its databases. */
  keys: number;
  /** How many databases it offers, and the highest that has keys. */
  databaseCount: number;
  lastDatabase: number;
  libraryCount: number;
  /** It refuses writes, or would as a primary, because it cannot write this file. */
  failingFile: "append-only file" | "snapshot" | undefined;
  /** It writes an append-only file. */
  keepsLog: boolean;
  /** A rewrite of that file is running, or has failed. */
  isRewriting: boolean;
  memory: { used: number; data: number; limit: number };
  replication: Replication;
  /** Its `cluster-node-timeout`; the default for a node that is no member. */
  nodeTimeoutMs: number;
  config: ReadonlyMap<string, string>;
  users: ReadonlyMap<string, ObservedUser>;
  /** Slots that it does not own but has keys in. Empty unless it was searched. */
  strays: readonly number[];
  cpuSeconds: number;
  /** Undefined if it cannot move slots atomically. */
  dialect: Dialect | undefined;
  /** The atomic moves that it was told to make. Read only while slots are moving. */
  transfers: readonly Transfer[];
  /** The slots of the atomic moves that it knows to be open. */
  movingSlots: readonly SlotRange[];
  /** Read only where synchronous mode matters. Undefined if its software has none. */
  roster: RosterReport | undefined;
  /** Its clock, in Unix milliseconds. */
  time: number;
  /** Further connections to a member, by number. */
  lane: ((number: number) => Promise<Link>) | undefined;
}

export interface Replication {
  /** Names the history of writes; a promotion starts a new one. */
  history: string;
  offset: number;
  linkUp: boolean;
  /** It has been in step with its primary at some time since it started. */
  hasSynced: boolean;
  /** Milliseconds since then, to the second; Infinity if it has not. */
  age: number;
  /** The history that this one went on from, and the last offset that they share. */
  branchedFrom: { history: string; offset: number } | undefined;
  /** Why a replica of ours can never hold its primary's data. */
  refusal?: string | undefined;
  /** Where a replica looks for its primary. */
  source: Endpoint | undefined;
}

export interface ObservedUser {
  enabled: boolean;
  hashes: readonly string[];
  /** The rest of its ACL LIST line. */
  rules: string;
}

export class StillLoading extends Error {}

export interface Subject {
  name: string;
  member: Member | undefined;
  address: Address;
  /** The directives to read from a member. */
  directives: readonly string[];
  timeoutMs?: number;
  /** Whether the operator has slots on the move. */
  isResharding?: boolean;
  /** Whether to ask a node that has no roster yet. */
  wantsRoster?: boolean;
  lane?: LiveNode["lane"];
}

/** Reads all that a pass needs from one node. */
export async function readNode(link: Link, subject: Subject, views: ViewReader): Promise<LiveNode> {
  const { name, member, address, directives, timeoutMs = ANSWER_TIMEOUT_MS } = subject;
  const commands: Command[] = [["INFO"], ["CLUSTER", "NODES"], ["CLUSTER", "INFO"]];
  if (member)
    commands.push(["CONFIG", "GET", ...new Set([NODE_TIMEOUT, DATABASES_DIRECTIVE, ...directives])], ["ACL", "LIST"]);
  const [infoText, nodes, clusterText, config, users] = await link.send(commands, timeoutMs);
  const info = fieldsOf(infoText);
  if (info.get("loading") === "1") throw new StillLoading("it is loading its data");
  const table = views.read(textOf(nodes));
  const cluster = clusterFieldsOf(textOf(clusterText));
  const software = softwareOf(info);
  const hasShardId = member !== undefined && software.engine !== "slotkeeper" && isAtLeast(software, 7, 2);
  const [shardId] = hasShardId ? await link.send([["CLUSTER", "MYSHARDID"]], timeoutMs) : [];
  const settings = pairsOf(config);
  const databases = keysByDatabase(info);
  const dialect = dialectOf(software, cluster);
  const inMoves = parseRanges(cluster.get(MOVING_FIELD));
  const mayMove = dialect && table.self.isPrimary && (subject.isResharding || inMoves.length > 0);
  const transfers = mayMove ? await readTransfers(link, dialect, timeoutMs) : [];
  const hasRoster = cluster.has("cluster_roster_term") || (subject.wantsRoster && software.engine === "slotkeeper");
  const roster = member && hasRoster ? await readRoster(link, timeoutMs) : undefined;
  return {
    self: table.self,
    view: table.view,
    marks: table.marks,
    handshakes: table.handshakes,
    roster,
    id: table.self.id,
    name,
    member,
    address,
    link,
    software,
    runId: info.get("run_id") ?? "",
    tenure: tenureOf(`${info.get("run_id")} ${info.get("master_replid")}`),
    serving: cluster.get("cluster_state") === "ok",
    awaitsReplica: cluster.get("cluster_awaiting_replica") === "1",
    hold: cluster.get("cluster_restart_hold"),
    shardId: hasShardId ? textOf(shardId) : undefined,
    currentEpoch: numberIn(cluster, "cluster_current_epoch"),
    keys: databases.values().reduce((sum, keys) => sum + keys, 0),
    databaseCount: Number(settings.get(DATABASES_DIRECTIVE) ?? 1),
    lastDatabase: Math.max(0, ...databases.keys()),
    failingFile: failingFileOf(info, settings),
    libraryCount: numberIn(info, "number_of_libraries"),
    keepsLog: info.get("aof_enabled") === "1",
    isRewriting: info.get("aof_rewrite_in_progress") === "1" || info.get("aof_last_bgrewrite_status") === "err",
    memory: memoryOf(info),
    cpuSeconds: numberIn(info, "used_cpu_user") + numberIn(info, "used_cpu_sys"),
    replication: replicationOf(info),
    nodeTimeoutMs: Number(settings.get(NODE_TIMEOUT) ?? DEFAULT_DIRECTIVES.get(NODE_TIMEOUT)),
    config: settings,
    users: usersOf(users),
    strays: [],
    dialect,
    transfers,
    movingSlots: [...inMoves, ...transfers.flatMap(({ state, slots }) => (state === "running" ? slots : []))],
    time: numberIn(info, "server_time_usec") / 1000,
    lane: subject.lane,
  };
}

export async function readRoster(link: Link, timeoutMs = ANSWER_TIMEOUT_MS): Promise<RosterReport | undefined> {
  const [reply] = await link.send([["CLUSTER", "ROSTER", "GET"]], timeoutMs);
  return reply instanceof Refusal ? undefined : parseReport(fieldsOf(reply));
}

type Fields = ReadonlyMap<string, string>;

export function fieldsOf(reply: Reply | undefined): Fields {
  const fields = new Map<string, string>();
  for (const line of textOf(reply).split("\n")) {
    const colon = line.indexOf(":");
    if (colon > 0) fields.set(line.slice(0, colon), line.slice(colon + 1).trimEnd());
  }
  return fields;
}

const clusterFieldsOf = memoized(fieldsOf);
const tenureOf = memoized((text) => hash("sha256", text).slice(0, 12));

function numberIn(fields: Fields, name: string): number {
  return Number(fields.get(name) ?? 0);
}

function failingFileOf(info: Fields, config: Fields): LiveNode["failingFile"] {
  if (info.get("aof_enabled") === "1" && info.get("aof_last_write_status") === "err") return "append-only file";
  const needsSnapshots = Boolean(config.get("save")) && config.get("stop-writes-on-bgsave-error") !== "no";
  return needsSnapshots && info.get("rdb_last_bgsave_status") === "err" ? "snapshot" : undefined;
}

export function memoryOf(info: Fields): LiveNode["memory"] {
  const used = numberIn(info, "used_memory");
  const overheads = ["used_memory_startup", "mem_replication_backlog", "mem_not_counted_for_evict"];
  const data = overheads.reduce((rest, name) => rest - numberIn(info, name), used);
  return { used, data: Math.max(0, data), limit: numberIn(info, "maxmemory") };
}

function replicationOf(info: Fields): Replication {
  const host = info.get("master_host");
  const linkUp = info.get("master_link_status") === "up";
  const downSeconds = Number(info.get("master_link_down_since_seconds") ?? -1);
  const branchOffset = numberIn(info, "second_repl_offset");
  return {
    history: info.get("master_replid") ?? "",
    offset: numberIn(info, host === undefined ? "master_repl_offset" : "slave_repl_offset"),
    linkUp,
    refusal: info.get("master_sync_refusal"),
    hasSynced: linkUp || downSeconds >= 0,
    age: linkUp ? 0 : downSeconds >= 0 ? 1000 * downSeconds : Infinity,
    branchedFrom:
      branchOffset > 0 ? { history: info.get("master_replid2") ?? "", offset: branchOffset - 1 } : undefined,
    source: host === undefined ? undefined : { host, port: numberIn(info, "master_port") },
  };
}

export function pairsOf(reply: Reply | undefined): Map<string, string> {
  const items = listOf(reply).map(textOf);
  const pairs = new Map<string, string>();
  for (let at = 0; at + 1 < items.length; at += 2) pairs.set(items[at]!, items[at + 1]!);
  return pairs;
}

export function usersOf(reply: Reply | undefined): Map<string, ObservedUser> {
  return new Map(listOf(reply).map((line) => userIn(textOf(line))));
}

const userIn = memoized((line): [string, ObservedUser] => {
  const [, name = "", ...words] = line.split(" ");
  const hashes = words.filter((word) => word.startsWith("#")).map((word) => word.slice(1));
  const rules = words.filter((word) => !/^(on|off|#.*)$/.test(word)).join(" ");
  return [name, { enabled: words.includes("on"), hashes, rules }];
});
