import { formatEndpoint } from "../link.ts";
import type { LiveNode } from "../observe/node.ts";
import type { Observation, Silence } from "../observe/observer.ts";
import type { Transfer } from "../observe/transfers.ts";
import type { Peer } from "../observe/views.ts";
import type { Address, Desired, Member, Snapshot } from "../platform.ts";
import type { ClusterRecord, Place } from "../record.ts";
import { Opinions } from "./opinions.ts";
import { Ownership } from "./ownership.ts";
import { type Shard, shardsOf } from "./shards.ts";

/**
 * What is known of a node that does not answer.
 * - `unknown`: it may be running.
 * - `stopped`: its process is gone, but its data may come back.
 * - `lost`: its process and its data are gone.
 */
export type Fate = "unknown" | "stopped" | "lost";

/** One pass's picture of a cluster: the platform's members and the nodes' answers, put together. */
export class Topology {
  readonly snapshot: Snapshot;
  readonly desired: Desired;
  /** By ID. */
  readonly live: ReadonlyMap<string, LiveNode>;
  /** The live nodes that are members. */
  readonly ours: readonly LiveNode[];
  readonly silent: ReadonlyMap<string, Silence>;
  readonly opinions: Opinions;
  /** By ID, each distinct thing that is believed of a node. */
  readonly beliefs: ReadonlyMap<string, readonly Peer[]>;
  /** By ID, the live replicas that follow it. */
  readonly followers: ReadonlyMap<string | undefined, readonly LiveNode[]>;
  /** The IDs at either end of a slot that is marked as moving, or of an atomic move. */
  readonly marked: ReadonlySet<string>;
  /** The atomic moves that are running. */
  readonly transfers: readonly Transfer[];
  readonly ownership: Ownership;
  readonly rosters: Observation["rosters"];
  readonly places: ClusterRecord["nodes"];
  readonly shards: readonly Shard[];
  /** Whether any member has yet to be restarted on the newest revision. */
  readonly isRolling: boolean;
  /** Whether enough voters answer for a replica to be elected. */
  readonly canElect: boolean;
  readonly #members: ReadonlyMap<string, Member>;
  readonly #idsByMember: ReadonlyMap<string, string>;

  readonly #settled = new Map<string, boolean>();

  constructor(snapshot: Snapshot, observation: Observation, record: ClusterRecord) {
    const aliens = observation.nodes.filter((node) => isAlien(node, record));
    const nodes = observation.nodes.filter((node) => !aliens.includes(node));
    this.snapshot = snapshot;
    this.desired = snapshot.desired;
    this.rosters = observation.rosters;
    this.live = new Map(nodes.map((node) => [node.id, node]));
    this.ours = nodes.filter((node) => node.member);
    this.silent = new Map([...observation.silent, ...aliens.map((node) => [node.name, ALIEN] as const)]);
    this.opinions = new Opinions(nodes);
    this.beliefs = this.opinions.beliefs;
    this.followers = Map.groupBy(nodes, (node) => node.self.primaryId);
    this.transfers = nodes.flatMap((node) => node.transfers.filter(({ state }) => state === "running"));
    this.marked = markedIn(nodes, this.transfers);
    this.ownership = new Ownership(this.live, [...this.beliefs.values()].flat());
    const { owners } = this.ownership;
    this.canElect = owners.filter((id) => this.live.has(id)).length > owners.length / 2;
    this.#members = new Map(snapshot.members.map((member) => [member.name, member]));
    this.isRolling = snapshot.members.some(
      ({ upToDate, instance, shard, ordinal }) =>
        !upToDate && instance !== undefined && ordinal < (snapshot.sizes[shard] ?? 0),
    );
    this.places = this.#placesAfter(record);
    const current = Object.entries(this.places).filter(([, place]) => !place.replaced);
    this.#idsByMember = new Map(current.map(([id, place]) => [place.member, id]));
    this.shards = shardsOf(this, record);
  }

  /** The ID that the member answers with, or last did. */
  idOf(member: Member): string | undefined {
    return this.#idsByMember.get(member.name);
  }

  nodeOf(member: Member): LiveNode | undefined {
    return this.live.get(this.idOf(member) ?? "");
  }

  /** The member that last answered with this ID, unless it has since answered with another. */
  memberOf(id: string): Member | undefined {
    const place = this.places[id];
    return place && !place.replaced ? this.#members.get(place.member) : undefined;
  }

  nameOf(id: string): string {
    return this.live.get(id)?.name ?? this.places[id]?.member ?? `node ${id.slice(0, 8)}`;
  }

  followersOf(id: string): readonly LiveNode[] {
    return this.followers.get(id) ?? [];
  }

  /** A node that is not in the record belongs where its replicas are. */
  shardIndexOf(id: string): number | undefined {
    return this.places[id]?.shard ?? this.followersOf(id).find((node) => node.member)?.member?.shard;
  }

