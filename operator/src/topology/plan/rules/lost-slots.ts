import { surpluses } from "../../balance.ts";
import type { LiveNode } from "../../observe/node.ts";
import type { SlotRange } from "../../platform.ts";
import { describeRanges, hasSlot, rangesOf, slotsIn } from "../../slot-ranges.ts";
import { knowsWhatItInherits } from "../handover.ts";
import type { Plan } from "../plan.ts";
import type { Shard } from "../shards.ts";
import type { Topology } from "../topology.ts";
import { libraryDonor } from "./functions.ts";

/** A failover between the reading of two nodes makes slots look unowned for one pass. */
const CONFIRM_MS = 1000;

/** For slots whose owner is lost and has no replica with data. */
export function recoverLostSlots(topology: Topology, plan: Plan, shard: Shard, ownerId: string): void {
  const slots = topology.ownership.slotsOf(ownerId);
  if (slots.length === 0) return;
  const ranges = describeRanges(rangesOf(slots));
  // Its replica was promoted without having heard of the last slots that it took.
  const promoted = shard.nodes.find((node) => node.self.isPrimary && (node.self.slotCount > 0 || node.keys > 0));
  if (promoted) return claim(topology, plan, promoted, slots, `Giving slots ${ranges} to ${promoted.name}`);
  const copy = shard.nodes.find((node) => node.keys > 0);
  if (copy)
    return plan.wait(
      `adrift ${copy.name}`,
      "Repairing",
      `${copy.name} has a copy of ${shard.name}, but follows another primary`,
    );
  if (!mayRecreate(topology, plan, `${shard.name} has lost every copy of slots ${ranges}`)) return;

  const node = shard.nodes.find((candidate) => candidate.self.isPrimary && topology.isStaying(candidate));
  if (node) return recreate(topology, plan, node, slots);
  // A node that was away may still credit a shard that has since been emptied and removed.
  if (shard.size === 0 && shard.index >= topology.desired.shards) return recreateAnywhere(topology, plan, slots);
  const replica = shard.nodes.find(
    (candidate) => candidate.self.primaryId === ownerId && topology.isStaying(candidate),
  );
  if (!replica || !knowsWhatItInherits(topology, replica, ownerId)) {
    return plan.wait(
      `node for ${shard.name}`,
      "Repairing",
      `${shard.name} needs a running node before its slots can be recreated`,
    );
  }
  const [gone, librariesFrom] = [topology.memberOf(ownerId), libraryDonor(topology, replica)];
  const step = { kind: "failover", node: replica, mode: "takeover", gone, librariesFrom } as const;
  plan.do("Repairing", step, describeRecreation(replica, rangesOf(slots)), "ShardRecreated", "Warning");
}

/** Slots that nobody claims, and slots of a node that is in no shard. */
export function claimUnclaimedSlots(topology: Topology, plan: Plan): void {
  if (plan.record.stage === "creating" || plan.record.stage === "adopting") return;
  const { ownership } = topology;
  const placed = new Set(topology.shards.flatMap((shard) => shard.owners));
  const unplaced = ownership.owners.filter((id) => !placed.has(id));
  const lost = unplaced.filter((id) => !topology.live.has(id) && topology.fateOf(id) === "lost");
  for (const id of unplaced.filter((owner) => !lost.includes(owner))) {
    const ranges = describeRanges(ownership.rangesOf(id));
    plan.wait(
      `outsider ${id}`,
      "Repairing",
      `Slots ${ranges} belong to ${topology.nameOf(id)}, which is not a running member`,
    );
  }
  // The target of an atomic move claims its slots by itself, even after a failover.
  const inFlight = topology.ours.flatMap((node) => node.movingSlots);
  const slots = [...ownership.unclaimed, ...lost.flatMap((id) => ownership.slotsOf(id))]
    .filter((slot) => !hasSlot(inFlight, slot))
    .sort((a, b) => a - b);
  if (slots.length === 0) return;
  const hidden = topology.snapshot.members.find((member) => topology.mayHideData(member));
  if (hidden || !plan.hasLasted("unclaimed slots", CONFIRM_MS)) {
    const text = `No node serves slots ${describeRanges(rangesOf(slots))}`;
    return plan.wait(
      `unclaimed slots ${hidden?.name}`,
      "Repairing",
      hidden ? `${text}; waiting for ${hidden.name}, which may own them` : text,
    );
  }
  const claimants = claimantsIn(topology);
  for (const [node, own] of Map.groupBy(slots, (slot) => claimants.get(slot))) {
    if (node) claim(topology, plan, node, own, `Giving slots ${describeRanges(rangesOf(own))} back to ${node.name}`);
    else recreateAnywhere(topology, plan, own);
  }
}

