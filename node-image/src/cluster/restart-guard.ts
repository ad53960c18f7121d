import { NEVER } from "./environment.ts";
import { abdicate } from "./handover.ts";
import type { Peer } from "./peer.ts";
import type { State } from "./state.ts";

const HOLDS = {
  empty: "this node has its slots but none of their keys",
  "silent-replica": "a replica that has not answered may have taken over",
};

/** A restarted primary serves neither clients nor replicas until it knows that no replica has more than it. */
export function armRestartGuard(state: State): void {
  const { myself } = state;
  const hasRivals = myself.isPrimary && myself.replicas.length > 0 && (myself.isVoter || state.marks.size > 0);
  state.awaitingReplica = hasRivals || reasonToHold(state) !== undefined;
  if (!hasRivals) return;
  state.info(
    "restart",
    "Not serving until each replica has taken over or shown that it holds nothing newer; CLUSTER FORGET one that is gone for good",
  );
}

export function runRestartGuard(state: State): void {
  if (!state.awaitingReplica) return;
  const feared = state.myself.replicas.filter((replica) => mayHoldMore(state, replica));
  const hold = feared.length === 0 ? reasonToHold(state) : undefined;
  if (hold && hold !== state.hold) {
    state.warn("restart", `Not serving until cluster-restart-hold is set to no: ${HOLDS[hold]}`);
  }
  state.hold = hold;
  if (hold) return;
  if (feared.length === 0) {
    state.awaitingReplica = false;
    state.abdicatedAt = NEVER;
    state.saveLazily();
    state.info("restart", "No replica holds newer data, so this node remains the primary");
  } else if (feared.some((replica) => replica.isLinked && replica.isCandidate)) {
    abdicate(state);
  }
}

/** The two doubts that a node cannot settle, and that whatever runs it may be able to. */
function reasonToHold({ settings, myself, data }: State): State["hold"] {
  if (!settings.restartHold || !myself.isVoter) return undefined;
  if (data.restored() === "nothing") return "empty";
  return myself.replicas.some((replica) => replica.heardAt === NEVER) ? "silent-replica" : undefined;
}

/** An append-only file is written before the replicas are, so it is at least as new as they are. */
export function hasKeysFromLog({ data }: State): boolean {
  return data.restored() === "log" && data.keyCount() > 0;
}

function mayHoldMore(state: State, replica: Peer): boolean {
  if (hasKeysFromLog(state)) return false;
  const { data } = state;
  const hasKeys = data.keyCount() > 0;
  // With something of our own to serve, we do not wait for a replica that is down.
  if (data.restored() !== "nothing" && (replica.isFailing || replica.refusing)) return false;
  const ours = data.restored() === "snapshot" ? Math.max(data.offset(), hasKeys ? 1 : 0) : 0;
  return replica.heardAt === NEVER || replica.offset > ours;
}
