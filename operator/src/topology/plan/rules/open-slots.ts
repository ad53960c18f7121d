import type { LiveNode } from "../../observe/node.ts";
import { describeRanges, rangesOf } from "../../slot-ranges.ts";
import type { Plan } from "../plan.ts";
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

type Remedy = { move: LiveNode; to: LiveNode } | { close: LiveNode } | { wait: string };

/**
 * Whoever opened a slot, a move that may have carried keys is finished, and any other is called off. Finishing is safe
 * with clients writing, as the owner's copy of a key is the one that they see and so the one that is kept.
 */
export function closeOpenSlots(topology: Topology, plan: Plan): void {
  const stakes = topology.ours.filter((node) => node.self.isPrimary).flatMap(stakesOf);
  const groups = new Map<string, { remedy: Remedy; slots: number[] }>();
  for (const [slot, parties] of Map.groupBy(stakes, (stake) => stake.slot)) {
    const remedy = remedyFor(topology, slot, parties);
    const key = "wait" in remedy ? remedy.wait : "close" in remedy ? remedy.close.id : remedy.move.id + remedy.to.id;
    if (!groups.has(key)) groups.set(key, { remedy, slots: [] });
    groups.get(key)!.slots.push(slot);
  }
  for (const { remedy, slots } of groups.values()) apply(topology, plan, remedy, slots);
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

function remedyFor(topology: Topology, slot: number, stakes: readonly Stake[]): Remedy {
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
  plan.do(plan.record.moving > 0 ? "Scaling" : "Repairing", { kind: "move", node, target, slots, isOpen: true }, text);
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