/** By slot, the primary that has its keys or, failing that, is believed to own it. */
function claimantsIn(topology: Topology): Map<number, LiveNode> {
  const claimants = new Map<number, LiveNode>();
  const leaderFor = (node: LiveNode) => (node.self.isPrimary ? node : topology.live.get(node.self.primaryId ?? ""));
  for (const node of topology.ours) {
    const leader = leaderFor(node);
    const believed = (topology.beliefs.get(node.id) ?? []).flatMap((peer) => slotsIn(peer.slots));
    if (leader?.self.isPrimary) for (const slot of believed) claimants.set(slot, leader);
  }
  for (const node of topology.ours.filter(({ self }) => self.isPrimary)) {
    const importing = node.marks.filter((mark) => mark.direction === "importing").map((mark) => mark.slot);
    for (const slot of [...importing, ...node.strays]) claimants.set(slot, node);
  }
  return claimants;
}

function recreateAnywhere(topology: Topology, plan: Plan, slots: number[]): void {
  const heirless = topology.ours.find((node) => !node.self.isPrimary && !node.replication.linkUp && node.keys > 0);
  if (heirless)
    return plan.wait(
      `heirless ${heirless.name}`,
      "Repairing",
      `${heirless.name} may have a copy of slots that no node serves`,
    );
  if (!mayRecreate(topology, plan, `Every copy of slots ${describeRanges(rangesOf(slots))} is lost`)) return;
  const shards = topology.shards.slice(0, topology.desired.shards);
  const counts = shards.map((shard) => topology.ownership.countOf(shard.primaryId));
  surpluses(counts, shards.length).forEach((surplus, index) => {
    const share = slots.splice(0, Math.max(0, -surplus));
    const { primary, name } = shards[index]!;
    if (share.length > 0 && primary) recreate(topology, plan, primary, share);
    else if (share.length > 0)
      plan.wait(`primary for ${name}`, "Repairing", `${name} needs a primary before slots can be recreated`);
  });
}

export function mayRecreate(topology: Topology, plan: Plan, loss: string): boolean {
  if (topology.shards.some(({ roster }) => roster?.stage === "on")) {
    plan.block("Repairing", `${loss}; bring back a volume that has them, or leave synchronous mode to recreate them`);
    return false;
  }
  if (topology.desired.onShardLoss === "Recreate" || plan.record.stage === "creating") return true;
  const remedy = "bring back a volume that has them, or set recovery.onShardLoss to Recreate to serve them empty";
  plan.block("Repairing", `${loss}; ${remedy}`);
  return false;
}

function recreate(topology: Topology, plan: Plan, node: LiveNode, slots: readonly number[]): void {
  claim(topology, plan, node, slots, describeRecreation(node, rangesOf(slots)), "ShardRecreated");
}

export function describeRecreation(node: LiveNode, slots: readonly SlotRange[]): string {
  return `Recreating slots ${describeRanges(slots)} empty on ${node.name}: every copy of them was lost`;
}

function claim(
  topology: Topology,
  plan: Plan,
  node: LiveNode,
  slots: readonly number[],
  text: string,
  reason = "SlotsReclaimed",
): void {
  // Its new epoch must outrank every earlier claim.
  const informed = [...topology.beliefs.values()].flat().every((peer) => peer.epoch <= node.currentEpoch);
  const ranges = rangesOf(slots);
  if (!informed || !plan.hasLasted(`${reason} ${node.id} ${ranges.join()}`, CONFIRM_MS)) {
    return plan.wait(
      `epochs for ${node.name}`,
      "Repairing",
      `${node.name} must hear from the other nodes before it takes slots`,
    );
  }
  const step = { kind: "claim", node, slots: ranges, librariesFrom: libraryDonor(topology, node) } as const;
  plan.do("Repairing", step, text, reason, "Warning");
}
