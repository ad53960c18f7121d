import {
  BITMAP_BYTES,
  EXTENSION,
  EXTENSION_TYPE,
  GOSSIP,
  HEADER,
  ID_BYTES,
  IP_BYTES,
  LIGHT_HEADER_BYTES,
  LIGHT_TYPE_BIT,
  LINEAGE,
  LINEAGE_AGE,
  LINEAGE_TAG,
  MESSAGE_TYPE,
  PUBLISH,
  SIGNATURE,
  UPDATE,
  VERSION,
} from "./bus-layout.ts";
import { isAnnouncedIp, isHostname, MessageFlag } from "./bus-message.ts";
import type {
  Extension,
  GossipEntry,
  Header,
  Heartbeat,
  IncomingMessage,
  Lineage,
  Publication,
  Update,
} from "./bus-message.ts";
import { isNodeId, type SlotRange } from "./node-line.ts";
import { SLOT_COUNT } from "./slots.ts";

export class MalformedFrame extends Error {}

/** Leaves room to count upwards without losing precision. Redis would need as many elections to get here. */
export const MAX_EPOCH = 2 ** 52;

/** Decodes one whole frame, or throws MalformedFrame. A publication's bytes are views into the frame. */
export function decodeMessage(frame: Buffer): IncomingMessage {
  check(frame.length >= LIGHT_HEADER_BYTES && frame.readUInt32BE(0) === SIGNATURE, "it has no bus signature");
  check(frame.readUInt32BE(HEADER.length) === frame.length, "its length is false");
  check(frame.readUInt16BE(HEADER.version) === VERSION, "its version is unknown");
  const type = frame.readUInt16BE(HEADER.type);
  if (type & LIGHT_TYPE_BIT) return readLight(frame, type & ~LIGHT_TYPE_BIT);
  check(frame.length >= HEADER.bytes, "it is shorter than a header");
  return readBody(frame, type, readHeader(frame));
}

function readLight(frame: Buffer, type: number): IncomingMessage {
  return type === MESSAGE_TYPE.publish || type === MESSAGE_TYPE["publish-shard"]
    ? { type: "publish", header: undefined, publication: readPublication(frame, LIGHT_HEADER_BYTES, type) }
    : { type: "unknown", header: undefined };
}

function readBody(frame: Buffer, type: number, header: Header): IncomingMessage {
  switch (type) {
    case MESSAGE_TYPE.ping:
      return readHeartbeat(frame, "ping", header);
    case MESSAGE_TYPE.pong:
      return readHeartbeat(frame, "pong", header);
    case MESSAGE_TYPE.meet:
      return readHeartbeat(frame, "meet", header);
    case MESSAGE_TYPE.fail:
      checkBodyLength(frame, ID_BYTES);
      return { type: "fail", header, failedId: readId(frame, HEADER.bytes) };
    case MESSAGE_TYPE.publish:
    case MESSAGE_TYPE["publish-shard"]:
      return { type: "publish", header, publication: readPublication(frame, HEADER.bytes, type) };
    case MESSAGE_TYPE.update:
      return readUpdate(frame, header);
    case MESSAGE_TYPE["vote-request"]:
      checkBodyLength(frame, 0);
      return { type: "vote-request", header };
    case MESSAGE_TYPE.vote:
      checkBodyLength(frame, 0);
      return { type: "vote", header };
    case MESSAGE_TYPE["failover-start"]:
      checkBodyLength(frame, 0);
      return { type: "failover-start", header };
    default:
      return { type: "unknown", header };
  }
}

function readHeader(frame: Buffer): Header {
  return {
    sender: readId(frame, HEADER.sender),
    currentEpoch: readEpoch(frame, HEADER.currentEpoch),
    configEpoch: readEpoch(frame, HEADER.configEpoch),
    offset: readCounter(frame, HEADER.offset),
    lineage: readLineage(frame),
    slots: readSlots(frame, HEADER.slots),
    primaryId: frame[HEADER.primaryId] === 0 ? undefined : readId(frame, HEADER.primaryId),
    ip: readIp(frame, HEADER.ip),
    port: frame.readUInt16BE(HEADER.port),
    secondaryPort: frame.readUInt16BE(HEADER.secondaryPort),
    busPort: frame.readUInt16BE(HEADER.busPort),
    flags: frame.readUInt16BE(HEADER.flags),
    clusterDown: frame[HEADER.state] !== 0,
    messageFlags: frame.readUInt8(HEADER.messageFlags),
  };
}

function readLineage(frame: Buffer): Lineage | undefined {
  if (frame.readUInt32BE(HEADER.lineage) !== LINEAGE_TAG) return undefined;
  const history = frame.toString("hex", HEADER.lineage + LINEAGE.history, HEADER.lineage + LINEAGE.age);
  const age = frame.readUInt32BE(HEADER.lineage + LINEAGE.age);
  return { history, age: age === LINEAGE_AGE.none ? undefined : age === LINEAGE_AGE.never ? Infinity : age };
}

