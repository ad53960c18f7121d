import { type Header, MessageFlag } from "../protocol/bus-message.ts";
import { compareCopies, isInStepSinceStart } from "../protocol/copy.ts";
import { isStandingAside, passUpWin } from "./best-replica.ts";
import { copyOf, isNewer, ownCopy } from "./copies.ts";
import { NEVER } from "./environment.ts";
import { declareFailed } from "./failure-detector.ts";
import { header, ping } from "./heartbeat.ts";
import { CATCH_UP_POLL_MS } from "./manual-failover.ts";
import type { Peer } from "./peer.ts";
import { replacePrimary } from "./roles.ts";
import type { Candidacy, State } from "./state.ts";

/** The longest that we wait for the rest of the replication stream, and for a sibling's offset. */
const DRAIN_WAIT_MS = 2000;
const SIBLING_WAIT_MS = 250;
/** Redis's own delays, which apply to every replica but the best. */
const BASE_DELAY_MS = 500;
const RANK_DELAY_MS = 1000;
/** The time that one shard's election is given before the next shard's starts. */
const TURN_MS = 100;
/** How long we wait for each shard ahead of ours that does not start. */
const PATIENCE_MS = 400;
const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 4000;
const QUICK_RETRIES = 4;

/** Stands for election when our primary has failed or a manual failover is ready. */
export function runElection(state: State): void {
  const primary = state.myself.primary;
  if (!primary || !(isManual(state) || (primary.isFailed && isFitToStand(state, primary)))) {
    state.candidacy = undefined;
    return;
  }
  const candidacy = (state.candidacy ??= beginCandidacy(state, primary));
  if (isStandingAside(state, candidacy)) return;
  const startAt = isManual(state) ? NEVER : earliestStart(state, candidacy, primary);
  if (state.hasReached(Math.max(startAt, candidacy.retryAt))) requestVotes(state, candidacy, primary);
}

function isManual({ manualFailover }: State): boolean {
  return manualFailover?.side === "replica" && manualFailover.ready;
}

function isFitToStand(state: State, primary: Peer): boolean {
  const obstacle = findObstacle(state, primary);
  if (obstacle && obstacle !== state.obstacle) state.warn("election", `Not standing for election: ${obstacle}`);
  state.obstacle = obstacle;
  return obstacle === undefined;
}

function findObstacle(state: State, primary: Peer): string | undefined {
  const { data, settings } = state;
  const isAskedByPrimary = state.now - state.abdicatedAt <= 2 * settings.nodeTimeout;
  // One that steps down has something to pass on, if only the stale keys that it restarted with.
  const leadsShard = primary.isVoter || state.hasOpenMove || isAskedByPrimary;
  if (!primary.isPrimary || !leadsShard) return "its primary has no slots";
  if (state.unfitness) return state.unfitness;
  const age = data.age();
  if (age === Infinity && ownCopy(state).offset === 0) return "it has never copied this shard's data";
  if (settings.replicaValidityFactor === 0 || isAskedByPrimary) return undefined;
  const oldest = settings.replicaPingPeriod + settings.nodeTimeout * (settings.replicaValidityFactor + 1);
  // After a restart we do not know the age of our data, but it is no older than a copy that has less.
  const isFresh = (sibling: Peer): boolean => (copyOf(state, sibling).age ?? Infinity) <= oldest;
  const leadsFreshOne = siblings(state, primary).some((other) => isFresh(other) && isNewer(state, state.myself, other));
  return age > oldest && !leadsFreshOne
    ? "its data is too old for cluster-replica-validity-factor; CLUSTER FAILOVER FORCE overrides that"
    : undefined;
}

function beginCandidacy(state: State, primary: Peer): Candidacy {
  for (const sibling of siblings(state, primary)) ping(state, sibling, []);
  const jitter = state.randomBelow(BASE_DELAY_MS);
  return { since: state.now, jitter, ballots: [], attempts: 0, retryAt: NEVER, rank: 0, passedAt: NEVER };
}

function siblings(state: State, primary: Peer): Peer[] {
  return primary.replicas.filter((replica) => replica !== state.myself && replica.isCandidate);
}

/** Of two equal copies, one that has only been loaded from disk comes last, as it may be too old to stand. */
function goesFirst(state: State, sibling: Peer): boolean {
  const [theirs, ours] = [copyOf(state, sibling), ownCopy(state)];
  const liveness = theirs.age === undefined ? 0 : Number(isInStepSinceStart(theirs)) - Number(isInStepSinceStart(ours));
  const order = compareCopies(theirs, ours) || liveness;
  return order > 0 || (order === 0 && sibling.id < state.myself.id);
}

/** The best replica waits only to hear its siblings' offsets and for its shard's turn. */
function earliestStart(state: State, candidacy: Candidacy, primary: Peer): number {
  const { since, jitter } = candidacy;
  // A dead primary's last writes may still wait in our socket, and the link ends only when they have been read.
  if (primary.refusing && state.data.isLinkUp() && state.now < since + DRAIN_WAIT_MS)
    return state.now + CATCH_UP_POLL_MS;
  const others = siblings(state, primary);
  const ahead = others.filter((other) => goesFirst(state, other));
  const hasHeardAll = others.every((sibling) => !sibling.isPingPending);
  // Offsets from before the failure say nothing, so the rank is only fixed once they are fresh.
  if (!hasHeardAll && state.now < since + SIBLING_WAIT_MS) return since + SIBLING_WAIT_MS;
  candidacy.rank = Math.max(candidacy.rank, ahead.length);
  const delay = candidacy.rank === 0 ? 0 : BASE_DELAY_MS + jitter + candidacy.rank * RANK_DELAY_MS;
  return ourTurn(state, primary, since + delay);
}

