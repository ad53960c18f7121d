import { NodeFlag } from "../protocol/bus-message.ts";
import { NEVER } from "./environment.ts";
import { wasLatelyInMinority } from "./health.ts";
import { announceTo, header, probe } from "./heartbeat.ts";
import type { Peer } from "./peer.ts";
import type { State } from "./state.ts";

/** Long enough for the best replica, a stock one too, to finish its election. */
const FAST_HOLD_MS = 3000;
/** Reports about a failed node decide nothing more. A few are kept for COUNT-FAILURE-REPORTS. */
const REPORTS_KEPT_AFTER_FAILURE = 16;
const BROADCAST_SPREAD_MS_PER_VOTER = 10;

/**
 * We suspect a node that has left our ping unanswered for the node timeout. If another node has already
 * waited that long, a timeout's silence and a shorter wait of our own are enough to agree with it.
 */
export function checkSilence(state: State, peer: Peer): void {
  if (!peer.isPingPending || peer.has(NodeFlag.suspected | NodeFlag.failed | NodeFlag.handshake)) return;
  const timeout = state.settings.nodeTimeout;
  if (state.now - peer.heardAt <= timeout) return;
  const waited = state.now - peer.pingSentAt;
  const agrees = peer.accused && waited > timeout / 4 && state.now - peer.pongAt > timeout;
  if (waited > timeout || agrees) suspect(state, peer, `it has been silent for over ${timeout} ms`);
}

/** For signs that the process is gone, not slow. They count only against a node that we have heard since we started. */
export function suspectAtOnce(state: State, peer: Peer, reason: string): void {
  if (!state.settings.fastFailover || peer.heardAt === NEVER) return;
  if (!peer.has(NodeFlag.suspected | NodeFlag.failed | NodeFlag.handshake)) suspect(state, peer, reason);
}

function suspect(state: State, peer: Peer, reason: string): void {
  peer.set(NodeFlag.suspected, true);
  state.suspects.add(peer);
  state.isHealthStale = true;
  state.warn("suspicion", `Suspecting ${peer.name}: ${reason}`);
  if (state.myself.isVoter || peer === state.myself.primary) {
    state.hasNewSuspicion = true;
    announceTo(state, peer.replicas);
  }
  checkQuorum(state, peer);
}

/** Takes in what `reporter` gossips about `peer`. Anyone's suspicion alerts us, but only a voter's counts. */
export function noteOpinion(state: State, reporter: Peer, peer: Peer, isFailing: boolean): void {
  if (!isFailing) {
    peer.reports?.delete(reporter);
    return;
  }
  if (reporter.isVoter) {
    const reports = (peer.reports ??= new Map());
    if (!peer.isFailed || reports.size < REPORTS_KEPT_AFTER_FAILURE || reports.has(reporter)) {
      reports.set(reporter, state.now);
    }
  }
  if (peer.isFailed) return;
  if (!peer.accused && state.now - peer.heardAt > state.settings.nodeTimeout) {
    peer.accused = true;
    probe(state, peer);
  }
  checkSilence(state, peer);
  checkQuorum(state, peer);
}

/** Drops reports that are old, or whose sender no longer has a vote. */
export function countReports(state: State, peer: Peer): number {
  for (const [reporter, at] of peer.reports ?? []) {
    if (!reporter.isVoter || state.now - at > 2 * state.settings.nodeTimeout) peer.reports?.delete(reporter);
  }
  return peer.reports?.size ?? 0;
}

/** Nodes that were cut off suspect everyone, so on their return they must not add up to a quorum against the healthy. */
function checkQuorum(state: State, peer: Peer): void {
  if (!peer.has(NodeFlag.suspected) || wasLatelyInMinority(state)) return;
  const { quorum, voters } = state.slots;
  const ownVote = state.myself.isVoter ? 1 : 0;
  if ((peer.reports?.size ?? 0) + ownVote < quorum || countReports(state, peer) + ownVote < quorum) return;
  markFailed(state, peer, `${quorum} of ${voters.size} primaries suspect it`);
  // All voters get here together. The first broadcast calls off the others, which would be n² messages.
  const spread = peer === state.myself.primary ? 0 : voters.size * BROADCAST_SPREAD_MS_PER_VOTER;
  state.unannouncedFailures.set(peer, state.now + state.randomBelow(spread));
}

