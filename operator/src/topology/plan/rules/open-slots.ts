import type { LiveNode } from "../../observe/node.ts";
import { describeRanges, hasSlot, rangesOf } from "../../slot-ranges.ts";
import type { Phase } from "../../status.ts";
import type { Plan } from "../plan.ts";
import { isFromMove, noteMove } from "../stale-keys.ts";
import { aheadOf } from "../copies.ts";
import type { StepOf } from "../steps.ts";
import type { Topology } from "../topology.ts";

/** A primary's part in an open slot. */
interface Stake {
  node: LiveNode;
  slot: number;
  /** It has, or may have, keys of the slot. */
  holds: boolean;
  /** Where it sends clients for keys that it does not have. */
  migratingTo: string | undefined;
}

type Remedy =
  { move: LiveNode; to: LiveNode } | { drop: LiveNode; owner: LiveNode } | { close: LiveNode } | { wait: string };

/**
 * Whoever opened a slot, a move that is known to be unfinished is finished, and any other is called off. Finishing is
 * safe with clients writing, as the owner's copy of a key is the one that they see and so the one that is kept. Other keys
 * outside their owner are stale.
 */
export function closeOpenSlots(topology: Topology, plan: Plan): void {
  const stakes = topology.ours.filter((node) => node.self.isPrimary).flatMap(stakesOf);
  const groups = new Map<string, { remedy: Remedy; slots: number[] }>();
  for (const [slot, parties] of Map.groupBy(stakes, (stake) => stake.slot)) {
    const remedy = remedyFor(topology, plan, slot, parties);
    const key = keyOf(remedy);
    if (!groups.has(key)) groups.set(key, { remedy, slots: [] });
    groups.get(key)!.slots.push(slot);
  }
  for (const { remedy, slots } of groups.values()) apply(topology, plan, remedy, slots);
}

function keyOf(remedy: Remedy): string {
  if ("wait" in remedy) return remedy.wait;
  if ("drop" in remedy) return `drop ${remedy.drop.id} ${remedy.owner.id}`;
  return "close" in remedy ? remedy.close.id : remedy.move.id + remedy.to.id;
}

function stakesOf(node: LiveNode): Stake[] {
  const marks = node.marks.map(({ slot, direction, peerId }) => {
    return {
      node,
      slot,
      holds: direction === "importing",
      migratingTo: direction === "migrating" ? peerId : undefined,
    };
  });
  return [...marks, ...node.strays.map((slot) => ({ node, slot, holds: true, migratingTo: undefined }))];
}

function remedyFor(topology: Topology, plan: Plan, slot: number, stakes: readonly Stake[]): Remedy {
  const ownerId = topology.ownership.ownerOf(slot);
  const owner = topology.live.get(ownerId ?? "");
  if (!owner) return { wait: ownerId === undefined ? "they have no owner" : `${topology.nameOf(ownerId)} is down` };
  const targetId = stakes.find((stake) => stake.node === owner && stake.migratingTo)?.migratingTo;
  const targetShard = targetId === undefined ? undefined : topology.shards[topology.shardIndexOf(targetId) ?? -1];
  if (targetShard?.primaryId !== undefined && !targetShard.primary) {
    return { wait: `${targetShard.name}, which may have some of their keys, has no primary` };
  }
  // Clients were last sent to the target, so of several holders it has the newest keys.
  const rank = (node: LiveNode) => (node.id === targetId ? 0 : node === targetShard?.primary ? 1 : 2);
  const holders = stakes.filter((stake) => stake.holds && stake.node !== owner).map((stake) => stake.node);
  const isTarget = (node: LiveNode) => node.id === targetId || node === targetShard?.primary;
  const stale = holders.find((node) => !isTarget(node) && !isFromMove(plan.record, slot, owner, node));
  if (stale) return { drop: stale, owner };
  // A target whose mark is missing may have been cleared by hand, keys and all.
  const target = topology.live.get(targetId ?? "");
  if (target?.self.isPrimary && target.member && target.keys > 0) holders.push(target);
  const [holder] = holders.sort((a, b) => rank(a) - rank(b));
  return holder ? { move: owner, to: holder } : { close: stakes[0]!.node };
}

function apply(topology: Topology, plan: Plan, remedy: Remedy, slots: number[]): void {
  const ranges = describeRanges(rangesOf(slots.sort((a, b) => a - b)));
  if ("wait" in remedy)
    return plan.wait(`open slot ${slots[0]}`, "Repairing", `Slots ${ranges} are open, and ${remedy.wait}`);
  if ("drop" in remedy) return dropStaleKeys(topology, plan, remedy.drop, remedy.owner, slots);
  if ("close" in remedy) {
    const node = remedy.close;
    return void plan.do("Repairing", { kind: "close-slots", node, slots }, `Closing slots ${ranges} on ${node.name}`);
  }
  const { move: node, to: target } = remedy;
  if (!mayMoveBetween(topology, node, target)) {
    return plan.wait(
      `move from ${node.name} to ${target.name}`,
      "Repairing",
      `Slots ${ranges} are open, and ${node.name} and ${target.name} must settle first`,
    );
  }
  const text = `Finishing the move of slots ${ranges} from ${node.name} to ${target.name}`;
  planMove(
    plan,
    plan.record.moving > 0 ? "Scaling" : "Repairing",
    { kind: "move", node, target, slots, isOpen: true },
    text,
  );
}

export function planMove(plan: Plan, phase: Phase, step: StepOf<"move">, text: string): boolean {
  const isPlanned = plan.do(phase, step, text);
  if (isPlanned) noteMove(plan, step.node, step.target, step.slots);
  return isPlanned;
}

/** Deleting is writing, which a primary that is about to yield to its replica must not do. */
function dropStaleKeys(topology: Topology, plan: Plan, node: LiveNode, owner: LiveNode, slots: number[]): void {
  const what = `stale keys of slots ${describeRanges(rangesOf(slots))}`;
  const isAgreed = slots.every((slot) => hasSlot(node.view.get(owner.id)?.slots ?? [], slot));
  if (!isAgreed || !node.serving || !owner.serving || aheadOf(node, topology.followersOf(node.id)).length > 0) {
    return plan.wait(`stale keys on ${node.name}`, "Repairing", `${node.name} has ${what}, and must settle first`);
  }
  // The step marks the slots as importing, which must not pass for a move.
  const shard = node.member?.shard;
  plan.record.clean = plan.record.clean.map((tenure, index) =>
    index === shard && tenure === node.tenure ? "" : tenure,
  );
  const text = `Deleting ${what} on ${node.name}, as they belong to ${owner.name}`;
  plan.do("Repairing", { kind: "drop-keys", node, owner, slots }, text, "StaleKeysDeleted");
}

/** The target must be known to all, and its next epoch must outrank the source's, which must not be about to change. */
export function mayMoveBetween(topology: Topology, source: LiveNode, target: LiveNode): boolean {
  const { epoch } = source.self;
  const collides = topology.ours.some((node) => node !== source && node.self.isPrimary && node.self.epoch === epoch);
  const isReady = (node: LiveNode) => node.serving && topology.isSettled(node);
  const claimsOnlyItsOwn = (node: LiveNode) => topology.ownership.countOf(node.id) === node.self.slotCount;
  return (
    !collides &&
    target.view.get(source.id)?.epoch === epoch &&
    [source, target].every((node) => isReady(node) && claimsOnlyItsOwn(node))
  );
}
