import { type Header, MessageFlag } from "../protocol/bus-message.ts";
import { siblingToPrefer } from "./best-replica.ts";
import { header } from "./heartbeat.ts";
import type { Link, Peer } from "./peer.ts";
import { findNewerOwner, sendUpdate } from "./slot-claims.ts";
import type { State } from "./state.ts";

/** The time that a candidate gets to announce its win before we vote for its sibling. */
const SIBLING_GAP_MS = 1000;
/** A vote that we cast for our own replica must find us still paused when it wins. */
const PAUSE_AFTER_VOTE_MS = 500;

export function onVoteRequest(state: State, candidate: Peer, request: Header, cameOn: Link): void {
  if (!state.myself.isVoter) return;
  const link = candidate.outbound?.connected ? candidate.outbound : cameOn;
  const newerOwner = findNewerOwner(state, request.configEpoch, request.slots);
  // Without this, a replica whose primary took a new epoch just before it died could never win.
  if (newerOwner) sendUpdate(state, link, newerOwner);
  const objection = newerOwner
    ? `${newerOwner.name} has its slots under a newer epoch`
    : findObjection(state, candidate, request);
  if (objection || !candidate.primary) {
    state.info("vote", `Refused ${candidate.name} a vote in epoch ${request.currentEpoch}: ${objection}`);
    return;
  }
  state.lastVoteEpoch = state.currentEpoch;
  state.votes.set(candidate.primary, { candidate, at: state.now });
  state.saveFirst();
  state.send(link, { type: "vote", header: header(state) });
  state.info("vote", `Voted for ${candidate.name} to replace ${candidate.primary.name} in epoch ${state.currentEpoch}`);
  const manual = state.manualFailover;
  if (manual?.side === "primary" && manual.replica === candidate) {
    manual.deadline = Math.max(manual.deadline, state.now + PAUSE_AFTER_VOTE_MS);
  }
}

function findObjection(state: State, candidate: Peer, request: Header): string | undefined {
  const { primary } = candidate;
  // Another shard may still be without a roster, and need an election before it can get one.
  const goesRoundRoster = primary === state.ourPrimary || request.messageFlags & MessageFlag.forceVote;
  if (state.standing.isBound && goesRoundRoster) return "in synchronous mode only the operator promotes a node";
  if (request.currentEpoch < state.currentEpoch) return `the current epoch is already ${state.currentEpoch}`;
  if (state.lastVoteEpoch === state.currentEpoch) return "this node has already voted in that epoch";
  if (!primary || primary.id !== request.primaryId) return "it is not known as a replica of that primary";
  if (request.messageFlags & MessageFlag.forceVote) return undefined;
  const hasSteppedDown = primary === state.myself && state.now - state.abdicatedAt <= 2 * state.settings.nodeTimeout;
  if (!primary.isFailed && !hasSteppedDown) return "its primary has not failed";
  const better = siblingToPrefer(state, primary, candidate);
  if (better) return `its sibling ${better.name} is further, at offset ${better.offset}`;
  const last = state.votes.get(primary);
  const isUndecided = last && last.candidate.changedAt <= last.at && state.now - last.at < SIBLING_GAP_MS;
  const backsSibling = isUndecided && last.candidate !== candidate;
  return backsSibling ? `this node has just voted for its sibling ${last.candidate.name}` : undefined;
}
