import { isInForce, isListed, type Roster } from "../../../../node-image/src/protocol/roster.ts";
import type { LiveNode } from "../observe/node.ts";
import type { Member } from "../platform.ts";
import type { ClusterRecord } from "../record.ts";
import { aheadOf } from "./copies.ts";
import type { Topology } from "./topology.ts";

export interface Shard {
  index: number;
  name: string;
  /** The size that the platform has been given. */
  size: number;
  /** By ordinal, without those that are being removed. */
  members: readonly Member[];
  /** The members that answered, with those that are being removed. */
  nodes: readonly LiveNode[];
  /** The IDs that own slots here, the one with most first. More than one is a leftover of a failure. */
  owners: readonly string[];
  /** The node that leads the shard, whether or not it answers. */
  primaryId: string | undefined;
  primary: LiveNode | undefined;
  /** As the record has it. */
  roster: Roster | undefined;
  /** Whether a roster rules it, by the record or by any of its nodes. Nothing else may then change a role in it. */
  isBound: boolean;
}

export function shardsOf(topology: Topology, record: ClusterRecord): Shard[] {
  const { snapshot, ownership } = topology;
  const anchors = record.stage === "adopting" ? record.anchors : [];
  const anchored = new Map(anchors.map((slot, index) => [ownership.ownerOf(slot), index]));
  const owners = Map.groupBy(ownership.owners, (id) => anchored.get(id) ?? topology.shardIndexOf(id));
  const members = Map.groupBy(snapshot.members, (member) => member.shard);
  const nodes = Map.groupBy(topology.ours, (node) => node.member?.shard);
  const count = Math.max(snapshot.desired.shards, snapshot.sizes.length, anchors.length);
  const shards = Array.from({ length: count }, (_, index): Shard => {
    const size = snapshot.sizes[index] ?? 0;
    const own = (owners.get(index) ?? []).sort((a, b) => ownership.countOf(b) - ownership.countOf(a));
    const roster = topology.rosters?.get(index);
    return {
      index,
      roster,
      isBound: isInForce(roster) || (nodes.get(index) ?? []).some((node) => isInForce(node.roster?.roster)),
      name: `shard ${index}`,
      size,
      members: (members.get(index) ?? []).filter((member) => member.ordinal < size).sort(byOrdinal),
      nodes: (nodes.get(index) ?? []).sort((a, b) => byOrdinal(a.member!, b.member!)),
      owners: own,
      primaryId: own[0],
      primary: topology.live.get(own[0] ?? ""),
    };
  });
  leadEmptyShards(topology, shards);
  return shards;
}

function byOrdinal(a: Member, b: Member): number {
  return a.ordinal - b.ordinal;
}

function leadEmptyShards(topology: Topology, shards: readonly Shard[]): void {
  const crowd = new Map<string, number>();
  const spots = ({ member }: LiveNode) => [`zone ${member?.zone}`, `host ${member?.host}`];
  const crowding = (node: LiveNode) => spots(node).reduce((sum, spot) => sum * 1e4 + (crowd.get(spot) ?? 0), 0);
  for (const shard of shards.toSorted((a, b) => b.owners.length - a.owners.length)) {
    const fresh = () => shard.nodes.filter((node) => node.self.isPrimary && topology.isStaying(node));
    if (isInForce(shard.roster)) shard.primaryId ??= shard.roster.primary;
    shard.primaryId ??= actingPrimary(topology, shard) ?? fresh().sort((a, b) => crowding(a) - crowding(b))[0]?.id;
    shard.primary = topology.live.get(shard.primaryId ?? "");
    if (shard.primary) for (const spot of spots(shard.primary)) crowd.set(spot, (crowd.get(spot) ?? 0) + 1);
  }
}

/** In a shard without slots, the node that has begun to act as primary: it has replicas, keys or a slot on its way. */
function actingPrimary(topology: Topology, shard: Shard): string | undefined {
  const followed = shard.nodes.flatMap((node) => node.self.primaryId ?? []);
  const engaged = shard.members.flatMap((member) => {
    const id = topology.idOf(member);
    if (id === undefined) return [];
    const node = topology.live.get(id);
    return (node ? node.keys > 0 || topology.marked.has(id) : topology.marked.has(id) && topology.mayHideData(member))
      ? [id]
      : [];
  });
  const epochOf = (id: string) => Math.max(0, ...(topology.beliefs.get(id) ?? []).map((peer) => peer.epoch));
  return [...followed, ...engaged]
    .filter((id) => topology.shardIndexOf(id) === shard.index && topology.live.get(id)?.self.isPrimary !== false)
    .sort((a, b) => epochOf(b) - epochOf(a))[0];
}

/** Whether the node is a replica that is receiving the writes of its shard's primary and, under a roster, is a member. */
export function isSynced(node: LiveNode, { primary, roster }: Shard): boolean {
  if (isInForce(roster) && !(node.roster && isListed(roster.members, node.roster))) return false;
  const { linkUp, history } = node.replication;
  return (
    primary !== undefined && node.self.primaryId === primary.id && linkUp && history === primary.replication.history
  );
}

/** Whether the member runs, and is its shard's primary or a synced replica. */
export function isHealthy(topology: Topology, member: Member, shard: Shard): boolean {
  const node = topology.nodeOf(member);
  return member.state === "running" && node !== undefined && (node === shard.primary || isSynced(node, shard));
}

export function lagOf(replica: LiveNode, primary: LiveNode): number {
  return Math.max(0, primary.replication.offset - replica.replication.offset);
}

/** Whether the shard would lose nothing if this node, which is not its primary, lost its data. */
export function isExpendable(topology: Topology, node: LiveNode, { primary }: Shard): boolean {
  if (!primary?.serving) return false;
  if (node.self.isPrimary) return node.keys === 0 && node.self.slotCount === 0 && !topology.marked.has(node.id);
  // A primary that came back with less is waiting for this replica to take over.
  if (aheadOf(primary, topology.followersOf(primary.id)).includes(node)) return false;
  return node.replication.linkUp || node.keys === 0 || primary.keys > 0;
}