/**
 * A voter has one vote per epoch, so shards that fail together go one after the other, by their primary's ID.
 * Even the first waits a turn: a shard that has not yet noticed the others may have started.
 */
function ourTurn(state: State, primary: Peer, readyAt: number): number {
  let others = 0;
  let ahead = 0;
  for (const voter of state.slots.voters) {
    if (voter === primary || !(voter.isFailing || voter.accused)) continue;
    if (!voter.replicas.some((replica) => replica.isCandidate && replica.offset > 0)) continue;
    others++;
    if (voter.id < primary.id) ahead++;
  }
  const { rival } = state;
  const rivalEndsAt = rival ? rival.at + (rival.candidate.isPrimary ? 0 : TURN_MS) : NEVER;
  const patienceEndsAt = readyAt + (others > 0 ? TURN_MS : 0) + ahead * PATIENCE_MS;
  return Math.max(patienceEndsAt, rivalEndsAt + Math.min(ahead * TURN_MS, PATIENCE_MS));
}

function requestVotes(state: State, candidacy: Candidacy, primary: Peer): void {
  const manual = isManual(state);
  const epoch = ++state.currentEpoch;
  const wait = Math.min(FIRST_RETRY_MS * 2 ** candidacy.attempts++, LONGEST_RETRY_MS);
  candidacy.retryAt = state.now + wait + state.randomBelow(wait / 2);
  candidacy.ballots = candidacy.ballots.filter(({ openedAt }) => state.now - openedAt <= ballotLifetime(state));
  candidacy.ballots.push({ epoch, openedAt: state.now, votes: new Set() });
  state.saveFirst();
  state.hasReached(candidacy.retryAt);
  // A voter refuses until it has heard of the failure, so that goes first on the same links.
  if (!manual && canVouchForFailure(state, primary)) declareFailed(state, primary, state.slots.voters);
  state.sendTo(state.peers, { type: "vote-request", header: header(state, manual ? MessageFlag.forceVote : 0) });
  const why = manual ? "a manual failover" : `primary ${primary.name} has failed`;
  state.info(
    "election",
    `Asking for votes in epoch ${epoch} (rank ${candidacy.rank}, offset ${state.data.offset()}): ${why}`,
  );
}

/** A FAIL may be old news that waited in a buffer. Passing that on could depose a healthy primary. */
function canVouchForFailure({ now, settings, abdicatedAt }: State, primary: Peer): boolean {
  const timeout = settings.nodeTimeout;
  if (now - primary.failedAt > 2 * timeout) return false;
  const isSilent = primary.isPingPending && now - primary.pingSentAt > timeout / 4 && now - primary.heardAt > timeout;
  return isSilent || primary.refusing || abdicatedAt >= primary.failedAt;
}

function ballotLifetime(state: State): number {
  return Math.max(2 * state.settings.nodeTimeout, 2000);
}

/** Another shard's replica is asking for votes. If it took our epoch, waiting for ours is likely in vain. */
export function onRivalRequest(state: State, candidate: Peer, { currentEpoch }: Header): void {
  if (state.myself.isPrimary || candidate.primary === state.myself.primary) return;
  state.rival = { candidate, at: state.now };
  if (currentEpoch >= (state.candidacy?.ballots.at(-1)?.epoch ?? Infinity)) retrySoon(state);
}

export function retrySoon(state: State): void {
  const { candidacy } = state;
  if (!candidacy || candidacy.attempts > QUICK_RETRIES) return;
  candidacy.retryAt = Math.min(candidacy.retryAt, state.now + TURN_MS / 4 + state.randomBelow(TURN_MS));
}

export function onVote(state: State, voter: Peer, { currentEpoch }: Header): void {
  const { candidacy } = state;
  const ballot = candidacy?.ballots.findLast(({ epoch }) => epoch <= currentEpoch);
  if (!candidacy || !ballot || !voter.isVoter || state.now - ballot.openedAt > ballotLifetime(state)) return;
  ballot.votes.add(voter);
  // A primary that has been replaced since it voted would count twice for its shard, beside its successor.
  for (const earlier of ballot.votes) if (!earlier.isVoter) ballot.votes.delete(earlier);
  const { quorum, voters } = state.slots;
  if (ballot.votes.size < quorum || ballot.epoch <= state.ourPrimary.configEpoch) return;
  if (!isManual(state) && passUpWin(state, candidacy)) return;
  state.info(
    "election",
    `Won epoch ${ballot.epoch} with ${ballot.votes.size} of ${voters.size} votes, and replaces ${state.ourPrimary.name}`,
  );
  state.myself.configEpoch = Math.max(state.myself.configEpoch, ballot.epoch);
  replacePrimary(state);
}
