import type { LiveNode } from "../../observe/node.ts";
import type { Peer } from "../../observe/views.ts";
import type { Member } from "../../platform.ts";
import { hasSlot, slotsIn } from "../../slot-ranges.ts";
import { canRead } from "../../software.ts";
import type { Plan } from "../plan.ts";
import { isHealthy, type Shard } from "../shards.ts";
import { hasRole, isGreeting, sameAddress, type Topology } from "../topology.ts";

/** Meeting everyone directly is much quicker than gossip, but in a large cluster gossip must do most of the work. */
const MEETINGS_PER_NODE = 12;
/** A container that is only starting also has a `problem`. */
const PROBLEM_PATIENCE_MS = 10_000;

/**
 * Has each node meet those that it lacks, or has at an old address. A MEET also carries the sender's role and slots,
 * which a stock node would otherwise tell only with its next heartbeat.
 */
export function introduceNodes(topology: Topology, plan: Plan): void {
  const takesPart = (node: LiveNode) => !node.member || (topology.isStaying(node) && !isUnfitToAdopt(topology, node));
  const meetings = new Map<LiveNode, LiveNode[]>();
  for (const other of [...topology.live.values()].filter(takesPart)) {
    const isLocated = (peer: Peer | undefined) => peer !== undefined && sameAddress(peer.address, other.address);
    const isKnown = (peer: Peer) => isLocated(peer) && (hasRole(peer, other) || other.software.engine === "slotkeeper");
    let left = MEETINGS_PER_NODE;
    for (const holder of topology.opinions.dissenters(other.id, isKnown)) {
      const peer = holder.view.get(other.id);
      // Only the node that starts a handshake corrects an address, and the old nodes of an adoption are sent nothing.
      const holderCalls = holder.member && (!other.member || (peer && !isLocated(peer)));
      const [caller, callee] = holderCalls ? [holder, other] : [other, holder];
      const callees = meetings.get(caller) ?? [];
      if (!caller.member || holder === other || !takesPart(holder) || callees.length >= MEETINGS_PER_NODE) continue;
      const isUnderWay = isGreeting(caller, callee) || (!peer && meetings.get(callee)?.includes(caller));
      if (!isUnderWay && !callees.includes(callee)) meetings.set(caller, [...callees, callee]);
      if (--left === 0) break;
    }
  }
  for (const [node, peers] of meetings) {
    const text = `Introducing ${node.name} to ${peers.map((peer) => peer.name).join(", ")}`;
    plan.do(plan.routine, { kind: "meet", node, peers }, text);
  }
}

/** A member whose release only now turns out to be too old stays away from the cluster that it was to adopt. */
function isUnfitToAdopt({ shards }: Topology, node: LiveNode): boolean {
  const primary = shards[node.member?.shard ?? -1]?.primary;
  return primary !== undefined && !primary.member && !canRead(node.software, primary.software);
}

/** A node is forgotten once it is certain not to return, and nothing refers to it: no slot, mark or replica. */
export function forgetGhosts(topology: Topology, plan: Plan): void {
  if (plan.record.stage === "adopting") return;
  const ghosts = [...topology.beliefs].filter(([id, beliefs]) => {
    const place = topology.places[id];
    if (place ? !place.replaced : topology.live.has(id) || hasUnknownMember(topology)) return false;
    const inUse = topology.marked.has(id) || topology.followersOf(id).some((node) => node.member);
    return !inUse && beliefs.every((peer) => peer.slotCount === 0 || isOutlived(topology, peer));
  });
  if (ghosts.length === 0) return;
  for (const node of topology.ours.filter((candidate) => topology.isStaying(candidate))) {
    const ids = ghosts.map(([id]) => id).filter((id) => node.view.has(id));
    const text = `Forgetting ${ids.map((id) => `${id.slice(0, 8)} (${topology.places[id]?.member ?? "no member"})`).join(", ")}`;
    if (ids.length > 0) plan.do(plan.routine, { kind: "forget", node, ids }, text, "NodeForgotten");
  }
}

/**
 * Whether no copy of the node's data is left, and its slots have been recreated. A member that was away meanwhile still
 * has the old claim, whose epoch may well outrank the new one, or tie with it for good.
 */
function isOutlived(topology: Topology, { id, slots, epoch }: Peer): boolean {
  const shard = topology.shards[topology.places[id]?.shard ?? -1];
  if (!shard || shard.members.some((member) => topology.mayHideData(member))) return false;
  const cannotOutrank = (node: LiveNode) => !node.view.has(id) || node.self.epoch === epoch;
  const claimed = topology.ours.filter(cannotOutrank).flatMap((node) => node.self.slots);
  return slotsIn(slots).every((slot) => hasSlot(claimed, slot));
}

function hasUnknownMember(topology: Topology): boolean {
  return topology.snapshot.members.some((member) => member.state !== "gone" && topology.idOf(member) === undefined);
}

/** The cluster is not ready until every member runs, is in sync, and is known as such to the others. */
export function awaitMembers(topology: Topology, plan: Plan): void {
  for (const shard of topology.shards) for (const member of shard.members) awaitMember(topology, plan, shard, member);
  for (const { name, shard, ordinal } of topology.snapshot.members) {
    if (ordinal >= (topology.snapshot.sizes[shard] ?? 0))
      plan.wait(`leaving ${name}`, plan.routine, `Waiting for ${name} to stop`);
  }
  if (!plan.isIdle) return;
  const isAgreed = ({ id, self }: LiveNode) =>
    topology.opinions.dissenters(id, (peer) => peer.slotCount === self.slotCount).next().done;
  const agreed = topology.beliefs.size === topology.live.size && topology.ours.every(isAgreed);
  if (!agreed) plan.wait("agreement", plan.routine, "Waiting for the nodes to agree on the members and their slots");
}

function awaitMember(topology: Topology, plan: Plan, shard: Shard, member: Member): void {
  const { name } = member;
  const wait = (key: string, text: string, patienceMs?: number) =>
    plan.wait(`${name} ${key}`, plan.routine, text, patienceMs);
  const node = topology.nodeOf(member);
  const { kind, detail } = topology.silent.get(name) ?? {};
  if (kind === "alien") return wait("alien", `${name} is kept out, as ${detail}; delete its volume and its pod`, 0);
  if (kind === "loading") return wait("loading", `${name} is loading its data`);
  if (member.state === "stopping") return wait("stopping", `${name} is stopping`);
  if (kind === "down")
    return wait("down", `${name} is not running: ${detail}`, member.problem ? PROBLEM_PATIENCE_MS : undefined);
  if (!node) return wait("silent", `${name} does not answer: ${detail}`, PROBLEM_PATIENCE_MS);
  if (plan.record.stage === "new" || !shard.primary) return;
  if (node.hold) return wait("held", `${name} has restarted, and does not serve yet`, Infinity);
  if (node.awaitsReplica) {
    return wait(
      "awaiting",
      `${name} has restarted, and does not serve until its replicas show whether they have newer data`,
    );
  }
  if (!topology.isSettled(node))
    return wait("unlinked", `${name} is not yet linked to every other node on the cluster bus`);
  if (!isHealthy(topology, member, shard)) return wait("syncing", `${name} is syncing with ${shard.primary.name}`);
  if (!node.serving)
    wait("failing", `${name} reports cluster_state:fail, as it has just started or cannot reach most primaries`);
}
