// Ranks order only the first requests for votes. Where no election can be won for a while, every replica keeps asking,
// and the first to ask afterwards would win. These two rules keep that win for the replica with the most data, and
// each runs out, since that one may be unable to win.
import { isNewer } from "./copies.ts";
import type { Peer } from "./peer.ts";
import type { Candidacy, State } from "./state.ts";

/** Longer than a candidate of ours waits between two requests. */
const RETRY_ROUND_MS = 7000;

/** A voter's rule: the sibling that the candidate must first leave a round of requests to. */
export function siblingToPrefer(state: State, primary: Peer, candidate: Peer): Peer | undefined {
  const { now, headStarts } = state;
  const better = findBetter(state, primary, candidate, now - state.settings.nodeTimeout);
  if (!better) return undefined;
  const last = headStarts.get(primary);
  const since = last && now - last.askedAt <= RETRY_ROUND_MS ? last.since : now;
  headStarts.set(primary, { since, askedAt: now });
  return now - since < RETRY_ROUND_MS ? better : undefined;
}

/** A winner's rule: its votes show that an election can be won, so a better sibling is given the next one. */
export function passUpWin(state: State, candidacy: Candidacy): boolean {
  const better = betterSibling(state, candidacy);
  if (!better || state.now - candidacy.passedAt <= standAsideMs(state) + 2 * RETRY_ROUND_MS) return false;
  candidacy.passedAt = state.now;
  candidacy.ballots = [];
  state.info("election", `Leaving the election to ${better.name}, which is further, at offset ${better.offset}`);
  return true;
}

export function isStandingAside(state: State, candidacy: Candidacy): boolean {
  return betterSibling(state, candidacy) !== undefined && !state.hasReached(candidacy.passedAt + standAsideMs(state));
}

/** A stock voter that has voted for us refuses our sibling for two timeouts. */
function standAsideMs({ settings }: State): number {
  return 2 * settings.nodeTimeout + RETRY_ROUND_MS;
}

function betterSibling(state: State, { since }: Candidacy): Peer | undefined {
  return findBetter(state, state.ourPrimary, state.myself, since);
}

function findBetter(state: State, primary: Peer, candidate: Peer, heardSince: number): Peer | undefined {
  return primary.replicas.find(
    (other) =>
      other !== candidate &&
      other.isCandidate &&
      !other.refusing &&
      other.heardAt > heardSince &&
      isNewer(state, other, candidate),
  );
}
