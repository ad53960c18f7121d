import type { LiveNode } from "../../observe/node.ts";
import { canBeHeard, handOver, knowsWhatItInherits } from "../handover.ts";
import type { Plan } from "../plan.ts";
import type { Shard } from "../shards.ts";
import { aheadOf, holdsAnything, newestFirst } from "../copies.ts";
import type { Topology } from "../topology.ts";
import { recoverLostSlots } from "./lost-slots.ts";

/** After this long without a winner, voters that answer are taken to be unable to vote. */
const ELECTION_PATIENCE_MS = 10_000;
/** A stopping primary hands over by itself; two handovers at once would cancel each other. */
const OWN_HANDOVER_MS = 3000;

/** Replaces the primaries that do not answer, where that is known to be safe. */
export function recoverPrimaries(topology: Topology, plan: Plan): void {
  for (const shard of topology.shards.filter(({ isBound }) => !isBound)) {
    const primaries = shard.owners.length > 0 ? shard.owners : [shard.primaryId];
    for (const id of primaries) if (id !== undefined && !topology.live.has(id)) recover(topology, plan, shard, id);
    if (shard.primary) deposeIfStale(topology, plan, shard.primary);
    if (shard.primary?.awaitsReplica && shard.owners.length === 0) replaceSlotless(topology, plan, shard.primary);
  }
}

function deposeIfStale(topology: Topology, plan: Plan, primary: LiveNode): void {
  const [heir] = aheadOf(primary, topology.followersOf(primary.id)).sort(newestFirst);
  // Where the whole shard has restarted, our node first gives its other replicas time to return.
  if (!heir || (primary.awaitsReplica && !heir.replication.hasSynced)) return;
  const cause = `${primary.name} has restarted with less data`;
  if (!canBeHeard(topology, heir)) {
    return plan.wait(
      `links of ${heir.name}`,
      "Repairing",
      `${heir.name} is promoted once it is linked to most primaries, as ${cause}`,
    );
  }
  const step = { kind: "failover", node: heir, mode: "force" } as const;
  plan.do("Repairing", step, `Promoting ${heir.name} by election, as ${cause}`, "Failover", "Warning");
}

/** It restarted while importing its first slots, and steps down. A replica that missed its marks sees nothing to win. */
function replaceSlotless(topology: Topology, plan: Plan, primary: LiveNode): void {
  const copies = topology.followersOf(primary.id).filter(holdsAnything);
  const [heir] = copies.sort(newestFirst);
  if (!heir || primary.self.slotCount > 0 || !plan.hasLasted(`slotless ${primary.runId}`, OWN_HANDOVER_MS)) return;
  if (!knowsWhatItInherits(topology, heir, primary.id)) return;
  const text = `Promoting ${heir.name} by takeover, as ${primary.name} has restarted with less data and has no slots`;
  plan.do("Repairing", { kind: "failover", node: heir, mode: "takeover" }, text, "Takeover", "Warning");
}

function recover(topology: Topology, plan: Plan, shard: Shard, id: string): void {
  const name = topology.nameOf(id);
  const isOldNode = plan.record.stage === "adopting" && !topology.places[id];
  const fate = isOldNode ? "unknown" : topology.fateOf(id);
  if (fate === "unknown") return awaitUnreachable(topology, plan, shard, name);

  const followers = topology.followersOf(id).filter((node) => node.member?.shard === shard.index);
  const heir = followers.filter(holdsAnything).sort(newestFirst)[0];
  const hidden = shard.members.find((member) => topology.mayHideData(member) && topology.idOf(member) !== id);
  if (heir && followers.some((node) => node.replication.hasSynced)) return promote(topology, plan, heir, id);
  if (fate === "stopped") {
    const text = `${shard.name} waits for ${name} to return, as its volume has the newest data and no replica is in sync`;
    return plan.wait(`volume of ${name}`, "Repairing", `${text}; delete the volume to go on without it`);
  }
  if (hidden)
    return plan.wait(
      `hidden copy ${hidden.name}`,
      "Repairing",
      `${shard.name} waits for ${hidden.name}, which may hold its newest data`,
    );
  // With no slots there is nothing to lose, and an empty replica may lead.
  const successor = heir ?? (shard.owners.length === 0 ? followers[0] : undefined);
  if (successor) return promote(topology, plan, successor, id);
  recoverLostSlots(topology, plan, shard, id);
}

