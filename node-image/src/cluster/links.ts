import { NodeFlag } from "../protocol/bus-message.ts";
import { Link, type Peer } from "./peer.ts";
import type { State } from "./state.ts";

/** A dial counts as a ping, so a node that cannot be reached at all times out too. */
export function dial(state: State, peer: Peer): void {
  if (peer.outbound) return;
  if (!peer.isPingPending) peer.pingSentAt = state.now;
  if (peer.has(NodeFlag.noAddress)) return;
  const link = new Link(state.now);
  link.peer = peer;
  peer.outbound = link;
  state.transmissions.push({ kind: "dial", link, ip: peer.ip, port: peer.busPort });
}

export function redial(state: State, peer: Peer): void {
  closeLink(state, peer.outbound);
  dial(state, peer);
}

/** Asking again at once tells a dead process from a broken link. A dying process may still accept one dial. */
export function redialAfterLoss(state: State, peer: Peer, lost: Link): void {
  if (lost.received === 0 && !lost.followsLoss) return;
  dial(state, peer);
  if (peer.outbound) peer.outbound.followsLoss = lost.received > 0;
}

export function closeLink(state: State, link: Link | undefined): void {
  if (!link || link.closed) return;
  releaseLink(link);
  state.transmissions.push({ kind: "close", link });
}

export function releaseLink(link: Link): void {
  link.closed = true;
  if (link.peer?.outbound === link) link.peer.outbound = undefined;
  if (link.peer?.inbound === link) link.peer.inbound = undefined;
}

/** A node keeps one link to us, so its new one means that the old one is dead. */
export function bindInbound(state: State, link: Link, peer: Peer): void {
  if (link.peer) return;
  closeLink(state, peer.inbound);
  link.peer = peer;
  peer.inbound = link;
}

/** The node may be fine and only this connection broken, which a new one finds out before the timeout. */
export function isLinkStuck(state: State, peer: Peer, link: Link): boolean {
  const { now, settings } = state;
  const timeout = settings.nodeTimeout;
  if (now - link.openedAt <= timeout || now - peer.pingSentAt <= timeout / 2) return false;
  // While it still speaks to us on the other link, our ping may only be queued behind published messages.
  const isSpeaking = link.received > 0 && now - peer.heardAt <= timeout / 2;
  return !isSpeaking || now - peer.pingSentAt > 2 * timeout;
}
