import { NodeFlag } from "../protocol/bus-message.ts";
import { NEVER, TICK_MS } from "./environment.ts";
import { checkSilence } from "./failure-detector.ts";
import { ping, probe } from "./heartbeat.ts";
import { dial, isLinkStuck, redial } from "./links.ts";
import { repeatPausedOffset } from "./manual-failover.ts";
import { expireMembership } from "./membership.ts";
import type { Peer } from "./peer.ts";
import { migrateToOrphan } from "./replica-migration.ts";
import { adoptAbandonedSlots, expireImports } from "./slot-moves.ts";
import type { State } from "./state.ts";

const TICKS_PER_SECOND = 1000 / TICK_MS;
/** Makes a replica ping its primary on every other tick, so that its wait starts when the silence does. */
const WATCH_MS = 1.2 * TICK_MS;
const RANDOM_PING_DRAWS = 5;

export function tick(state: State, count: number): void {
  const isFullSecond = count % TICKS_PER_SECOND === 0;
  const { myself, standing } = state;
  myself.set(NodeFlag.noFailover, state.unfitness !== undefined);
  expireMembership(state);
  for (const peer of state.peers) tend(state, peer, isFullSecond);
  if (myself.primary && state.now - myself.primary.heardAt > WATCH_MS) probe(state, myself.primary);
  announceFirstSync(state);
  repeatPausedOffset(state);
  if (!standing.isBound) adoptAbandonedSlots(state);
  if (standing.isOutranked && standing.ledVersion !== undefined) state.actions.push({ kind: "renew-lease" });
  if (isFullSecond || state.isGrowing) pingRandomPeer(state);
  if (isFullSecond) {
    expireImports(state);
    if (!standing.isBound) migrateToOrphan(state);
  }
  if (!state.isOk || state.suspects.size > 0) state.isHealthStale = true;
  if (state.mustSave === "lazily") state.mustSave = "due";
}

function tend(state: State, peer: Peer, isFullSecond: boolean): void {
  const link = peer.outbound;
  if (!link) {
    // A failed node that returns dials us, and is dialled back at once.
    if (isFullSecond || !peer.isFailed) dial(state, peer);
  } else if (peer.isPingPending) {
    if (isLinkStuck(state, peer, link)) redial(state, peer);
  } else if (state.now - peer.pongAt > state.settings.nodeTimeout / 2 || (isFullSecond && peer.isFailed)) {
    ping(state, peer);
  }
  if (peer.pingSentAt !== NEVER) checkSilence(state, peer);
}

/** CLUSTER SLOTS lists a replica only once it has an offset, so that news does not wait for a ping. */
function announceFirstSync(state: State): void {
  const isSynced = !state.myself.isPrimary && state.data.offset() > 0;
  if (isSynced && !state.isSyncAnnounced) state.mustAnnounce = true;
  state.isSyncAnnounced = isSynced;
}

function pingRandomPeer(state: State): void {
  let stalest: Peer | undefined;
  for (let draw = 0; draw < RANDOM_PING_DRAWS; draw++) {
    const peer = state.peers[state.randomBelow(state.peers.length)];
    if (peer?.isLinked && !peer.isPingPending && peer.pongAt < (stalest?.pongAt ?? Infinity)) stalest = peer;
  }
  if (stalest) ping(state, stalest);
}