export function onFailMessage(state: State, sender: Peer, failed: Peer | undefined, senderEpoch: number): void {
  if (!failed || failed === state.myself) return;
  // It has been elected since the sender last heard from anyone. If it has failed again, we will notice.
  if (failed.isPrimary && senderEpoch < failed.configEpoch && !failed.isFailing) return;
  state.unannouncedFailures.delete(failed);
  if (!failed.isFailed) markFailed(state, failed, sender === failed ? "it steps down" : `${sender.name} says so`);
  if (sender !== failed) return;
  failed.failedAt = state.now;
  if (failed === state.myself.primary) state.abdicatedAt = state.now;
}

function markFailed(state: State, peer: Peer, reason: string): void {
  peer.set(NodeFlag.suspected, false);
  peer.set(NodeFlag.failed, true);
  peer.failedAt = state.now;
  peer.reports &&= new Map([...peer.reports].slice(0, REPORTS_KEPT_AFTER_FAILURE));
  state.suspects.delete(peer);
  state.saveLazily();
  state.warn("failure", `${peer.name} has failed: ${reason}`);
}

export function declareFailed(state: State, failed: Peer, to: Iterable<Peer>): void {
  state.sendTo(to, { type: "fail", header: header(state), failedId: failed.id });
}

/** A pong on our own link clears a suspicion or a failure. Other messages may have waited in a buffer. */
export function onPong(state: State, peer: Peer): void {
  peer.pongAt = state.now;
  peer.pingSentAt = NEVER;
  peer.accused = false;
  if (peer.isFailing && !(peer.isFailed && isFailureHeld(state, peer))) clearFailure(state, peer);
}

/** A replica that failed, came back and won an election would otherwise be deposed at once, and lose its writes. */
export function onOwnPromotion(state: State, peer: Peer): void {
  if (peer.isFailed) clearFailure(state, peer);
}

function clearFailure(state: State, peer: Peer): void {
  if (peer.isFailed) state.saveLazily();
  peer.set(NodeFlag.suspected | NodeFlag.failed, false);
  peer.reports = undefined;
  state.suspects.delete(peer);
  state.unannouncedFailures.delete(peer);
  state.isHealthStale = true;
  state.info("recovery", `${peer.name} is reachable again`);
}

/** A primary that returns stays failed for a while, so that an election already under way can finish. */
function isFailureHeld(state: State, peer: Peer): boolean {
  const { nodeTimeout, fastFailover } = state.settings;
  const held = state.now - peer.failedAt;
  if (!fastFailover) return peer.isVoter && held <= 2 * nodeTimeout;
  return held <= Math.min(2 * nodeTimeout, FAST_HOLD_MS) && peer.replicas.some((replica) => replica.isCandidate);
}

/** Sends new suspicions to the voters and concluded failures to everyone, without waiting for gossip. */
export function spreadFailures(state: State): void {
  const { voters } = state.slots;
  // A millisecond per voter between rounds keeps a mass failure in a large cluster from flooding it.
  if (state.hasNewSuspicion && state.hasReached(state.suspicionSentAt + voters.size)) {
    state.hasNewSuspicion = false;
    state.suspicionSentAt = state.now;
    if (state.suspects.size > 0) announceTo(state, voters);
  }
  for (const [peer, at] of state.unannouncedFailures) {
    if (!state.hasReached(at)) continue;
    state.unannouncedFailures.delete(peer);
    declareFailed(state, peer, state.peers);
  }
}

/** Time in which we were not running is not held against anyone. */
export function excuseStall(state: State, stall: number): void {
  for (const peer of state.peers) {
    if (peer.isPingPending) peer.pingSentAt = Math.min(state.now, peer.pingSentAt + stall);
    peer.accused = peer.refusing = false;
  }
}
