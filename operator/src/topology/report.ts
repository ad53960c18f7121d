import { countSlots } from "../../../node-image/src/protocol/node-line.ts";
import { SLOT_COUNT } from "../../../node-image/src/protocol/slots.ts";
import type { LiveNode } from "./observe/node.ts";
import type { PassPlan } from "./plan/plan.ts";
import { hasOpenSlots } from "./plan/stale-keys.ts";
import { isHealthy, lagOf, type Shard } from "./plan/shards.ts";
import type { Topology } from "./plan/topology.ts";
import type { Member } from "./platform.ts";
import { durabilityOf, rosterStatus } from "./report-durability.ts";
import { describeSoftware } from "./software.ts";
import type { ClusterStatus, Condition, NodeStatus, Phase, ShardStatus } from "./status.ts";

/** A status must fit in an API object and on a screen, however many members are in trouble. */
const MOST_BLOCKERS = 20;

/** The status of the cluster as it was observed, with what is being done about it. */
export function reportStatus(topology: Topology, plan: PassPlan, failures: readonly string[]): ClusterStatus {
  const blockers = [...new Set([...plan.blockers, ...failures])];
  const activity = headline(plan);
  const { paused } = topology.desired;
  const unserved = unservedSlots(topology.live.values(), (node) => topology.ownership.countOf(node.id));
  const hasFormed = plan.record.stage === "formed" || plan.record.stage === "adopting";
  const available = hasFormed ? availability(unserved) : condition(false, "NotFormed", "The cluster is being formed");
  const durable = durabilityOf(topology);
  const isStarting = !hasFormed || (plan.record.operation === "Creating" && blockers.length === 0);
  return {
    phase: paused ? "Paused" : (activity?.phase ?? "Ready"),
    conditions: {
      Available: available,
      Ready: activity
        ? condition(false, paused ? "Paused" : activity.phase, blockers[0] ?? activity.text)
        : condition(true, "Ready", ["The cluster matches its spec", ...plan.remarks].join("; ")),
      Progressing: progressOf(plan, paused, blockers),
      Degraded: isStarting
        ? condition(false, "NotFormed", "The cluster is being formed")
        : degradationOf(topology, available),
      ...(durable && { Durable: durable }),
    },
    shards: topology.shards
      .filter((shard) => shard.size > 0 || shard.owners.length > 0)
      .map((shard) => shardStatus(topology, shard)),
    move: plan.move && { moved: plan.move.moved, total: plan.move.total },
    blockers: blockers.slice(0, MOST_BLOCKERS),
    doubted: topology.shards.flatMap((shard) => doubtedIn(topology, shard)),
    slotsAtRest: !hasOpenSlots(topology) && !plan.has("move", "transfer", "failover", "promise"),
    accessApplied: plan.accessApplied && plan.record.stage !== "new",
  };
}

/** A replication link takes a minute to time out, so the bus is asked too. */
function doubtedIn(topology: Topology, shard: Shard): string[] {
  const { primary } = shard;
  const isLinked = (node: LiveNode | undefined) =>
    node && primary && (node === primary || (node.view.get(primary.id)?.healthy && primary.view.get(node.id)?.healthy));
  const isGood = (member: Member) => isHealthy(topology, member, shard) && isLinked(topology.nodeOf(member));
  return shard.owners.length === 0 ? [] : shard.members.filter((member) => !isGood(member)).map(({ name }) => name);
}

/** Settings are put right on the way, so they name the phase only when nothing larger is going on. */
function headline({ activities, record }: PassPlan): { phase: Phase; text: string } | undefined {
  const first = activities.find(({ phase }) => phase !== "Configuring") ?? activities[0];
  return (
    first && (record.operation === "Creating" && first.phase !== "Restoring" ? { ...first, phase: "Creating" } : first)
  );
}

export function condition(status: boolean, reason: string, message: string): Condition {
  return { status, reason, message };
}

export function unservedSlots(nodes: Iterable<LiveNode>, slotsOf: (node: LiveNode) => number): number {
  return [...nodes].filter((node) => node.serving).reduce((rest, node) => rest - slotsOf(node), SLOT_COUNT);
}

