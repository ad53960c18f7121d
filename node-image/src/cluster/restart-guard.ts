import { isInStepSinceStart, isOfLaterEpoch, outranksRestarted } from "../protocol/copy.ts";
import { termOf } from "../protocol/history-id.ts";
import { copyOf, ownCopy, shardMates } from "./copies.ts";
import { NEVER } from "./environment.ts";
import { abdicate } from "./handover.ts";
import { type Peer, shardPrimary } from "./peer.ts";
import type { State } from "./state.ts";

const HOLDS = {
  empty: "this node has its slots but none of their keys",
  "silent-replica": "a replica that has not answered may have taken over",
};

/** A restarted primary serves neither clients nor replicas until it knows that no replica has more than it. */
export function armRestartGuard(state: State): void {
  state.awaitingReplica = hasRivals(state) || reasonToHold(state) !== undefined;
  if (!hasRivals(state)) return;
  state.info(
    "restart",
    "Not serving until each replica has taken over or shown that it holds nothing newer; CLUSTER FORGET one that is gone for good",
  );
}

export function runRestartGuard(state: State): void {
  if (!state.awaitingReplica && !isOutranked(state)) return;
  const rivals = rivalsOf(state);
  const better = rivals.filter((rival) => holdsMore(state, rival) && mayYetFollow(state, rival));
  const awaited = rivals.filter((replica) => replica.heardAt === NEVER && !mayGoOnWithout(state, replica));
  const hold = better.length + awaited.length === 0 ? reasonToHold(state) : undefined;
  if (hold && hold !== state.hold) {
    state.warn("restart", `Not serving until cluster-restart-hold is set to no: ${HOLDS[hold]}`);
  }
  state.hold = hold;
  if (better.some((replica) => mayBeElected(state, replica, awaited.length > 0))) abdicate(state);
  else if (!hold && better.length + awaited.length === 0) resume(state);
}

export function hasRivals(state: State): boolean {
  return leadsShard(state) && rivalsOf(state).length > 0;
}

function leadsShard({ myself, hasOpenMove }: State): boolean {
  return myself.isPrimary && (myself.isVoter || hasOpenMove);
}

/** Those that have not followed us since our election matter only if our data is from before it. */
function rivalsOf(state: State): readonly Peer[] {
  const { myself, predecessor, data } = state;
  const isSinceElection = predecessor?.isPrimary && (termOf(data.history())?.epoch ?? -1) > predecessor.configEpoch;
  return isSinceElection ? myself.replicas : shardMates(state);
}

/** Only a replica of ours can take over. The others become one when they hear from us, unless they have left the shard. */
function mayYetFollow(state: State, rival: Peer): boolean {
  const head = shardPrimary(rival);
  const link = head !== state.myself && head?.isLinked ? head.outbound : undefined;
  return !link || !state.hasReached(link.openedAt + state.settings.nodeTimeout);
}

/** A better copy can also turn up after the wait is over, and is then waited for again. */
function isOutranked(state: State): boolean {
  const better = leadsShard(state) ? state.myself.replicas.find((replica) => holdsMore(state, replica)) : undefined;
  if (!better) return false;
  state.awaitingReplica = true;
  state.saveLazily();
  state.warn("restart", `Not serving, as replica ${better.name} holds newer data`);
  return true;
}

/**
 * Once we have written, a replica that has more of the history that we restarted from has been left behind. One that
 * was elected after us has not: it lost its slots only to an epoch of ours that it had not heard of.
 */
function holdsMore(state: State, replica: Peer): boolean {
  const { data } = state;
  if (replica.heardAt === NEVER) return false;
  const isAsRestarted = state.awaitingReplica || data.isAsRestored();
  if (!isAsRestarted && replica.history === data.history()) return false;
  const [theirs, ours] = [copyOf(state, replica), ownCopy(state)];
  // A history of our own epoch is one that we began, so a log without any is from before it, and has been put back.
  const mayBeStockLog = data.restored() === "log" && termOf(theirs.history)?.epoch !== state.myself.configEpoch;
  return isAsRestarted ? outranksRestarted(theirs, ours, mayBeStockLog) : isOfLaterEpoch(theirs, ours);
}

/**
 * Files that hold every write which this node made leave nothing for a replica to add, unless they are an earlier
 * state of the disk. So the replica is given what a silent primary is: the timeout, and the word of the other primaries.
 */
function mayGoOnWithout(state: State, replica: Peer): boolean {
  return state.data.areFilesWhole() && hasTimedOut(state) && replica.isFailed;
}

/** When the whole shard starts again, the first replica to return need not be the best. */
function mayBeElected(state: State, replica: Peer, areOthersSilent: boolean): boolean {
  if (replica.primary !== state.myself || !replica.isLinked || !replica.isCandidate) return false;
  const copy = copyOf(state, replica);
  return !areOthersSilent || copy.age === undefined || isInStepSinceStart(copy) || hasTimedOut(state);
}

function hasTimedOut(state: State): boolean {
  return state.hasReached(state.startedAt + state.settings.nodeTimeout);
}

/** The two doubts that a node cannot settle, and that whatever runs it may be able to. */
function reasonToHold({ settings, myself, data }: State): State["hold"] {
  if (!settings.restartHold || !myself.isVoter || !data.isAsRestored()) return undefined;
  if (data.restored() === "nothing") return "empty";
  return myself.replicas.some((replica) => replica.heardAt === NEVER) ? "silent-replica" : undefined;
}

function resume(state: State): void {
  state.awaitingReplica = false;
  state.abdicatedAt = NEVER;
  state.saveLazily();
  const silent = rivalsOf(state)
    .filter((replica) => replica.heardAt === NEVER)
    .map(({ name }) => name);
  if (silent.length > 0) state.warn("restart", `Going on as the primary without word from ${silent.join(", ")}`);
  else state.info("restart", "No replica holds newer data, so this node remains the primary");
}
