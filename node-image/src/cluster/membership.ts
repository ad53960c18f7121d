import { type GossipEntry, type Header, NodeFlag } from "../protocol/bus-message.ts";
import { NEVER } from "./environment.ts";
import { suspectAtOnce } from "./failure-detector.ts";
import { announceTo, heartbeat } from "./heartbeat.ts";
import { bindInbound, closeLink, dial, redial } from "./links.ts";
import { type Address, type Link, Peer } from "./peer.ts";
import { clearMark } from "./slot-marks.ts";
import type { MeetRequest, State } from "./state.ts";

export const BAN_MS = 60_000;
/** For this long after a handshake, heartbeats to the new node carry our whole table. */
const INTRODUCTION_MS = 1000;
const MEET_AGAIN_MS = 1000;
/** Strangers can start handshakes, so their number has a ceiling. */
const MOST_HANDSHAKES = 4096;
const FLAGS_FROM_GOSSIP = NodeFlag.primary | NodeFlag.replica | NodeFlag.migrateTo | NodeFlag.noFailover;

export function addPeer(state: State, id: string, flags: number, address: Address): Peer {
  const peer = new Peer(id, flags);
  peer.moveTo(address);
  peer.greetedAt = state.now;
  state.peers.push(peer);
  if (!peer.has(NodeFlag.handshake)) state.byId.set(id, peer);
  return peer;
}

export function addFromGossip(state: State, entry: GossipEntry): void {
  const ban = state.bans.get(entry.id);
  if ((ban && !ban.lifted) || entry.flags & (NodeFlag.noAddress | NodeFlag.handshake) || !entry.ip) return;
  dial(state, addPeer(state, entry.id, entry.flags & FLAGS_FROM_GOSSIP, entry));
  state.grewAt = state.now;
  // Our dial tells it that we know it, which a crash must not undo.
  state.saveFirst();
}

export function startHandshake(state: State, address: Address, request?: MeetRequest): void {
  if (state.handshakes.size >= MOST_HANDSHAKES) return;
  for (const other of state.handshakes.keys()) {
    if (other.ip === address.ip && other.busPort === address.busPort) return;
  }
  const flags = NodeFlag.handshake | (request ? 0 : NodeFlag.meet);
  const peer = addPeer(state, state.environment.newNodeId(), flags, address);
  state.handshakes.set(peer, request);
  dial(state, peer);
}

/** Returns the new member. There is none if the wrong node answered, or one that we know already. */
export function endHandshake(state: State, peer: Peer, { sender, primaryId, ...ports }: Header): Peer | undefined {
  const request = state.handshakes.get(peer);
  const known = state.byId.get(sender);
  if (known || (request && request.id !== sender)) {
    removePeer(state, peer);
    if (known && known !== state.myself) updateAddress(state, known, { ...ports, ip: ports.ip || peer.ip });
    return undefined;
  }
  state.handshakes.delete(peer);
  state.byId.set(sender, peer);
  state.newcomers.set(peer, state.now);
  state.grewAt = state.now;
  // Other nodes will go on spreading the ban until theirs ends, and must not be listened to.
  if (state.bans.has(sender)) state.bans.set(sender, { until: state.now + BAN_MS, lifted: true });
  peer.id = sender;
  peer.flags = primaryId ? NodeFlag.replica : NodeFlag.primary;
  peer.moveTo({ ...ports, ip: ports.ip || peer.ip });
  peer.wasSentMeet = !request;
  peer.knowsUs = request !== undefined && request.link.received > 1;
  if (request && !request.link.closed) bindInbound(state, request.link, peer);
  peer.greetedAt = state.now;
  state.saveFirst();
  state.info("membership", `Met ${peer.name}`);
  return peer;
}

/** Tells everyone of a node that we have just met, so that a cluster forms in round trips instead of seconds. */
export function introduce(state: State, newcomer: Peer): void {
  const others = state.peers.filter((peer) => peer !== newcomer);
  announceTo(state, others, [newcomer]);
}

/**
 * A node answers pings from strangers too, so only its own dial shows that it has added us. The MEET goes
 * on a link where it has just answered under its ID: another cluster's node at its address never gets one.
 */
export function meetAgainIfUnknownTo(state: State, peer: Peer, link: Link): void {
  if (peer.knowsUs || peer.inbound || state.now - peer.greetedAt < MEET_AGAIN_MS) return;
  peer.greetedAt = state.now;
  peer.wasSentMeet = true;
  state.send(link, heartbeat(state, "meet", [], peer));
}

export function updateAddress(state: State, peer: Peer, address: Address): void {
  if (peer.isAt(address) || !address.ip) return;
  const former = peer.name;
  peer.moveTo(address);
  peer.set(NodeFlag.noAddress, false);
  redial(state, peer);
  state.saveLazily();
  state.info("membership", `${former} is now at ${peer.ip}:${peer.port}`);
  if (peer === state.myself.primary) state.replicateFrom(peer, false);
}

/** Another ID answers at its address. It stays under watch, so that it can still be failed over. */
export function loseAddress(state: State, peer: Peer, answeringId: string): void {
  const reason = `node ${answeringId.slice(0, 8)} answers at its address`;
  state.warn("membership", `Lost the address of ${peer.name}: ${reason}`);
  peer.set(NodeFlag.noAddress, true);
  peer.moveTo({ ip: "", port: 0, secondaryPort: 0, busPort: 0 });
  redial(state, peer);
  state.saveLazily();
  suspectAtOnce(state, peer, reason);
}

export function forget(state: State, id: string, banMs: number): void {
  state.bans.set(id, { until: state.now + banMs, lifted: false });
  const peer = state.byId.get(id);
  if (!peer) return;
  removePeer(state, peer);
  state.saveAndAnnounce();
  state.info("membership", `Forgot ${peer.name}`);
}

/** Another node passes on a FORGET. */
export function onForgotten(state: State, id: string, seconds: number): void {
  if (id === state.myself.id || id === state.myself.primary?.id || state.bans.has(id)) return;
  forget(state, id, Math.min(seconds * 1000, BAN_MS));
}

export function removePeer(state: State, peer: Peer): void {
  closeLink(state, peer.outbound);
  closeLink(state, peer.inbound);
  state.peers = state.peers.filter((other) => other !== peer);
  if (state.handshakes.delete(peer)) return;
  state.byId.delete(peer.id);
  state.slots.transfer(peer, undefined);
  for (const [slot, mark] of state.marks) if (mark.peer === peer) clearMark(state, slot);
  for (const replica of peer.replicas) replica.attachTo(undefined);
  peer.attachTo(undefined);
  peer.pingSentAt = NEVER;
  state.suspects.delete(peer);
  state.unannouncedFailures.delete(peer);
  state.votes.delete(peer);
  state.headStarts.delete(peer);
}

export function expireMembership(state: State): void {
  const { now } = state;
  for (const peer of state.handshakes.keys()) {
    if (now - peer.greetedAt > Math.max(state.settings.nodeTimeout, 1000)) removePeer(state, peer);
  }
  for (const [peer, at] of state.newcomers) if (now - at > INTRODUCTION_MS) state.newcomers.delete(peer);
  for (const [id, { until }] of state.bans) if (now >= until) state.bans.delete(id);
}