function readHeartbeat(frame: Buffer, type: Heartbeat["type"], header: Header): Heartbeat {
  const gossipEnd = HEADER.bytes + frame.readUInt16BE(HEADER.gossipCount) * GOSSIP.bytes;
  check(gossipEnd <= frame.length, "its gossip count is false");
  const gossip: GossipEntry[] = [];
  for (let at: number = HEADER.bytes; at < gossipEnd; at += GOSSIP.bytes) gossip.push(readGossipEntry(frame, at));
  const count = header.messageFlags & MessageFlag.extensions ? frame.readUInt16BE(HEADER.extensionCount) : 0;
  return { type, header, gossip, extensions: readExtensions(frame, gossipEnd, count) };
}

function readGossipEntry(frame: Buffer, at: number): GossipEntry {
  return {
    id: readId(frame, at),
    pingSent: frame.readUInt32BE(at + GOSSIP.pingSent),
    pongReceived: frame.readUInt32BE(at + GOSSIP.pongReceived),
    ip: readIp(frame, at + GOSSIP.ip),
    port: frame.readUInt16BE(at + GOSSIP.port),
    secondaryPort: frame.readUInt16BE(at + GOSSIP.secondaryPort),
    busPort: frame.readUInt16BE(at + GOSSIP.busPort),
    flags: frame.readUInt16BE(at + GOSSIP.flags),
  };
}

function readExtensions(frame: Buffer, start: number, count: number): Extension[] {
  const extensions: Extension[] = [];
  let at = start;
  for (let left = count; left > 0; left--) {
    check(at + EXTENSION.payload <= frame.length, "its extension count is false");
    const length = frame.readUInt32BE(at);
    const fits = length >= EXTENSION.payload && length % EXTENSION.alignment === 0 && at + length <= frame.length;
    check(fits, "an extension's length is false");
    const payload = frame.subarray(at + EXTENSION.payload, at + length);
    const extension = readExtension(frame.readUInt16BE(at + EXTENSION.type), payload);
    if (extension) extensions.push(extension);
    at += length;
  }
  check(at === frame.length, "it is longer than its content");
  return extensions;
}

/** Other types are skipped unread: in Redis 8 one of them holds a credential. */
function readExtension(type: number, payload: Buffer): Extension | undefined {
  if (type === EXTENSION_TYPE.hostname) {
    const hostname = readText(payload, 0, Math.min(payload.length, 256));
    check(isHostname(hostname), "its hostname is not valid");
    return { type: "hostname", hostname };
  }
  if (type !== EXTENSION_TYPE.forgotten) return undefined;
  check(payload.length >= ID_BYTES + 8, "an extension is cut short");
  return { type: "forgotten", id: readId(payload, 0), seconds: readCounter(payload, ID_BYTES) };
}

function readPublication(frame: Buffer, at: number, type: number): Publication {
  const channelStart = at + PUBLISH.channel;
  check(frame.length >= channelStart, "it is cut short");
  const channelEnd = channelStart + frame.readUInt32BE(at);
  check(channelEnd + frame.readUInt32BE(at + PUBLISH.payloadLength) === frame.length, "its message length is false");
  return {
    sharded: type === MESSAGE_TYPE["publish-shard"],
    channel: frame.subarray(channelStart, channelEnd),
    payload: frame.subarray(channelEnd),
  };
}

function readUpdate(frame: Buffer, header: Header): Update {
  checkBodyLength(frame, UPDATE.bytes);
  return {
    type: "update",
    header,
    ownerEpoch: readEpoch(frame, HEADER.bytes),
    ownerId: readId(frame, HEADER.bytes + UPDATE.ownerId),
    ownerSlots: readSlots(frame, HEADER.bytes + UPDATE.slots),
  };
}

function readSlots(frame: Buffer, at: number): SlotRange[] {
  const ranges: SlotRange[] = [];
  let first = -1;
  for (let index = 0; index < BITMAP_BYTES; index++) {
    const byte = frame[at + index]!;
    if (byte === (first < 0 ? 0 : 0xff)) continue;
    for (let bit = 0; bit < 8; bit++) {
      const isSet = (byte >> bit) & 1;
      if (isSet && first < 0) first = index * 8 + bit;
      if (isSet || first < 0) continue;
      ranges.push([first, index * 8 + bit - 1]);
      first = -1;
    }
  }
  if (first >= 0) ranges.push([first, SLOT_COUNT - 1]);
  return ranges;
}

function readId(frame: Buffer, at: number): string {
  const id = frame.toString("latin1", at, at + ID_BYTES);
  check(isNodeId(id), "a node ID is not valid");
  return id;
}

function readIp(frame: Buffer, at: number): string {
  const ip = readText(frame, at, IP_BYTES);
  check(isAnnouncedIp(ip), "an address is not valid");
  return ip;
}

function readText(frame: Buffer, at: number, most: number): string {
  let end = at;
  while (end < at + most && frame[end] !== 0) end++;
  return frame.toString("latin1", at, end);
}

function readCounter(frame: Buffer, at: number): number {
  return frame.readUInt32BE(at) * 2 ** 32 + frame.readUInt32BE(at + 4);
}

function readEpoch(frame: Buffer, at: number): number {
  const epoch = readCounter(frame, at);
  check(epoch <= MAX_EPOCH, "an epoch is out of range");
  return epoch;
}

function checkBodyLength(frame: Buffer, bytes: number): void {
  check(frame.length === HEADER.bytes + bytes, "its length does not fit its type");
}

function check(holds: boolean, otherwise: string): void {
  if (!holds) throw new MalformedFrame(otherwise);
}
