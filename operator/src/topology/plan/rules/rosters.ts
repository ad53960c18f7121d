import { isInForce, isListed, type Roster } from "../../../../../node-image/src/protocol/roster.ts";
import type { LiveNode } from "../../observe/node.ts";
import { decideRoster, mayActOnRecord } from "../../roster/decide.ts";
import type { ShardView, Verdict, Witness } from "../../roster/shard-view.ts";
import { describeRanges } from "../../slot-ranges.ts";
import type { Phase } from "../../status.ts";
import { holdsAnything, newestFirst } from "../copies.ts";
import type { Plan } from "../plan.ts";
import { isSynced, type Shard } from "../shards.ts";
import type { Topology } from "../topology.ts";

type Reporter = Witness & { readonly node: LiveNode };

/** Synchronous durability: keeps each shard's roster, which takes the place of its elections. */
export function keepRosters(topology: Topology, plan: Plan): void {
  const { rosters, shards, desired } = topology;
  const isAnyBound = shards.some((shard) => shard.isBound) || [...(rosters?.values() ?? [])].some(isInForce);
  if (isAnyBound || topology.silent.size === 0) plan.record.hasRosters = isAnyBound || undefined;
  if (!rosters) {
    if (isAnyBound) plan.wait("rosters", "Repairing", "Reading the record of in-sync copies");
    return;
  }
  for (const shard of shards.filter(({ size, nodes }) => size + nodes.length > 0)) keepRoster(topology, plan, shard);
  for (const [index, roster] of rosters) {
    const isRemoved = !shards[index]?.size && !shards[index]?.nodes.length;
    if (isRemoved && isInForce(roster))
      plan.rosters.set(index, { ...roster, version: roster.version + 1, stage: "off" });
  }
  if (desired.minCopies !== undefined || plan.rosters.size > 0) plan.record.hasRosters = true;
}

function keepRoster(topology: Topology, plan: Plan, shard: Shard): void {
  const view = viewOf(topology, plan, shard);
  const verdict = decideRoster(view);
  const roster = verdict.kind === "write" ? verdict.roster : view.roster;
  const isTrusted = mayActOnRecord(view);
  if (isTrusted) plan.trustedRosters.set(shard.index, roster?.version ?? 0);
  const phase: Phase = isInForce(view.roster) && view.roster.stage === "on" ? plan.routine : "Configuring";
  follow(plan, shard, verdict, phase);
  if (!roster || !isTrusted || verdict.kind === "promise") return;
  deliver(plan, view, roster, phase);
  reclaimSlots(topology, plan, shard, roster);
}

function follow(plan: Plan, shard: Shard, verdict: Verdict<Reporter>, phase: Phase): void {
  switch (verdict.kind) {
    case "write":
      plan.rosters.set(shard.index, verdict.roster);
      if (verdict.event) plan.announce(verdict.event.reason, verdict.text, verdict.event.type);
      return plan.wait(`roster of ${shard.name}`, phase, verdict.text);
    case "promise": {
      const nodes = verdict.nodes.map(({ node }) => node);
      const step = { kind: "promise", node: nodes.at(-1)!, leader: nodes.at(-2), term: verdict.term } as const;
      return void plan.do("Repairing", step, verdict.text);
    }
    case "wait":
      if (verdict.needsPerson) return plan.block("Repairing", verdict.text);
      return plan.wait(`roster of ${shard.name}: ${verdict.key}`, phase, verdict.text);
    case "keep":
      return;
  }
}

function deliver(plan: Plan, { nodes, name }: ShardView<Reporter>, roster: Roster, phase: Phase): void {
  const lacksIt = ({ report }: Reporter) =>
    (report.roster?.version ?? 0) < roster.version && (isInForce(roster) || isInForce(report.roster));
  const behind = nodes.filter(lacksIt).map(({ node }) => node);
  const primary = behind.find(({ id }) => id === roster.primary);
  const step = { kind: "roster", roster, primary, others: behind.filter((node) => node !== primary) } as const;
  if (behind.length > 0) plan.do(phase, step, `Giving roster ${roster.version} to the nodes of ${name}`);
}

/** A copy that a person chose may never have heard which slots its shard has. */
function reclaimSlots(topology: Topology, plan: Plan, shard: Shard, roster: Roster): void {
  const leader = shard.nodes.find(({ id, roster: report }) => id === roster.primary && report?.leads);
  const lost = shard.owners.filter((id) => id !== leader?.id && topology.fateOf(id) === "lost");
  const slots = lost.flatMap((id) => topology.ownership.rangesOf(id));
  if (!isInForce(roster) || !leader || leader.self.slotCount > 0 || slots.length === 0) return;
  if (!plan.hasLasted(`slots of ${shard.name} in term ${roster.term}`, 1000)) return;
  const text = `Giving slots ${describeRanges(slots)} to ${leader.name}`;
  plan.do("Repairing", { kind: "claim", node: leader, slots }, text, "SlotsReclaimed", "Warning");
}

function viewOf(topology: Topology, plan: Plan, shard: Shard): ShardView<Reporter> {
  const roster = topology.rosters?.get(shard.index);
  const nodes = shard.nodes.toSorted(newestFirst).flatMap((node) => witnessOf(topology, node) ?? []);
  const isEngaged = (id: string) => topology.marked.has(id) || topology.ownership.countOf(id) > 0;
  return {
    name: shard.name,
    roster,
    isTrusted: (plan.history.trustedRosters.get(shard.index) ?? Infinity) <= (roster?.version ?? 0),
    minCopies: topology.desired.minCopies,
    nodes,
    unheard: shard.members.filter((member) => topology.mayHideData(member)).length,
    founders: foundersOf(topology, plan, shard, nodes),
    isVacant:
      shard.owners.length === 0 &&
      topology.ownership.unclaimed.length === 0 &&
      !roster?.members.some(({ id }) => isEngaged(id)),
    nodeTimeoutMs: shard.nodes[0]?.nodeTimeoutMs ?? Infinity,
    fateOf: (id) => topology.fateOf(id),
    hasLasted: (what, ms) => plan.hasLasted(`${shard.name} ${what}`, ms),
  };
}

function witnessOf(topology: Topology, node: LiveNode): Reporter | undefined {
  const { id, name, roster: report, replication, self } = node;
  const missesPrimary = !self.isPrimary && (!replication.linkUp || report?.doubtsPrimary === true);
  const hasLog = node.keepsLog && holdsAnything(node);
  const isStaying = topology.isStaying(node);
  return report && { node, id, name, report, isStaying, hasSynced: replication.hasSynced, missesPrimary, hasLog };
}

function foundersOf(topology: Topology, plan: Plan, shard: Shard, nodes: readonly Reporter[]): Reporter[] | undefined {
  const primary = nodes.find(({ node }) => node === shard.primary);
  const replicas = nodes.filter(({ node }) => isSynced(node, shard));
  const isWhole =
    nodes.length === shard.size && replicas.length + 1 === shard.size && nodes.every((one) => one.isStaying);
  const isAtRest = primary?.node.serving && shard.owners.length <= 1 && !topology.marked.has(primary.id);
  return primary && isWhole && isAtRest && plan.record.stage === "formed" ? [primary, ...replicas] : undefined;
}

/** Whether the node is a member of its shard's roster that must make room, and cannot be spared meanwhile. */
export function lacksRoomInSync({ roster: report }: LiveNode): boolean {
  return report !== undefined && report.lacksRoom && isListed(report.roster?.members ?? [], report);
}