export function availability(unserved: number): Condition {
  return unserved === 0
    ? condition(true, "AllSlotsServed", "Every slot is served")
    : condition(false, "SlotsNotServed", `${unserved} slots are not served`);
}

function progressOf(plan: PassPlan, paused: boolean, blockers: readonly string[]): Condition {
  const activity = headline(plan);
  if (paused) return condition(false, "Paused", "spec.paused is set, so nothing is changed");
  if (!activity) return condition(false, "Converged", "There is nothing to do");
  if (blockers[0] && plan.steps.length === 0) return condition(false, "Blocked", blockers[0]);
  const isMoving = plan.move && activity.phase === "Scaling" && (plan.has("move", "transfer") || plan.move.isRunning);
  const text = isMoving ? `Moving slots: ${plan.move?.moved} of ${plan.move?.total}` : activity.text;
  return condition(true, activity.phase, text);
}

/** A member that has never run is no loss; one that has, and is not now a good copy, is. */
function degradationOf(topology: Topology, available: Condition): Condition {
  if (!available.status) return condition(true, available.reason, available.message);
  const names = topology.shards
    .filter((shard) => shard.owners.length > 0)
    .flatMap((shard) => {
      const unfit = shard.members.filter((member) => !isHealthy(topology, member, shard));
      const isShort = shard.members.length - unfit.length <= topology.desired.replicasPerShard;
      return isShort ? unfit.filter((member) => topology.idOf(member) !== undefined || member.problem) : [];
    })
    .map((member) => member.name);
  if (names.length === 0) return condition(false, "Healthy", "No copy is missing");
  const more = names.length > 5 ? ` and ${names.length - 5} more` : "";
  return condition(true, "CopiesMissing", `Down or not in sync: ${names.slice(0, 5).join(", ")}${more}`);
}

function shardStatus(topology: Topology, shard: Shard): ShardStatus {
  const slots = shard.owners.flatMap((id) => topology.ownership.rangesOf(id)).sort(([a], [b]) => a - b);
  const nodes = shard.members.map((member) => memberStatus(topology, shard, member));
  if (shard.primary && !shard.primary.member) nodes.push(nodeStatus(shard.primary, shard.primary));
  const leads = (node: NodeStatus) => Number(node.id !== undefined && node.id === shard.primaryId);
  return {
    index: shard.index,
    primary: shard.primary?.name,
    slots,
    slotCount: countSlots(slots),
    ...rosterStatus(topology, shard),
    nodes: nodes.sort((a, b) => leads(b) - leads(a)),
  };
}

function memberStatus(topology: Topology, shard: Shard, member: Member): NodeStatus {
  const node = topology.nodeOf(member);
  if (node) return nodeStatus(node, shard.primary);
  const kind = topology.silent.get(member.name)?.kind;
  const health = kind === "down" || kind === "loading" ? kind : "unreachable";
  const { name, address, zone, host } = member;
  return { ...silentStatus(name, topology.idOf(member), address, health), zone, host };
}

export function silentStatus(
  name: string,
  id: string | undefined,
  address: NodeStatus["address"],
  health: NodeStatus["health"],
): NodeStatus {
  const figures = { keys: undefined, usedMemory: undefined, maxMemory: undefined, lag: undefined };
  const unknown = { zone: undefined, host: undefined, version: undefined, ...figures };
  return {
    name,
    id,
    address: address && { host: address.host, port: address.port },
    role: "unknown",
    health,
    ...unknown,
  };
}

export function nodeStatus(node: LiveNode, primary: LiveNode | undefined): NodeStatus {
  const follows = primary !== undefined && node.self.primaryId === primary.id;
  const isLinked = follows && node.replication.linkUp;
  return {
    name: node.name,
    id: node.id,
    address: { host: node.address.host, port: node.address.port },
    role: node.self.isPrimary ? "primary" : "replica",
    health: node === primary || isLinked ? "ok" : node.self.isPrimary ? "joining" : "syncing",
    zone: node.member?.zone,
    host: node.member?.host,
    version: describeSoftware(node.software),
    keys: node.keys,
    usedMemory: node.memory.used,
    maxMemory: node.memory.limit,
    lag: isLinked ? lagOf(node, primary) : undefined,
  };
}
