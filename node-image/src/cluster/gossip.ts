import { type GossipEntry, type Heartbeat, MessageFlag, NodeFlag } from "../protocol/bus-message.ts";
import { declareFailed, noteOpinion } from "./failure-detector.ts";
import { addFromGossip, onForgotten, updateAddress } from "./membership.ts";
import type { Peer } from "./peer.ts";
import type { State } from "./state.ts";

const TOLERATED_CLOCK_SKEW_MS = 500;

/** Takes in what a known node says about third nodes. */
export function readGossip(state: State, sender: Peer, entries: readonly GossipEntry[]): void {
  for (const entry of entries) {
    const peer = state.byId.get(entry.id);
    if (!peer) addFromGossip(state, entry);
    if (!peer || peer === state.myself || peer === sender) continue;
    const isFailing = (entry.flags & (NodeFlag.suspected | NodeFlag.failed)) !== 0;
    noteOpinion(state, sender, peer, isFailing);
    // A primary that was down when its replica failed waits for that word, and gossip leaves failed replicas out.
    const missedFailure = entry.flags & NodeFlag.suspected && peer.isFailed && peer.primary === sender;
    if (missedFailure && state.now - peer.heardAt > state.settings.nodeTimeout) declareFailed(state, peer, [sender]);
    if (isFailing) continue;
    if (!peer.isPingPending) reusePong(state, peer, entry);
    else if (hasMoved(state, peer, entry)) updateAddress(state, peer, entry);
  }
}

/** A pong that another node got saves us a ping, which keeps the traffic of a large cluster down. */
function reusePong(state: State, peer: Peer, entry: GossipEntry): void {
  if (entry.pongReceived === 0 || peer.reports?.size || peer.isFailing || !peer.inbound) return;
  const pongAt = entry.pongReceived * 1000 - state.wallOffset;
  if (pongAt > peer.pongAt && pongAt <= state.now + TOLERATED_CLOCK_SKEW_MS) {
    peer.pongAt = Math.min(pongAt, state.now);
  }
}

/** We get no answer at our address for it, and the sender does at another. */
function hasMoved(state: State, peer: Peer, entry: GossipEntry): boolean {
  if (entry.flags & NodeFlag.noAddress || peer.isAt(entry)) return false;
  const speaksForItself = peer.inbound !== undefined && state.now - peer.heardAt < state.settings.nodeTimeout;
  const answersSender = entry.pingSent === 0 && entry.pongReceived !== 0;
  return !speaksForItself && (peer.isFailing || (!peer.isLinked && answersSender));
}

export function readExtensions(state: State, sender: Peer, { header, extensions }: Heartbeat): void {
  let hostname = "";
  for (const extension of extensions) {
    if (extension.type === "hostname") hostname = extension.hostname;
    else if (extension.id !== sender.id) onForgotten(state, extension.id, extension.seconds);
  }
  if (hostname !== sender.hostname) state.saveLazily();
  sender.hostname = hostname;
  // Redis 7.0 sets the extension bit only to send its hostname.
  const setsBitAnyway = (header.messageFlags & MessageFlag.extensions) !== 0 && !hostname;
  sender.readsExtensions = setsBitAnyway || (header.flags & NodeFlag.readsExtensions) !== 0;
}