  fateOf(id: string): Fate {
    if (!this.places[id]) return this.#fateOfStranger(id);
    const member = this.memberOf(id);
    return member ? fateOfMember(member) : "lost";
  }

  /** Whether the member gives no answer, yet may have keys or slots. */
  mayHideData(member: Member): boolean {
    return this.silent.has(member.name) && this.idOf(member) !== undefined && fateOfMember(member) !== "lost";
  }

  /** Whether every node that serves is linked to this one, and knows its role. One that is cut off holds up no other. */
  isSettled(node: LiveNode): boolean {
    const counts = (holder: LiveNode) => holder.serving && (!holder.member || this.isStaying(holder));
    const settled =
      this.#settled.get(node.id) ??
      ![...this.opinions.dissenters(node.id, (peer) => peer.healthy && hasRole(peer, node))].some(counts);
    this.#settled.set(node.id, settled);
    return settled;
  }

  /** Whether the node is a member that has not been told to stop. */
  isStaying({ member }: LiveNode): boolean {
    return member?.state === "running" && member.ordinal < (this.snapshot.sizes[member.shard] ?? 0);
  }

  /** Whether the node is linked to enough voters that answer. */
  hearsMajority({ view }: LiveNode): boolean {
    const { owners } = this.ownership;
    return owners.filter((id) => this.live.has(id) && view.get(id)?.healthy).length > owners.length / 2;
  }

  /** With no record of where it ran, a node is gone only if nobody hears it and no silent member could be it. */
  #fateOfStranger(id: string): Fate {
    if (this.beliefs.get(id)?.some((peer) => peer.healthy)) return "unknown";
    const shard = this.shardIndexOf(id);
    const fates = this.snapshot.members
      .filter((member) => (shard ?? member.shard) === member.shard && this.idOf(member) === undefined)
      .map(fateOfMember);
    return (["unknown", "stopped"] as const).find((fate) => fates.includes(fate)) ?? "lost";
  }

  #placesAfter(record: ClusterRecord): ClusterRecord["nodes"] {
    const answered = new Set(this.ours.map((node) => node.name));
    const places = new Map<string, Place>();
    for (const [id, place] of Object.entries(record.nodes)) {
      const replaced = place.replaced || answered.has(place.member) || !this.#members.has(place.member);
      if (!replaced) places.set(id, place);
      // A silent member may still know the node, and bring it back.
      else if (this.beliefs.has(id) || this.silent.size > 0) places.set(id, { ...place, replaced });
    }
    for (const { id, member } of this.ours) if (member) places.set(id, { member: member.name, shard: member.shard });
    return Object.fromEntries([...places].sort(([a], [b]) => (a < b ? -1 : 1)));
  }
}

const ALIEN: Silence = { kind: "alien", detail: "it holds the state of another cluster" };

/** Introducing such a node would merge two clusters, and the lower epochs would lose their keys. */
function isAlien(node: LiveNode, record: ClusterRecord): boolean {
  if (!node.member || record.stage === "new" || record.nodes[node.id]) return false;
  const peers = [...node.view.values()];
  return peers.some((peer) => peer.slotCount > 0) && !peers.some((peer) => record.nodes[peer.id]);
}

function fateOfMember(member: Member): Fate {
  if (member.state !== "gone") return "unknown";
  return member.persistent ? "stopped" : "lost";
}

/** Replicas that mirror their primary's marks add nothing. One that knows of an atomic move speaks for its primary. */
function markedIn(nodes: readonly LiveNode[], transfers: readonly Transfer[]): Set<string> {
  const primaries = nodes.filter((node) => node.self.isPrimary);
  return new Set([
    ...primaries.flatMap((node) => node.marks.flatMap((mark) => [node.id, mark.peerId])),
    ...nodes.filter((node) => node.movingSlots.length > 0).map((node) => node.self.primaryId ?? node.id),
    ...transfers.flatMap(({ sourceId, targetId }) => [sourceId, targetId]),
  ]);
}

/** Whether a belief about a node has its role right. Exact slots may lag during a move. */
export function hasRole(peer: Peer, { self }: LiveNode): boolean {
  return (
    peer.isPrimary === self.isPrimary &&
    peer.primaryId === self.primaryId &&
    (peer.slotCount > 0 || self.slotCount === 0)
  );
}

/** Whether either of the two has a handshake with the other under way. */
export function isGreeting(a: LiveNode, b: LiveNode): boolean {
  const greets = (from: LiveNode, to: LiveNode) =>
    from.handshakes.size > 0 && from.handshakes.has(formatEndpoint(to.address));
  return greets(a, b) || greets(b, a);
}

export function sameAddress(a: Address, b: Address): boolean {
  return a.host === b.host && a.port === b.port;
}
