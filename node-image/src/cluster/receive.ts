import { NodeFlag } from "../protocol/bus-message.ts";
import type { Header, Heartbeat, IncomingMessage, Update } from "../protocol/bus-message.ts";
import { noteCopy, noteStrandedReplicas } from "./copies.ts";
import { onRivalRequest, onVote, retrySoon } from "./election.ts";
import { raiseCurrentEpoch, resolveCollision } from "./epochs.ts";
import { onFailMessage, onOwnPromotion, onPong } from "./failure-detector.ts";
import { readExtensions, readGossip } from "./gossip.ts";
import { ping, pong } from "./heartbeat.ts";
import { bindInbound, closeLink, dial, redial } from "./links.ts";
import { notePausedOffset, onFailoverStart } from "./manual-failover.ts";
import {
  endHandshake,
  introduce,
  loseAddress,
  meetAgainIfUnknownTo,
  startHandshake,
  updateAddress,
} from "./membership.ts";
import type { Address, Link, Peer } from "./peer.ts";
import { seeAsReplica } from "./roles.ts";
import { applyClaim, findNewerOwner, sendUpdate } from "./slot-claims.ts";
import { adoptSlotsOfNewReplica, noteReleases } from "./slot-moves.ts";
import type { State } from "./state.ts";
import { onVoteRequest } from "./voting.ts";

export function receive(state: State, link: Link, message: IncomingMessage): void {
  if (link.closed) return;
  const sender = identify(state, link, message);
  if (!sender) return isHeartbeat(message) && !link.closed ? greetStranger(state, link, message) : undefined;

  const isFirst = link.received++ === 0;
  sender.heardAt = state.now;
  if (message.header) {
    raiseCurrentEpoch(state, message.header.currentEpoch);
    noteCopy(state, sender, message.header);
    notePausedOffset(state, sender, message.header);
  }
  // It dials only nodes that it knows, except to shake hands, which takes one message.
  const mayBeHandshake = isFirst && (sender.wasSentMeet || message.type === "meet");
  if (!link.outbound && !mayBeHandshake) sender.knowsUs = true;
  dispatch(state, link, sender, message);
  if (isFirst && link.outbound && state.newcomers.has(sender)) {
    ping(state, sender);
    introduce(state, sender);
  }
}

function dispatch(state: State, link: Link, sender: Peer, message: IncomingMessage): void {
  switch (message.type) {
    case "ping":
    case "pong":
    case "meet":
      return onHeartbeat(state, link, sender, message);
    case "fail":
      return onFailMessage(state, sender, state.byId.get(message.failedId), message.header.currentEpoch);
    case "update":
      return onUpdate(state, message);
    case "vote-request":
      onRivalRequest(state, sender, message.header);
      return onVoteRequest(state, sender, message.header, link);
    case "vote":
      return onVote(state, sender, message.header);
    case "failover-start":
      return onFailoverStart(state, sender, link);
    case "publish":
      state.actions.push({ kind: "deliver", publication: message.publication });
      return;
    case "unknown":
      return;
  }
}

/** The member that sent this, if it is one. A link speaks for one node only. */
function identify(state: State, link: Link, message: IncomingMessage): Peer | undefined {
  const { peer } = link;
  if (peer?.has(NodeFlag.handshake))
    return isHeartbeat(message) ? endHandshake(state, peer, message.header) : undefined;
  if (!message.header || peer?.id === message.header.sender) return peer;
  if (peer) {
    if (link.outbound) loseAddress(state, peer, message.header.sender);
    else closeLink(state, link);
    return undefined;
  }
  const sender = state.byId.get(message.header.sender);
  if (!sender || sender === state.myself) return undefined;
  bindInbound(state, link, sender);
  return sender;
}

function isHeartbeat(message: IncomingMessage): message is Heartbeat {
  return message.type === "ping" || message.type === "pong" || message.type === "meet";
}

/** A stranger's ping is answered and nothing more. Its MEET makes us dial back to see who it is. */
function greetStranger(state: State, link: Link, { type, header }: Heartbeat): void {
  link.received++;
  if (type === "pong") return;
  if (type === "meet" || !state.myself.ip) learnOwnIp(state, link);
  if (type === "meet" && header.sender !== state.myself.id)
    startHandshake(state, addressOf(link, header), { id: header.sender, link });
  pong(state, link, undefined);
}

