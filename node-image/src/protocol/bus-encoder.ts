import {
  EXTENSION,
  EXTENSION_TYPE,
  GOSSIP,
  HEADER,
  ID_BYTES,
  IP_BYTES,
  LINEAGE,
  LINEAGE_AGE,
  LINEAGE_TAG,
  MESSAGE_TYPE,
  PUBLISH,
  SIGNATURE,
  UPDATE,
  VERSION,
} from "./bus-layout.ts";
import type { Extension, GossipEntry, Header, Heartbeat, Lineage, Message, Publication } from "./bus-message.ts";
import type { SlotRange } from "./node-line.ts";

export function encodeMessage(message: Message): Buffer {
  const frame = Buffer.allocUnsafe(encodedLength(message)).fill(0);
  const sharded = message.type === "publish" && message.publication.sharded;
  frame.writeUInt32BE(SIGNATURE, 0);
  frame.writeUInt32BE(frame.length, HEADER.length);
  frame.writeUInt16BE(VERSION, HEADER.version);
  frame.writeUInt16BE(MESSAGE_TYPE[sharded ? "publish-shard" : message.type], HEADER.type);
  writeHeader(frame, message.header);
  writeBody(frame, message);
  return frame;
}

export function encodedLength(message: Message): number {
  switch (message.type) {
    case "ping":
    case "pong":
    case "meet":
      return message.extensions.reduce(
        (sum, extension) => sum + extensionLength(extension),
        HEADER.bytes + message.gossip.length * GOSSIP.bytes,
      );
    case "fail":
      return HEADER.bytes + ID_BYTES;
    case "publish":
      return HEADER.bytes + PUBLISH.channel + message.publication.channel.length + message.publication.payload.length;
    case "update":
      return HEADER.bytes + UPDATE.bytes;
    case "vote-request":
    case "vote":
    case "failover-start":
      return HEADER.bytes;
  }
}

function writeHeader(frame: Buffer, header: Header): void {
  frame.writeUInt16BE(header.port, HEADER.port);
  writeCounter(frame, HEADER.currentEpoch, header.currentEpoch);
  writeCounter(frame, HEADER.configEpoch, header.configEpoch);
  writeCounter(frame, HEADER.offset, header.offset);
  frame.write(header.sender, HEADER.sender, ID_BYTES, "latin1");
  writeSlots(frame, HEADER.slots, header.slots);
  frame.write(header.primaryId ?? "", HEADER.primaryId, ID_BYTES, "latin1");
  frame.write(header.ip, HEADER.ip, IP_BYTES - 1, "latin1");
  frame.writeUInt16BE(header.secondaryPort, HEADER.secondaryPort);
  frame.writeUInt16BE(header.busPort, HEADER.busPort);
  frame.writeUInt16BE(header.flags, HEADER.flags);
  frame[HEADER.state] = header.clusterDown ? 1 : 0;
  frame[HEADER.messageFlags] = header.messageFlags;
  if (header.lineage) writeLineage(frame, header.lineage);
}

function writeLineage(frame: Buffer, { history, age }: Lineage): void {
  frame.writeUInt32BE(LINEAGE_TAG, HEADER.lineage);
  frame.write(history, HEADER.lineage + LINEAGE.history, LINEAGE.age - LINEAGE.history, "hex");
  const coded = age === undefined ? LINEAGE_AGE.none : Math.min(Math.floor(age), LINEAGE_AGE.never);
  frame.writeUInt32BE(coded, HEADER.lineage + LINEAGE.age);
}

