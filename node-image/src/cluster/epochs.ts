import { NEVER } from "./environment.ts";
import { wasLatelyInMinority } from "./health.ts";
import { announceTo } from "./heartbeat.ts";
import type { Peer } from "./peer.ts";
import type { State } from "./state.ts";

/** Takes an epoch above all that we know, without a vote. Does nothing if ours already is the greatest. */
export function bumpEpoch(state: State): boolean {
  const { myself } = state;
  const isGreatest =
    myself.configEpoch === state.currentEpoch && state.peers.every((peer) => peer.configEpoch < myself.configEpoch);
  if (myself.configEpoch > 0 && isGreatest) return false;
  takeNewEpoch(state);
  return true;
}

export function takeNewEpoch(state: State): void {
  state.myself.configEpoch = ++state.currentEpoch;
  state.saveAndAnnounce();
}

export function raiseCurrentEpoch(state: State, epoch: number): void {
  if (epoch > state.currentEpoch) state.currentEpoch = epoch;
}

export function raiseConfigEpoch(state: State, peer: Peer, epoch: number): void {
  if (epoch <= peer.configEpoch) return;
  peer.configEpoch = epoch;
  peer.changedAt = state.now;
  raiseCurrentEpoch(state, epoch);
  state.saveLazily();
}

/**
 * Of two primaries with one epoch, the smaller ID takes a new one. A primary that may have been
 * replaced must not: it would outrank its successor and take the slots back with old data.
 */
export function resolveCollision(state: State, other: Peer): void {
  const { myself } = state;
  if (!myself.isPrimary || myself.configEpoch !== other.configEpoch) return;
  if (myself.id > other.id) return myself.isVoter ? announceTo(state, [other]) : undefined;
  if (state.inDoubtSince !== NEVER || state.awaitingReplica || wasLatelyInMinority(state)) return;
  myself.configEpoch = ++state.currentEpoch;
  state.saveFirst();
  state.mustAnnounce ||= myself.isVoter;
  state.info("epoch", `Took config epoch ${myself.configEpoch}, since ${other.name} had the same one as this node`);
}
