import type { LiveNode } from "../observe/node.ts";
import { slotsIn } from "../slot-ranges.ts";
import type { Phase } from "../status.ts";
import type { Plan } from "./plan.ts";
import { isSynced, lagOf, type Shard } from "./shards.ts";
import { hasRole, isGreeting, type Topology } from "./topology.ts";

/** Writes are paused while the successor catches up, so it must not have far to go. */
const MOST_LAG = 32 * 1024 * 1024;
const PAUSE_AFTER_FAILURE_MS = 10_000;

export interface Handover {
  phase: Phase;
  why: string;
  /** Which replicas may take over; by default, any. */
  among?: ((node: LiveNode) => boolean) | undefined;
}

/** A primary gives up its slots only to a replica that holds everything it has acknowledged. */
export function handOver(topology: Topology, plan: Plan, shard: Shard, { phase, why, among }: Handover): void {
  const { primary } = shard;
  if (!primary) return;
  const wait = (key: string, cause: string) =>
    plan.wait(`handover of ${primary.name} ${key}`, phase, `${primary.name} must hand over ${why}, but ${cause}`);
  if (shard.isBound) return handOverByRoster(topology, plan, shard, { phase, why, among }, wait);
  if (!topology.canElect) return wait("voters", "too few primaries answer to vote");
  const successors = successorsIn(topology, shard).filter(
    (node) => (among?.(node) ?? true) && canBeHeard(topology, node),
  );
  const successor = successors.find((node) => !isTooSoon(topology, plan, primary, node));
  if (successors.length === 0) return wait("successor", `${shard.name} has no synced replica that can take over`);
  if (!successor) return wait("pause", "the last handover was too recent for the nodes to vote again");

  if (topology.marked.has(primary.id)) return wait("slots", "slots are still moving");
  const step = { kind: "failover", node: successor, mode: "handover" } as const;
  plan.do(phase, step, `Handing ${shard.name} over from ${primary.name} to ${successor.name} ${why}`, "Handover");
}

/** Under a roster nobody votes: the primary and then its successor promise the next term. */
function handOverByRoster(
  topology: Topology,
  plan: Plan,
  shard: Shard,
  { phase, why, among }: Handover,
  wait: (key: string, cause: string) => void,
): void {
  const { primary: leader, roster } = shard;
  const isFit = (node: LiveNode) => leader?.roster?.near.includes(node.roster?.token ?? "") && !node.roster?.isStopping;
  const successor = shard.nodes
    .filter((node) => isSynced(node, shard) && topology.isStaying(node) && isFit(node) && (among?.(node) ?? true))
    .sort((a, b) => Number(b.member?.upToDate) - Number(a.member?.upToDate))[0];
  if (!leader || !successor || roster?.stage !== "on") return wait("successor", `${shard.name} has no in-sync replica`);
  if (topology.marked.has(leader.id)) return wait("slots", "slots are still moving");
  const isTermOpen = leader.roster?.leads && shard.nodes.every((node) => (node.roster?.promised ?? 0) <= roster.term);
  if (!isTermOpen || plan.rosters.has(shard.index)) return wait("term", "its roster is changing");
  const step = { kind: "promise", node: successor, leader, term: roster.term + 1 } as const;
  plan.do(phase, step, `Handing ${shard.name} over from ${leader.name} to ${successor.name} ${why}`, "Handover");
}

/** The replicas that could take over without loss, those that need no restart first. */
export function successorsIn(topology: Topology, shard: Shard): LiveNode[] {
  const { primary } = shard;
  if (!primary?.serving) return [];

  const knowsShard = (node: LiveNode) =>
    node.serving && node.view.get(primary.id)?.slotCount === primary.self.slotCount && sharesShardId(node, primary);
  return shard.nodes
    .filter((node) => isSynced(node, shard) && lagOf(node, primary) <= MOST_LAG && knowsShard(node))
    .filter((node) => topology.isStaying(node) && topology.isSettled(node) && !node.failingFile)
    .sort((a, b) => Number(b.member?.upToDate) - Number(a.member?.upToDate));
}

/**
 * A new Valkey replica has a made-up shard ID until a later heartbeat. Its primary would take its promotion for a move
 * of slots to another shard, and stay a primary with every key.
 */
function sharesShardId(replica: LiveNode, primary: LiveNode): boolean {
  return replica.shardId === undefined || primary.shardId === undefined || replica.shardId === primary.shardId;
}

/** A stock replica asks for votes once, and a handshake between two nodes that know each other drops their link. */
export function canBeHeard(topology: Topology, node: LiveNode): boolean {
  const { owners } = topology.ownership;
  const isLinked = (id: string | undefined) => {
    const voter = topology.live.get(id ?? "");
    const peer = voter && node.view.get(voter.id);
    return voter && peer?.healthy && hasRole(peer, voter) && !isGreeting(node, voter);
  };
  return isLinked(node.self.primaryId) === true && owners.filter(isLinked).length > owners.length / 2;
}

/**
 * A stock voter ignores a primary's replicas for two node timeouts after voting for one, and a stock replica stands
 * once in four. An attempt before then would pause writes for five seconds and fail.
 */
function isTooSoon(topology: Topology, plan: Plan, primary: LiveNode, successor: LiveNode): boolean {
  const { handovers, now } = plan.history;
  const { nodeTimeoutMs } = successor;
  const isStock = (node: LiveNode | undefined) => node !== undefined && node.software.engine !== "slotkeeper";
  const stockVoters = topology.ownership.owners.some((id) => isStock(topology.live.get(id)));
  const isWithin = (key: string, ms: number) => {
    const last = handovers.get(key);
    return last !== undefined && now - last.at < Math.max(ms, last.succeeded ? 0 : PAUSE_AFTER_FAILURE_MS);
  };
  return (
    isWithin(primary.id, stockVoters ? 2 * nodeTimeoutMs : 0) ||
    isWithin(successor.runId, isStock(successor) ? Math.max(4 * nodeTimeoutMs, 4000) : 0)
  );
}

/** A promoted replica claims the slots that it thinks its primary had, and their true owners would drop the keys. */
export function knowsWhatItInherits(topology: Topology, heir: LiveNode, id: string): boolean {
  const inherited = slotsIn(heir.view.get(id)?.slots ?? []);
  const newestEpoch = Math.max(...(topology.beliefs.get(id) ?? []).map((peer) => peer.epoch));
  return heir.currentEpoch >= newestEpoch && inherited.every((slot) => topology.ownership.ownerOf(slot) === id);
}