function writeBody(frame: Buffer, message: Message): void {
  switch (message.type) {
    case "ping":
    case "pong":
    case "meet":
      return writeHeartbeat(frame, message);
    case "fail":
      frame.write(message.failedId, HEADER.bytes, ID_BYTES, "latin1");
      return;
    case "publish":
      return writePublication(frame, message.publication);
    case "update":
      writeCounter(frame, HEADER.bytes, message.ownerEpoch);
      frame.write(message.ownerId, HEADER.bytes + UPDATE.ownerId, ID_BYTES, "latin1");
      return writeSlots(frame, HEADER.bytes + UPDATE.slots, message.ownerSlots);
    case "vote-request":
    case "vote":
    case "failover-start":
      return;
  }
}

function writeHeartbeat(frame: Buffer, { gossip, extensions }: Heartbeat): void {
  frame.writeUInt16BE(gossip.length, HEADER.gossipCount);
  frame.writeUInt16BE(extensions.length, HEADER.extensionCount);
  let at: number = HEADER.bytes;
  for (const entry of gossip) {
    writeGossipEntry(frame, at, entry);
    at += GOSSIP.bytes;
  }
  for (const extension of extensions) {
    writeExtension(frame, at, extension);
    at += extensionLength(extension);
  }
}

function writeGossipEntry(frame: Buffer, at: number, entry: GossipEntry): void {
  frame.write(entry.id, at, ID_BYTES, "latin1");
  frame.writeUInt32BE(entry.pingSent >>> 0, at + GOSSIP.pingSent);
  frame.writeUInt32BE(entry.pongReceived >>> 0, at + GOSSIP.pongReceived);
  frame.write(entry.ip, at + GOSSIP.ip, IP_BYTES - 1, "latin1");
  frame.writeUInt16BE(entry.port, at + GOSSIP.port);
  frame.writeUInt16BE(entry.busPort, at + GOSSIP.busPort);
  frame.writeUInt16BE(entry.flags, at + GOSSIP.flags);
  frame.writeUInt16BE(entry.secondaryPort, at + GOSSIP.secondaryPort);
}

function extensionLength(extension: Extension): number {
  const payload = extension.type === "hostname" ? extension.hostname.length + 1 : ID_BYTES + 8;
  return EXTENSION.payload + Math.ceil(payload / EXTENSION.alignment) * EXTENSION.alignment;
}

function writeExtension(frame: Buffer, at: number, extension: Extension): void {
  frame.writeUInt32BE(extensionLength(extension), at);
  frame.writeUInt16BE(EXTENSION_TYPE[extension.type], at + EXTENSION.type);
  const payload = at + EXTENSION.payload;
  if (extension.type === "hostname") {
    frame.write(extension.hostname, payload, "latin1");
  } else {
    frame.write(extension.id, payload, ID_BYTES, "latin1");
    writeCounter(frame, payload + ID_BYTES, extension.seconds);
  }
}

function writePublication(frame: Buffer, { channel, payload }: Publication): void {
  frame.writeUInt32BE(channel.length, HEADER.bytes);
  frame.writeUInt32BE(payload.length, HEADER.bytes + PUBLISH.payloadLength);
  frame.set(channel, HEADER.bytes + PUBLISH.channel);
  frame.set(payload, HEADER.bytes + PUBLISH.channel + channel.length);
}

function writeCounter(frame: Buffer, at: number, value: number): void {
  frame.writeUInt32BE(Math.floor(value / 2 ** 32), at);
  frame.writeUInt32BE(value >>> 0, at + 4);
}

/** Slot s is bit s % 8, counted from the least significant, of byte s / 8. */
function writeSlots(frame: Buffer, at: number, ranges: readonly SlotRange[]): void {
  for (const [first, last] of ranges) {
    const firstByte = at + (first >> 3);
    const lastByte = at + (last >> 3);
    const fromFirst = 0xff << (first & 7);
    const upToLast = 0xff >> (7 - (last & 7));
    if (firstByte === lastByte) {
      frame[firstByte]! |= fromFirst & upToLast;
    } else {
      frame[firstByte]! |= fromFirst;
      frame.fill(0xff, firstByte + 1, lastByte);
      frame[lastByte]! |= upToLast;
    }
  }
}