function learnOwnIp(state: State, link: Link): void {
  if (state.settings.announceIp || !link.ends) return;
  state.isOwnIpConfirmed = true;
  if (state.myself.ip === link.ends.localIp) return;
  state.myself.ip = link.ends.localIp;
  state.saveLazily();
}

function addressOf(link: Link, { ip, port, secondaryPort, busPort }: Header): Address {
  return { ip: ip || (link.ends?.remoteIp ?? ""), port, secondaryPort, busPort };
}

function onHeartbeat(state: State, link: Link, sender: Peer, message: Heartbeat): void {
  const { type, header } = message;
  if (type !== "pong") answer(state, link, sender, message);
  if (isOutdated(sender, link, header)) {
    if (sender.outbound && sender.outbound.openedAt <= sender.changedAt) redial(state, sender);
    return;
  }
  if (sender.has(NodeFlag.noFailover) !== ((header.flags & NodeFlag.noFailover) !== 0)) {
    sender.flags ^= NodeFlag.noFailover;
    state.saveLazily();
  }
  if (header.primaryId === undefined) onPrimaryHeader(state, sender, header);
  else onReplicaHeader(state, sender, state.byId.get(header.primaryId), header);
  if (type === "pong" && link.outbound) {
    noteStrandedReplicas(sender, header);
    onPong(state, sender);
    meetAgainIfUnknownTo(state, sender, link);
  }
  readGossip(state, sender, message.gossip);
  readExtensions(state, sender, message);
}

function answer(state: State, link: Link, sender: Peer, { type, header, gossip }: Heartbeat): void {
  // A replica's watch on us and the first ping on a link ask only for a sign of life.
  const isProbe =
    gossip.length === 0 && (sender.primary === state.myself || link.received === 1) && !state.newcomers.has(sender);
  pong(state, link, sender, isProbe ? [] : undefined);
  if (link.outbound) return;
  if (type === "meet" || !state.isOwnIpConfirmed) learnOwnIp(state, link);
  updateAddress(state, sender, addressOf(link, header));
  dial(state, sender);
}

/**
 * A message that undoes a failover without a newer epoch was most likely overtaken on the other link.
 * It is believed only on a link that we opened after the news that it contradicts.
 */
function isOutdated(sender: Peer, link: Link, header: Header): boolean {
  const undoesFailover =
    header.primaryId === undefined
      ? sender.primary !== undefined && header.slots.length > 0 && header.configEpoch <= sender.configEpoch
      : sender.isVoter && header.configEpoch < sender.configEpoch;
  return undoesFailover && !(link.outbound && link.openedAt > sender.changedAt);
}

function onPrimaryHeader(state: State, sender: Peer, { configEpoch, slots }: Header): void {
  if (!sender.isPrimary && configEpoch > sender.configEpoch) onOwnPromotion(state, sender);
  applyClaim(state, { claimant: sender, epoch: configEpoch, slots });
  noteReleases(state, sender, slots);
  if (!state.slots.agreesWith(sender, slots)) correct(state, sender, configEpoch, slots);
  if (configEpoch === sender.configEpoch) resolveCollision(state, sender);
}

function onReplicaHeader(state: State, sender: Peer, primary: Peer | undefined, { configEpoch, slots }: Header): void {
  // The roster may have named it our primary before it has heard so itself.
  if (primary === sender || (state.standing.isBound && sender === state.myself.primary)) return;
  if (sender.isPrimary && primary === state.myself && primary.isPrimary) adoptSlotsOfNewReplica(state, sender);
  else if (sender.isPrimary && primary && primary !== state.myself && configEpoch > sender.configEpoch) {
    // Its demotion reached us before its successor's promotion, and tells us as much.
    if (configEpoch > primary.configEpoch) applyClaim(state, { claimant: primary, epoch: configEpoch, slots });
  }
  seeAsReplica(state, sender, primary);
  if (!primary || primary.configEpoch > configEpoch || !state.slots.agreesWith(primary, slots)) {
    correct(state, sender, configEpoch, slots);
  }
}

function correct(state: State, sender: Peer, epoch: number, slots: Header["slots"]): void {
  const owner = findNewerOwner(state, epoch, slots);
  if (owner && owner !== sender) sendUpdate(state, sender.outbound, owner);
}

function onUpdate(state: State, { ownerId, ownerEpoch, ownerSlots }: Update): void {
  const owner = state.byId.get(ownerId);
  if (!owner || owner === state.myself || owner.configEpoch >= ownerEpoch) return;
  applyClaim(state, { claimant: owner, epoch: ownerEpoch, slots: ownerSlots });
  retrySoon(state);
}
