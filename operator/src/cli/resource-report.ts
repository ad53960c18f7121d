import type { MemberStatus, RedisCluster, ShardStatus as StoredShard } from "../api/index.ts";
import { countKeys } from "../topology/databases.ts";
import type { SlotRange } from "../topology/platform.ts";
import type { Condition, NodeStatus, ShardStatus } from "../topology/status.ts";
import { parseAddress } from "./options.ts";
import type { StatusReport } from "./status-view.ts";

/** By pod, the fields of its INFO. A pod that did not answer has none. */
export type LiveFigures = ReadonlyMap<string, ReadonlyMap<string, string>>;

/** The operator's account of a cluster, with the figures that change too often for it to store. */
export function reportOfResource({ metadata, status }: RedisCluster, live: LiveFigures): StatusReport {
  const condition = (type: string): Condition => {
    const {
      status: holds,
      reason = "NotObserved",
      message = "",
    } = status?.conditions?.find((stored) => stored.type === type) ?? {};
    return { status: holds === "True", reason, message };
  };
  const answered = status?.observedGeneration === metadata.generation;
  return {
    name: metadata.name,
    namespace: metadata.namespace,
    phase: status?.phase ?? "Pending",
    conditions: {
      Available: condition("Available"),
      Ready: condition("Ready"),
      Progressing: condition("Progressing"),
      Degraded: condition("Degraded"),
      ...(status?.conditions?.some(({ type }) => type === "Durable") && { Durable: condition("Durable") }),
    },
    shards: status?.shards?.map((shard) => shardOf(shard, live)) ?? [],
    progress: status?.progress,
    blockers: status?.blockers ?? [],
    notes: answered ? [] : ["The operator has not answered the newest spec yet; if this lasts, check that it runs."],
  };
}

function shardOf(stored: StoredShard, live: LiveFigures): ShardStatus {
  const { index, primary, replicas, slots, slotCount, term, inSync, minCopies } = stored;
  const offsetOf = (pod: string | undefined, field: string) => numberOf(live.get(pod ?? "")?.get(field));
  const head = offsetOf(primary?.name, "master_repl_offset");
  const copies = replicas.map((replica) => {
    const applied = offsetOf(replica.name, "slave_repl_offset");
    const lag = head !== undefined && applied !== undefined ? Math.max(head - applied, 0) : replica.lag;
    return { ...nodeOf(replica, "replica", replica.synced, live), lag: replica.synced ? lag : undefined };
  });
  const nodes = primary ? [nodeOf(primary, "primary", true, live), ...copies] : copies;
  return { index, primary: primary?.name, slots: rangesOf(slots), slotCount, term, inSync, minCopies, nodes };
}

function nodeOf(member: MemberStatus, role: NodeStatus["role"], synced: boolean, live: LiveFigures): NodeStatus {
  const info = live.get(member.name);
  return {
    name: member.name,
    id: member.id,
    address: member.address === undefined ? undefined : parseAddress(member.address),
    // Status lists as a replica every member that is not the primary, even one that has not become one yet.
    role: synced || info?.get("role") === "slave" ? role : "unknown",
    health: healthOf(info, synced, live.size > 0),
    zone: member.zone,
    host: undefined,
    version: undefined,
    keys: info && countKeys(info),
    usedMemory: numberOf(info?.get("used_memory")),
    maxMemory: numberOf(info?.get("maxmemory")),
    lag: undefined,
  };
}

/** When no pod at all can be asked, the fault is more likely on our side, and the operator's word stands. */
function healthOf(info: ReadonlyMap<string, string> | undefined, synced: boolean, othersAnswer: boolean) {
  if (!info && othersAnswer) return "unreachable";
  if (info?.get("loading") === "1") return "loading";
  if (synced) return "ok";
  return info?.get("role") === "slave" ? "syncing" : "joining";
}

function rangesOf(slots: string): SlotRange[] {
  return [...slots.matchAll(/(\d+)(?:-(\d+))?/g)].map(([, first, last = first]) => [Number(first), Number(last)]);
}

function numberOf(text: string | undefined): number | undefined {
  return text === undefined ? undefined : Number(text);
}
