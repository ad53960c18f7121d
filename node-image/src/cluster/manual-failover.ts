import { type Header, MessageFlag } from "../protocol/bus-message.ts";
import { holdsAllOf } from "../protocol/copy.ts";
import { copyOf, ownCopy } from "./copies.ts";
import { TICK_MS } from "./environment.ts";
import { takeNewEpoch } from "./epochs.ts";
import { header, heartbeat, ping } from "./heartbeat.ts";
import type { Link, Peer } from "./peer.ts";
import { replacePrimary } from "./roles.ts";
import type { State } from "./state.ts";

export const MANUAL_FAILOVER_MS = 5000;
/** How often an offset is looked at while a failover waits for it. */
export const CATCH_UP_POLL_MS = 4;

/** The primary pauses its writes, we apply the last of them, and only then ask for votes. */
export function startManualFailover(state: State, primary: Peer): void {
  beginAsReplica(state, false);
  state.send(primary.outbound, { type: "failover-start", header: header(state) });
  state.info("failover", `Asking primary ${primary.name} to pause its writes for a failover`);
}

export function forceFailover(state: State): void {
  beginAsReplica(state, true);
  state.info("failover", "Starting a forced failover, without waiting for the primary");
}

export function takeOver(state: State): void {
  takeNewEpoch(state);
  state.warn("failover", `Taking over from ${state.ourPrimary.name} without a vote, in epoch ${state.currentEpoch}`);
  replacePrimary(state);
}

function beginAsReplica(state: State, ready: boolean): void {
  state.candidacy = undefined;
  state.manualFailover = { side: "replica", deadline: state.now + MANUAL_FAILOVER_MS, goal: undefined, ready };
}

/** From our replica, this asks us to pause. From our primary, which Redis never does, it invites us to take over. */
export function onFailoverStart(state: State, sender: Peer, link: Link): void {
  const { myself, data } = state;
  if (state.standing.isBound) return;
  if (sender === myself.primary) {
    if (data.isLinkUp() && !state.unfitness && !state.manualFailover) startManualFailover(state, sender);
  } else if (sender.primary === myself && myself.isPrimary) {
    // The first may already be winning, and the second would then replace it without the writes that it has taken.
    if (state.manualFailover?.side === "primary" && state.manualFailover.replica !== sender) return;
    state.manualFailover = { side: "primary", deadline: state.now + MANUAL_FAILOVER_MS, replica: sender };
    state.send(link, heartbeat(state, "ping", [], sender));
    state.info("failover", `Pausing writes at offset ${data.offset()}, for a failover to ${sender.name}`);
  }
}

export function notePausedOffset(state: State, sender: Peer, { messageFlags }: Header): void {
  const manual = state.manualFailover;
  if (manual?.side === "replica" && sender === state.myself.primary && messageFlags & MessageFlag.paused) {
    manual.goal = copyOf(state, sender);
  }
}

export function runManualFailover(state: State): void {
  const manual = state.manualFailover;
  if (!manual) return;
  if (state.hasReached(manual.deadline)) return giveUp(state);
  if (manual.side === "primary" || manual.ready || !manual.goal) return;
  // Equal offsets prove nothing for a replica that has not synced.
  manual.ready =
    holdsAllOf(ownCopy(state), manual.goal) &&
    state.data.offset() === manual.goal.offset &&
    state.data.age() !== Infinity;
  if (manual.ready) state.info("failover", `Caught up with the paused primary at offset ${manual.goal.offset}`);
  else state.hasReached(state.now + CATCH_UP_POLL_MS);
}

export function giveUp(state: State): void {
  state.warn("failover", `The manual failover did not finish in ${MANUAL_FAILOVER_MS} ms`);
  state.manualFailover = undefined;
  state.candidacy = undefined;
}

/** Called on each tick, in case the first answer was lost. */
export function repeatPausedOffset(state: State): void {
  if (state.manualFailover?.side === "primary") ping(state, state.manualFailover.replica, []);
}

/** A stalled primary must read the bus before it resumes: its replica may have won meanwhile. */
export function extendPause(state: State): void {
  const manual = state.manualFailover;
  if (manual?.side === "primary") manual.deadline = Math.max(manual.deadline, state.now + 2 * TICK_MS);
}
