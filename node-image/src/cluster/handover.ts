import { holdsAllOf } from "../protocol/copy.ts";
import { copyOf, ownCopy } from "./copies.ts";
import { NEVER } from "./environment.ts";
import { declareFailed } from "./failure-detector.ts";
import { header, probe } from "./heartbeat.ts";
import { CATCH_UP_POLL_MS, MANUAL_FAILOVER_MS } from "./manual-failover.ts";
import type { Peer } from "./peer.ts";
import type { Handover, State } from "./state.ts";

/** A stock replica ignores our invitation. After this long we get it elected instead. */
const INVITATION_MS = 500;
const ABDICATE_AGAIN_MS = 1000;
/** Leaves a standby operator the time to take over, and this node the rest of a pod's grace period to save. */
const OPERATOR_PATIENCE_MS = 25_000;

/** Pauses writes and passes our slots to the first replica that holds all of them. */
export function startHandover(state: State): void {
  if (state.handover) return;
  const { myself } = state;
  // A replica that won a failover now would leave without handing over in its turn.
  if (myself.primary) state.manualFailover = state.candidacy = undefined;
  const hasSomethingToPass = myself.isVoter || (myself.isPrimary && state.hasOpenMove);
  if (!hasSomethingToPass || !state.data.hasOnlineReplica()) {
    state.actions.push({ kind: "handover-ended" });
    return;
  }
  const { isBound } = state.standing;
  state.handover = { deadline: state.now + (isBound ? OPERATOR_PATIENCE_MS : MANUAL_FAILOVER_MS), invited: undefined };
  if (isBound) return state.info("handover", "Asking the operator for a successor before shutting down");
  state.info("handover", `Pausing writes at offset ${state.data.offset()}, to hand over before shutting down`);
  for (const replica of myself.replicas) probe(state, replica);
}

export function runHandover(state: State): void {
  const { handover, myself } = state;
  if (!handover) return;
  if (myself.primary) {
    state.info("handover", `Handed over to ${myself.primary.name}`);
    return end(state);
  }
  if (state.standing.isBound) return awaitOperator(state, handover);
  // Its end deletes keys here, and a successor without those deletions would share the keys with the target.
  if (state.data.hasKeysInFlight()) {
    handover.deadline = state.now + MANUAL_FAILOVER_MS;
    return void state.hasReached(state.now + CATCH_UP_POLL_MS);
  }
  const heirs = myself.replicas.filter((replica) => replica.isCandidate && !replica.refusing);
  const obstacle = findObstacle(state, handover, heirs);
  if (obstacle) {
    state.warn("handover", `Shutting down without a handover: ${obstacle}`);
    return end(state);
  }
  if (state.manualFailover) return;
  if (!handover.invited || !heirs.includes(handover.invited.replica)) invite(state, handover, heirs);
  else if (!handover.invited.replica.readsExtensions || state.hasReached(handover.invited.at + INVITATION_MS))
    abdicate(state);
}

/** It serves on meanwhile. Leaving without a successor loses nothing, but the shard then waits for one. */
function awaitOperator(state: State, { deadline }: Handover): void {
  const isAlone = !state.data.hasOnlineReplica() && !state.standing.hasPromised;
  if (!isAlone && !state.hasReached(deadline)) return;
  state.warn(
    "handover",
    `Shutting down without a handover: ${isAlone ? "no replica is left" : "the operator has not made one"}`,
  );
  end(state);
}

function findObstacle(state: State, handover: Handover, heirs: Peer[]): string | undefined {
  const { voters, quorum } = state.slots;
  if (heirs.length === 0) return "no replica can take over";
  if ([...voters].filter((voter) => !voter.isFailing && !voter.refusing).length < quorum)
    return "too few primaries are left to vote";
  return state.hasReached(handover.deadline) ? `no replica took over in ${MANUAL_FAILOVER_MS} ms` : undefined;
}

function invite(state: State, handover: Handover, heirs: Peer[]): void {
  const ours = ownCopy(state);
  const replica = heirs.find((heir) => !heir.isPingPending && holdsAllOf(copyOf(state, heir), ours));
  if (replica) {
    handover.invited = { replica, at: state.now };
    state.send(replica.outbound, { type: "failover-start", header: header(state) });
    state.info("handover", `Inviting ${replica.name}, which holds every write, to take over`);
    state.hasReached(state.now + INVITATION_MS);
    return;
  }
  for (const heir of heirs) if (state.hasReached(heir.pongAt + CATCH_UP_POLL_MS)) probe(state, heir);
}

function end(state: State): void {
  state.handover = undefined;
  state.actions.push({ kind: "handover-ended" });
}

/** Declares ourselves failed, which every version of Redis accepts. We still vote, so this works with one shard too. */
export function abdicate(state: State): void {
  if (!state.hasReached(state.abdicatedAt + ABDICATE_AGAIN_MS)) return;
  if (state.abdicatedAt === NEVER)
    state.warn("handover", "Stepping down, so that a replica is elected in this node's place");
  state.abdicatedAt = state.now;
  declareFailed(state, state.myself, state.peers);
}
