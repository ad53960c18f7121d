import { MessageFlag, NodeFlag } from "../protocol/bus-message.ts";
import type { Extension, GossipEntry, Header, Heartbeat } from "../protocol/bus-message.ts";
import { NO_HISTORY } from "../protocol/history-id.ts";
import { ownCopy } from "./copies.ts";
import { NEVER } from "./environment.ts";
import type { Link, Peer } from "./peer.ts";
import type { State } from "./state.ts";

const NONE: readonly never[] = [];
const LEAST_GOSSIP = 3;
const LEAST_GOSSIP_WHILE_GROWING = 16;
const MOST_BANS_PER_HEARTBEAT = 1000;

export function header(state: State, messageFlags = 0): Header {
  const { myself, ourPrimary, settings } = state;
  // The extension bit without a hostname already tells us from Redis 7.0, which sets it only for one.
  const readsExtensions = settings.hostname ? NodeFlag.readsExtensions : 0;
  const { history = NO_HISTORY, offset, age } = ownCopy(state);
  return {
    sender: myself.id,
    currentEpoch: state.currentEpoch,
    configEpoch: ourPrimary.configEpoch,
    offset,
    lineage: { history, age },
    slots: state.slots.slotsOf(ourPrimary),
    primaryId: myself.primary?.id,
    ip: settings.announceIp,
    port: settings.port,
    secondaryPort: settings.secondaryPort,
    busPort: settings.busPort,
    flags: myself.flags | readsExtensions,
    clusterDown: !state.isOk,
    messageFlags,
  };
}

/** Every heartbeat also tells of all the nodes that we suspect, and of failures that are not yet common knowledge. */
export function heartbeat(state: State, type: Heartbeat["type"], about: readonly Peer[], to?: Peer): Heartbeat {
  const gossip = about.map((peer) => gossipEntry(state, peer));
  for (const suspect of state.suspects) gossip.push(gossipEntry(state, suspect));
  for (const failed of state.unannouncedFailures.keys())
    if (!about.includes(failed)) gossip.push(gossipEntry(state, failed));
  const paused = to !== undefined && state.isOffsetFinalFor(to) ? MessageFlag.paused : 0;
  return { type, header: header(state, MessageFlag.extensions | paused), gossip, extensions: extensions(state, to) };
}

export function ping(state: State, peer: Peer, about = gossipFor(state, peer)): void {
  if (!peer.outbound?.connected) return;
  if (!peer.isPingPending) peer.pingSentAt = state.now;
  state.send(peer.outbound, heartbeat(state, peer.has(NodeFlag.meet) ? "meet" : "ping", about, peer));
}

/** A ping that only asks for a sign of life and an offset. */
export function probe(state: State, peer: Peer): void {
  if (!peer.isPingPending) ping(state, peer, NONE);
}

export function pong(state: State, link: Link, to: Peer | undefined, about = gossipFor(state, to)): void {
  state.send(link, heartbeat(state, "pong", about, to));
}

/** Sends our header and our suspicions, and asks for no answer. */
export function announceTo(state: State, peers: Iterable<Peer>, about: readonly Peer[] = NONE): void {
  const common = heartbeat(state, "pong", about);
  for (const peer of peers) {
    if (peer.has(NodeFlag.handshake)) continue;
    state.send(peer.outbound, state.bans.size > 0 ? { ...common, extensions: extensions(state, peer) } : common);
  }
}

/** A tenth of the table and at least three nodes; but all of it for a node that we have just met. */
function gossipFor(state: State, receiver: Peer | undefined): readonly Peer[] {
  const { peers } = state;
  const isNewcomer = receiver !== undefined && state.newcomers.has(receiver);
  const least = state.isGrowing ? LEAST_GOSSIP_WHILE_GROWING : LEAST_GOSSIP;
  const wanted = isNewcomer ? peers.length : Math.max(least, Math.floor((peers.length + 1) / 10));
  const chosen: Peer[] = [];
  const start = state.randomBelow(peers.length);
  for (let step = 0; step < peers.length && chosen.length < wanted; step++) {
    const peer = peers[(start + step) % peers.length]!;
    if (peer === receiver || peer.has(NodeFlag.handshake | NodeFlag.noAddress | NodeFlag.suspected)) continue;
    if (peer.outbound?.connected || peer.isVoter || isNewcomer) chosen.push(peer);
  }
  return chosen;
}

function gossipEntry(state: State, peer: Peer): GossipEntry {
  return {
    id: peer.id,
    pingSent: unixSeconds(state, peer.pingSentAt),
    pongReceived: unixSeconds(state, peer.pongAt),
    ip: peer.ip,
    port: peer.port,
    secondaryPort: peer.secondaryPort,
    busPort: peer.busPort,
    flags: peer.flags,
  };
}

function unixSeconds(state: State, time: number): number {
  return time === NEVER ? 0 : Math.floor((time + state.wallOffset) / 1000);
}

function extensions(state: State, to: Peer | undefined): readonly Extension[] {
  const { hostname } = state.settings;
  const always: readonly Extension[] = hostname ? [{ type: "hostname", hostname }] : NONE;
  if (state.bans.size === 0 || !to?.readsExtensions) return always;
  const notices = [...state.bans]
    .filter(([, { until, lifted }]) => !lifted && until - state.now >= 1000)
    .slice(-MOST_BANS_PER_HEARTBEAT)
    .map(([id, { until }]): Extension => ({ type: "forgotten", id, seconds: Math.floor((until - state.now) / 1000) }));
  return [...always, ...notices];
}
