import { SLOT_COUNT } from "../protocol/slots.ts";
import { NEVER } from "./environment.ts";
import type { Peer } from "./peer.ts";
import type { State } from "./state.ts";

/** How long a primary that may have been replaced listens before it serves. */
const DOUBT_MS = 2000;

/** Decides whether this node serves clients: `cluster_state`. */
export function updateHealth(state: State): void {
  state.isHealthStale = false;
  const doubt = findDoubt(state);
  const problem = doubt ?? findGap(state);
  state.isSureOfRole = doubt === undefined;
  if (state.isOk === (problem === undefined)) return;
  state.isOk = problem === undefined;
  if (problem) state.warn("state", `The cluster is down: ${problem}`);
  else state.info("state", "The cluster is up");
}

/** After a start or a long stall, the others may have promoted one of our replicas without our knowing. */
export function doubtOurRole(state: State): void {
  if (!canBeReplaced(state) || state.peers.length === 0) return;
  state.inDoubtSince = state.now;
  state.isHealthStale = true;
}

function canBeReplaced({ myself, moves }: State): boolean {
  return myself.isVoter || (myself.isPrimary && moves.isEngaged);
}

/** The majority needs a moment to tell a returning primary what has changed. */
export function wasLatelyInMinority(state: State): boolean {
  return state.now - state.minorityAt < Math.min(Math.max(state.settings.nodeTimeout, 500), 5000);
}

/**
 * Whether this primary is cut off from a majority that could elect one of its replicas. It knows that well before they
 * can: it pings each voter within half a timeout, and they wait a whole one.
 */
export function mayHaveBeenReplaced(state: State): boolean {
  const { myself, slots, now } = state;
  if (!myself.isVoter || myself.replicas.length === 0 || slots.voters.size <= slots.quorum) return false;
  const isLate = (voter: Peer) =>
    voter.isPingPending && now - Math.max(voter.pingSentAt, voter.heardAt) > state.settings.nodeTimeout / 8;
  return wasLatelyInMinority(state) || [...slots.voters].filter(isLate).length > slots.voters.size - slots.quorum;
}

function findGap({ slots, settings }: State): string | undefined {
  if (!settings.requireFullCoverage) return undefined;
  if (slots.assigned < SLOT_COUNT) return `${SLOT_COUNT - slots.assigned} slots have no owner`;
  for (const voter of slots.voters) if (voter.isFailed) return `primary ${voter.name} has failed`;
  return undefined;
}

function findDoubt(state: State): string | undefined {
  const { slots, myself } = state;
  let reachable = 0;
  let heardFrom = 0;
  for (const voter of slots.voters) {
    if (!isOutOfReach(state, voter)) reachable++;
    if (voter === myself || voter.heardAt > state.inDoubtSince) heardFrom++;
  }
  const hasListened = state.now - state.inDoubtSince >= DOUBT_MS && heardFrom >= slots.quorum;
  if (hasListened || !canBeReplaced(state)) state.inDoubtSince = NEVER;

  if (slots.voters.size === 0) return "no slot has an owner";
  if (reachable < slots.quorum) {
    state.minorityAt = state.now;
    return `only ${reachable} of ${slots.voters.size} primaries can be reached`;
  }
  if (state.hold) return "this primary restarted, and cluster-restart-hold is set";
  if (state.awaitingReplica) return "this primary restarted, and a replica may hold newer data";
  if (state.inDoubtSince !== NEVER) return "this primary must first hear that it was not replaced";
  return myself.isPrimary && wasLatelyInMinority(state)
    ? "this primary has only just rejoined the majority"
    : undefined;
}

/**
 * A voter that is suspected early, for refusing connections, is not on the far side of a partition.
 * It counts against us only after the timeout, so that its quick restart does not stop our shard too.
 */
function isOutOfReach(state: State, voter: Peer): boolean {
  if (!voter.isFailing) return false;
  return voter.isFailed || !voter.refusing || state.now - voter.pingSentAt > state.settings.nodeTimeout;
}
