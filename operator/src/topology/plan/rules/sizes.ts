import type { Member } from "../../platform.ts";
import type { Phase } from "../../status.ts";
import { handOver } from "../handover.ts";
import type { Plan } from "../plan.ts";
import { isExpendable, isHealthy, type Shard } from "../shards.ts";
import { needsTrial, refusalOfRoll } from "../target-software.ts";
import type { Topology } from "../topology.ts";
import { lacksRoomInSync } from "./rosters.ts";

/** The members that a shard is meant to end with. */
function keptMembers({ desired }: Topology, shard: Shard): Member[] {
  return shard.members.filter((member) => member.ordinal <= desired.replicasPerShard);
}

function isWanted(topology: Topology, plan: Plan, shard: Shard): boolean {
  return shard.index < (plan.record.stage === "adopting" ? plan.record.anchors.length : topology.desired.shards);
}

/** A shard that has no more copies than it needs is rolled with the help of a spare, which stands in for each in turn. */
function needsSpare(topology: Topology, shard: Shard): boolean {
  if (shard.index === 0 && needsTrial(topology)) return true;
  const { replicasPerShard, minCopies = 1 } = topology.desired;
  if (replicasPerShard >= minCopies || shard.owners.length === 0) return false;
  if (shard.nodes.some(lacksRoomInSync)) return true;
  const isDue = (member: Member) => !member.upToDate && member.state === "running";
  return keptMembers(topology, shard).some(isDue) && !refusalOfRoll(topology);
}

function wantedSize(topology: Topology, shard: Shard): number {
  return topology.desired.replicasPerShard + (needsSpare(topology, shard) ? 2 : 1);
}

export function growShards(topology: Topology, plan: Plan): void {
  for (const shard of topology.shards) {
    const size = isWanted(topology, plan, shard) ? wantedSize(topology, shard) : 0;
    if (size <= shard.size) continue;
    const step = { kind: "resize", shard: shard.index, size, leaving: [] } as const;
    if (shard.size > topology.desired.replicasPerShard) {
      plan.do("Rolling", step, `Adding a spare member to ${shard.name} for the roll`, "Scaling");
    } else {
      plan.do(phaseOf(plan), step, `Growing ${shard.name} to ${size} ${size === 1 ? "member" : "members"}`, "Scaling");
    }
  }
}

export function shrinkShards(topology: Topology, plan: Plan): void {
  for (const shard of topology.shards) {
    if (shard.size === 0) continue;
    if (isWanted(topology, plan, shard)) removeReplicas(topology, plan, shard);
    else removeShard(topology, plan, shard);
  }
}

/** A shard goes only when nobody believes that it has slots, and none of its primaries has a key. */
function removeShard(topology: Topology, plan: Plan, shard: Shard): void {
  if (shard.owners.length > 0) return;
  const ids = shard.members.flatMap((member) => topology.idOf(member) ?? []);
  const isInUse = (id: string) => topology.marked.has(id) || topology.beliefs.get(id)?.some((p) => p.slotCount > 0);
  const hasKeys = shard.nodes.some((node) => node.self.isPrimary && node.keys > 0);
  const mayHaveKeys = plan.record.moving > 0 && shard.members.some((member) => topology.mayHideData(member));
  const isLeaderless = shard.primaryId !== undefined && !shard.primary;
  if (ids.some(isInUse) || hasKeys || mayHaveKeys || isLeaderless || !isAccountedFor(topology, plan, shard.members)) {
    return plan.wait(`removal of ${shard.name}`, "Scaling", `${shard.name} is removed once it is known to be empty`);
  }
  plan.do(
    phaseOf(plan),
    { kind: "resize", shard: shard.index, size: 0, leaving: shard.members },
    `Removing empty ${shard.name}`,
    "Scaling",
  );
}

/** Whether these members can be ruled out as the owners of slots that no shard is known to have. */
function isAccountedFor(topology: Topology, plan: Plan, members: readonly Member[]): boolean {
  if (plan.record.stage === "new") {
    return plan.record.fresh || members.every((member) => !topology.silent.has(member.name));
  }
  const { unclaimed, owners } = topology.ownership;
  const isPlaced = (id: string) => topology.live.has(id) || topology.shardIndexOf(id) !== undefined;
  return plan.record.stage === "creating" || (unclaimed.length === 0 && owners.every(isPlaced));
}

function removeReplicas(topology: Topology, plan: Plan, shard: Shard): void {
  const size = wantedSize(topology, shard);
  if (size >= shard.size) return;
  const leaving = shard.members.slice(size);
  const nodes = leaving.flatMap((member) => topology.nodeOf(member) ?? []);
  const names = leaving.map((member) => member.name).join(", ");
  const remove = () =>
    void plan.do(
      phaseOf(plan),
      { kind: "resize", shard: shard.index, size, leaving, witness: shard.primary },
      `Removing ${names}`,
      "Scaling",
    );
  const wait = (until: string) =>
    plan.wait(`shrinking ${shard.name}`, "Scaling", `${names} can be removed once ${until}`);

  const neverUsed = leaving.every((member) => topology.idOf(member) === undefined) || plan.record.stage === "new";
  const { primary } = shard;
  if (!isAccountedFor(topology, plan, leaving)) return wait("it is known where every slot is");
  if (neverUsed && (primary || shard.primaryId === undefined)) return remove();
  if (!primary) return wait(`${shard.name} has a primary`);
  if (shard.owners.length === 0 && shard.nodes.every((node) => node.keys === 0 && !topology.marked.has(node.id))) {
    return remove();
  }
  if (topology.snapshot.holdSlotMoves) return wait("the backup has ended");
  if (nodes.includes(primary)) {
    const among = ({ member }: { member: Member | undefined }) => member !== undefined && member.ordinal < size;
    return handOver(topology, plan, shard, { phase: "Scaling", why: "before it is removed", among });
  }
  const isSound = (member: Member) => isHealthy(topology, member, shard);
  const keepsCopies = shard.members.slice(0, size).every(isSound) || !leaving.some(isSound);
  const ownsSlots = leaving.some((member) => shard.owners.includes(topology.idOf(member) ?? ""));
  const expendable = primary.serving && !ownsSlots && nodes.every((node) => isExpendable(topology, node, shard));
  if (keepsCopies && expendable && topology.isStaying(primary)) remove();
  else wait(`the members that stay in ${shard.name} are in sync`);
}

function phaseOf({ record: { stage, operation } }: Plan): Phase {
  if (operation === "Rolling") return operation;
  return stage === "formed" ? "Scaling" : stage === "adopting" ? "Adopting" : "Creating";
}
