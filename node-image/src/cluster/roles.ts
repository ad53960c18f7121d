import { NodeFlag } from "../protocol/bus-message.ts";
import { NEVER } from "./environment.ts";
import { type Peer, shardPrimary } from "./peer.ts";
import { repeatMarks, repointMarks } from "./slot-marks.ts";
import type { State } from "./state.ts";

/** Makes us a replica of `primary`. Within a shard, our data and offset still count. */
export function follow(state: State, primary: Peer, { newShard }: { newShard: boolean }, reason: string): void {
  const { myself } = state;
  if (myself.primary === primary) return;
  state.founderId = newShard ? undefined : shardIdOf(state);
  state.predecessor = newShard ? undefined : myself.primary;
  state.slots.transfer(myself, undefined);
  setRole(state, myself, NodeFlag.replica, primary);
  myself.set(NodeFlag.migrateTo, false);
  state.marks.clear();
  state.imports.clear();
  endFailovers(state);
  state.replicateFrom(primary, newShard);
  state.saveAndAnnounce();
  state.info("role", `Now a replica of ${primary.name}: ${reason}`);
}

/** Names our shard through all its failovers. */
export const shardIdOf = (state: State): string => state.founderId ?? state.ourPrimary.id;

/** Takes our primary's place. The caller has already raised our epoch above its. */
export function replacePrimary(state: State): void {
  const { myself } = state;
  const former = myself.primary;
  state.founderId = shardIdOf(state);
  becomePrimary(state);
  state.predecessor = former;
  // We inherit our primary's vote, which it may already have cast in this epoch.
  state.lastVoteEpoch = state.currentEpoch;
  if (!former) return;
  myself.set(NodeFlag.migrateTo, true);
  state.slots.transfer(former, myself);
  repeatMarks(state);
}

export function becomePrimary(state: State): void {
  setRole(state, state.myself, NodeFlag.primary, undefined);
  endFailovers(state);
  state.minorityAt = NEVER;
  state.actions.push({ kind: "promote" });
  state.saveAndAnnounce();
}

/** No timer or vote of one failover may carry over into the next. */
function endFailovers(state: State): void {
  state.candidacy = undefined;
  state.obstacle = undefined;
  state.manualFailover = undefined;
  state.abdicatedAt = NEVER;
  state.awaitingReplica = false;
  state.hold = undefined;
}

/** Returns the primary of the shard that it was in, if it has just been promoted. */
export function seeAsPrimary(state: State, peer: Peer): Peer | undefined {
  if (peer.isPrimary) return undefined;
  const former = shardPrimary(peer);
  setRole(state, peer, NodeFlag.primary, undefined);
  if (former) peer.set(NodeFlag.migrateTo, true);
  return former;
}

export function seeAsReplica(state: State, peer: Peer, primary: Peer | undefined): void {
  if (peer.has(NodeFlag.replica) && peer.primary === primary) return;
  state.slots.transfer(peer, undefined);
  setRole(state, peer, NodeFlag.replica, primary);
  peer.set(NodeFlag.migrateTo, false);
  if (primary?.isPrimary && peer !== state.myself.primary) repointMarks(state, peer, primary);
}

function setRole(state: State, node: Peer, role: number, primary: Peer | undefined): void {
  // After a restart we must know whom to ask before we serve, so our own replicas are stored at once.
  if (primary === state.myself) state.saveFirst();
  else state.saveLazily();
  node.set(NodeFlag.primary | NodeFlag.replica, false);
  node.set(role, true);
  node.attachTo(primary);
  node.changedAt = state.now;
}

/** A replica of a replica could never be elected, so it moves to the head of the chain. */
export function leaveChain(state: State): void {
  const { myself } = state;
  const primary = myself.primary;
  if (!primary || primary.isPrimary) return;
  const head = shardPrimary(primary);
  if (head) follow(state, head, { newShard: true }, `its primary ${primary.name} has become a replica`);
  else if (mustBreakLoop(state)) {
    becomePrimary(state);
    state.warn("role", "Now a primary without slots: this node was in a loop of replicas");
  }
}

/** The smallest ID in a loop of replicas ends it, once the loop has lasted too long to be old news. */
function mustBreakLoop(state: State): boolean {
  const { myself, now, settings } = state;
  let node = myself.primary;
  for (let steps = 0; node && steps <= state.peers.length; steps++, node = node.primary) {
    if (now - node.changedAt <= settings.nodeTimeout || node.id < myself.id || node.isFailing) return false;
    if (node === myself) return true;
  }
  return false;
}