/** "Unreachable" is not "gone": the primary may still be taking writes, so only an election may replace it. */
function awaitUnreachable(topology: Topology, plan: Plan, shard: Shard, name: string): void {
  const silence = topology.silent.get(name);
  if (silence?.kind === "loading")
    return plan.wait(`loading ${name}`, "Repairing", `${name} is loading the data of ${shard.name}`);
  const text = `${name}, the primary of ${shard.name}, does not answer but may be running`;
  if (topology.canElect)
    return plan.wait(`election for ${name}`, "Repairing", `${text}; the nodes elect a replica if they cannot reach it`);
  const remedy = "if it is certainly down, force-delete its pod, and a replica takes over";
  plan.wait(
    `quorum for ${name}`,
    "Repairing",
    `${text}, and too few primaries are left for an election; ${remedy}`,
    3000,
  );
}

/** The old primary's process is gone, so there is no need to wait for the node timeout. */
function promote(topology: Topology, plan: Plan, heir: LiveNode, id: string): void {
  const cause = `${topology.nameOf(id)} is gone`;
  if (!knowsWhatItInherits(topology, heir, id)) {
    return plan.wait(
      `news for ${heir.name}`,
      "Repairing",
      `${heir.name} must hear from the other nodes before it takes over, as ${cause}`,
    );
  }
  const hasSlots = topology.ownership.countOf(id) > 0;
  const mayTakeOver = topology.desired.takeover === "Fenced" || !hasSlots;
  const electable = hasSlots && topology.canElect;
  if (!electable && !mayTakeOver) {
    const remedy = `run CLUSTER FAILOVER TAKEOVER on ${heir.name}, or set recovery.takeover to Fenced`;
    return plan.block("Repairing", `${cause} and too few primaries are left for an election; ${remedy}`);
  }
  const step = { kind: "failover", node: heir, gone: topology.memberOf(id) } as const;
  // The time that it waits for its turn says nothing of the voters.
  const stands = electable && topology.hearsMajority(heir) && plan.admits({ ...step, mode: "force" });
  const stalled = stands && plan.hasLasted(`elect ${id}`, ELECTION_PATIENCE_MS);
  if (electable && !(stalled && mayTakeOver)) {
    const text = `Promoting ${heir.name} by election, as ${cause}`;
    return void plan.do("Repairing", { ...step, mode: "force" }, text, "Failover", "Warning");
  }
  const text = `Promoting ${heir.name} by takeover, as ${cause} and no election is possible`;
  plan.do("Repairing", { ...step, mode: "takeover" }, text, "Takeover", "Warning");
}

export function relieveStoppingPrimaries(topology: Topology, plan: Plan): void {
  for (const shard of topology.shards) {
    const { primary } = shard;
    const among = (node: LiveNode) => node.roster?.wantsToLead === true;
    if (shard.isBound && shard.nodes.some(among)) {
      handOver(topology, plan, shard, { phase: "Repairing", why: "as that was asked for", among });
    }
    const isStopping = primary?.member?.state === "stopping" || (shard.isBound && primary?.roster?.isStopping);
    if (!primary || !isStopping || shard.owners.length === 0) continue;
    if (!shard.isBound && !plan.hasLasted(`stopping ${primary.runId}`, OWN_HANDOVER_MS)) continue;
    handOver(topology, plan, shard, { phase: "Repairing", why: "before it stops" });
  }
}
