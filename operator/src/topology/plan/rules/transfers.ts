import type { LiveNode } from "../../observe/node.ts";
import type { Transfer } from "../../observe/transfers.ts";
import { describeRanges } from "../../slot-ranges.ts";
import type { Plan } from "../plan.ts";
import type { Shard } from "../shards.ts";
import type { Topology } from "../topology.ts";

/** After so many failures in a row, two primaries move their slots by MIGRATE, until the failures are this old. */
const MOST_FAILURES = 3;
const MEMORY_MS = 600_000;
/** A move that is blocked is tried again this much later. */
const RETRY_MS = 15_000;
/** A handover takes milliseconds, or as long as a failover if one of its nodes stops. */
const SETTLE_MS = 60_000;

const lacksRoom = ({ reason }: Transfer): boolean => /\bOOM\b/.test(reason);

/** The nodes run an atomic move by themselves. The operator steps in only where it is of no more use, or cannot end. */
export function watchTransfers(topology: Topology, plan: Plan): void {
  for (const node of topology.ours) {
    for (const transfer of node.transfers) if (transfer.state === "running") watch(topology, plan, node, transfer);
    if (node.movingSlots.length === 0 || topology.transfers.length > 0) continue;
    const text = `${node.name} waits for the end of the move of slots ${describeRanges(node.movingSlots)}`;
    plan.wait(`end of move on ${node.name}`, plan.routine, text, SETTLE_MS);
  }
}

function watch(topology: Topology, plan: Plan, node: LiveNode, transfer: Transfer): void {
  const { id, sourceId, targetId, slots, reason, failures } = transfer;
  const what = `slots ${describeRanges(slots)} from ${topology.nameOf(sourceId)} to ${topology.nameOf(targetId)}`;
  const shard = topology.shardIndexOf(targetId);
  const isUnwanted = shard !== undefined && shard >= topology.desired.shards;
  if (node.software.engine === "slotkeeper" && reason !== "") return awaitTarget(topology, plan, node, transfer, what);
  if (isUnwanted || failures >= MOST_FAILURES) {
    plan.do("Scaling", { kind: "cancel-transfers", node }, `Calling off the move of ${what}`);
  }
  plan.wait(`transfer ${id}`, "Scaling", `Moving ${what}`, Infinity);
}

/** The source has offered the slots and holds their clients. The target may have taken writes, so only it can say. */
function awaitTarget(topology: Topology, plan: Plan, node: LiveNode, { id, targetId }: Transfer, what: string): void {
  const shard = topology.shards[topology.shardIndexOf(targetId) ?? -1];
  const mayHaveCopy = shard?.nodes.some((other) => other.movingSlots.length > 0 || other.self.primaryId === targetId);
  const isLost =
    topology.fateOf(targetId) === "lost" &&
    !mayHaveCopy &&
    !shard?.members.some((member) => topology.mayHideData(member));
  if (isLost && topology.desired.onShardLoss === "Recreate") {
    const text = `Taking back ${what}, as no copy of the target is left`;
    return void plan.do("Repairing", { kind: "reclaim", node }, text, "SlotsReclaimed", "Warning");
  }
  const remedy = `bring one of its nodes back or, if all are gone for good, run CLUSTER RECLAIMSLOTS on ${node.name}`;
  const text = `The move of ${what} holds their clients until the target's shard answers; ${remedy}`;
  plan.wait(`answer to ${id}`, "Repairing", text, isLost ? 0 : undefined);
}

/** A `reason` follows the name of the target's shard. */
export type Way = { by: "transfer" | "migrate" } | { by: "none"; reason: string };

/** How slots can go from one primary to another now. */
export function wayBetween(topology: Topology, source: LiveNode, target: LiveNode, shards: readonly Shard[]): Way {
  // MIGRATE waits for no replica, so nodes under a roster refuse it.
  const isBound = shards.some((shard) => shard.isBound);
  const isAble = (node: LiveNode) => node.dialect !== undefined && node.software.engine === source.software.engine;
  // A member that is down will come back with the software of its revision.
  const isSame = ({ members }: Shard) =>
    members.every((member) => topology.nodeOf(member) ?? (member.upToDate && source.member?.upToDate));
  const nodes = [source, target, ...[source, target].flatMap(({ id }) => topology.followersOf(id))];
  const areAllAble = [...nodes, ...shards.flatMap((shard) => shard.nodes)].every(isAble) && shards.every(isSame);
  if (!areAllAble && !isBound) return { by: "migrate" };

  const driver = source.dialect === "redis" ? target : source;
  const history = driver.transfers.filter(
    ({ sourceId, targetId, changedAt }) =>
      sourceId === source.id && targetId === target.id && driver.time - changedAt < MEMORY_MS,
  );
  const [last] = history;
  if (!last || last.state === "done") return { by: "transfer" };
  const blocked = (reason: string): Way =>
    driver.time - last.changedAt < RETRY_MS ? { by: "none", reason } : { by: "transfer" };
  // MIGRATE would make the target evict.
  if (lacksRoom(last))
    return blocked(`refuses slots: ${last.reason}; raise the memory, delete keys, or set shards back`);
  const success = history.findIndex(({ state }) => state === "done");
  const failures = history.slice(0, success < 0 ? undefined : success).filter((one) => !lacksRoom(one));
  if (failures.reduce((sum, one) => sum + one.failures, 0) < MOST_FAILURES) return { by: "transfer" };
  const remedy = "synchronous durability allows no other way, so remove the cause, or set shards back";
  return isBound
    ? blocked(`cannot be given slots, as its moves keep failing: ${last.reason}; ${remedy}`)
    : { by: "migrate" };
}
