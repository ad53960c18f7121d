// What this node knows of each copy of a shard, in the form that `protocol/copy.ts` compares.
import type { Header } from "../protocol/bus-message.ts";
import { compareCopies, type Copy, unplacedCopy } from "../protocol/copy.ts";
import { type Term, termAfter } from "../protocol/history-id.ts";
import { NEVER } from "./environment.ts";
import type { Peer } from "./peer.ts";
import { slotsIn } from "./slot-table.ts";
import type { State } from "./state.ts";

export function ownCopy(state: State): Copy {
  const { data, myself } = state;
  // The data is still that of the shard that we have just left.
  if (state.actions.some((action) => action.kind === "follow" && action.newShard)) return unplacedCopy(false, Infinity);
  const age = myself.isPrimary ? undefined : data.age();
  const offset = data.offset();
  return offset > 0 ? { history: data.history(), offset, age } : unplacedCopy(holdsShardKeys(state), age);
}

/** As of its last message. */
export function copyOf(state: State, peer: Peer): Copy {
  if (peer === state.myself) return ownCopy(state);
  if (peer.isStranded) return unplacedCopy(true, Infinity);
  const age = peer.ageWhenHeard === undefined ? undefined : peer.ageWhenHeard + state.now - peer.heardAt;
  return { history: peer.history, offset: peer.offset, age };
}

export function isNewer(state: State, peer: Peer, other: Peer): boolean {
  return compareCopies(copyOf(state, peer), copyOf(state, other)) > 0;
}

export function noteCopy(state: State, sender: Peer, { offset, lineage }: Header): void {
  if (offset !== sender.offset) {
    sender.offsetSince = state.now;
    sender.isStranded = false;
  }
  sender.offset = offset;
  sender.history = lineage?.history;
  sender.ageWhenHeard = lineage?.age;
}

/**
 * A stock replica tells only its offset. No replica is ever ahead of a primary that serves, so if a pong to a later
 * ping shows that it is, its offset is one of an earlier history.
 */
export function noteStrandedReplicas(primary: Peer, { offset, clusterDown }: Header): void {
  if (clusterDown || primary.pingSentAt === NEVER) return;
  for (const replica of primary.replicas) {
    const isAhead = replica.history === undefined && replica.offset > offset;
    if (isAhead && replica.offsetSince < primary.pingSentAt) replica.isStranded = true;
  }
}

/** The other nodes of a primary's shard: its replicas, and those that it has yet to see follow it since its election. */
export function shardMates({ myself, predecessor, byId }: State): Peer[] {
  const isDeposed = predecessor?.isPrimary && !predecessor.isVoter && byId.has(predecessor.id);
  const near = isDeposed ? [...myself.replicas, predecessor] : myself.replicas;
  return near.flatMap((node) => [node, ...node.replicas]).filter((node) => node !== myself);
}

/** For a history that this node begins now: later than every one that it has heard of in its shard. */
export function nextTerm(state: State): Term {
  const histories = shardMates(state).map((node) => node.history);
  return termAfter([state.data.history(), ...histories], state.myself.configEpoch);
}

function holdsShardKeys(state: State): boolean {
  const { data } = state;
  if (data.keyCount() === 0) return false;
  if (state.myself.isPrimary) return true;
  for (const slot of slotsIn(state.slots.slotsOf(state.ourPrimary))) if (data.keysInSlot(slot) > 0) return true;
  return false;
}
