/** XREAD and XREADGROUP. */
import { type Call, ofType } from "../../../engine/call.ts";
import type { CommandSpec } from "../../../engine/command.ts";
import { fail, SYNTAX_ERROR } from "../../../engine/errors.ts";
import { keysAfter, type KeyUse } from "../../../engine/key-specs.ts";
import type { Frame } from "../../../protocol/frame.ts";
import type { Entry } from "../../../store/entry.ts";
import { ValueType } from "../../../store/record.ts";
import { LARGEST_ID, type StreamId } from "../../../store/types/stream-id.ts";
import { declare } from "../declare.ts";
import { indexesBetween, replyKey } from "../elements.ts";
import { replyNothing } from "../multi-pop.ts";
import { findGroup, idAt, requireGroup, streamOf, type Target } from "./arguments.ts";
import { deliver, oneMore, propagatePosition, asConsumer } from "./deliveries.ts";
import { replyEach, replyEntries, replyEntry, replyId } from "./replies.ts";
import type { Consumer, Delivery } from "../../../store/types/consumer-group.ts";
import type { StreamEntryView } from "../../../store/types/stream-node.ts";
import type { Stream } from "../../../store/types/stream.ts";
import { hasIdled } from "./pending.ts";

interface Request {
  /** The indexes of the keys. The position in each stream stands as many arguments later as there are keys. */
  keys: number[];
  count: number;
  timeoutMs: number | undefined;
  reader: { group: string; consumer: string } | undefined;
  acknowledges: boolean;
  /** With CLAIM: how long a pending entry must have waited to be taken before the new ones. */
  minIdle: number | undefined;
}

/** Read what follows an ID, or with `>` what the group has not been given. */
type Position = StreamId | ">";

function parseRequest(call: Call, inGroup: boolean): Request {
  const request: Request = {
    keys: [],
    count: Infinity,
    timeoutMs: undefined,
    reader: undefined,
    acknowledges: true,
    minIdle: undefined,
  };
  for (let index = 1; request.keys.length === 0; index++) {
    const left = call.count - index - 1;
    const option = left >= 0 ? call.keyword(index) : "";
    if (!inGroup && (option === "NOACK" || (option === "GROUP" && left >= 2) || (option === "CLAIM" && left >= 1))) {
      fail(`ERR The ${option} option is only supported by XREADGROUP. You called XREAD instead.`);
    }
    if (option === "BLOCK" && left >= 1) request.timeoutMs = call.timeout(++index, "milliseconds");
    else if (option === "COUNT" && left >= 1) request.count = Math.max(0, call.integer(++index)) || Infinity;
    else if (option === "GROUP" && left >= 2)
      request.reader = { group: call.text(++index), consumer: call.text(++index) };
    else if (option === "CLAIM" && left >= 1) {
      request.minIdle = call.integer(++index, "ERR min-idle-time is not an integer or out of range");
      if (request.minIdle < 0) fail("ERR min-idle-time must be a positive integer");
    } else if (option === "NOACK") request.acknowledges = false;
    else if (option !== "STREAMS" || left < 1) fail(SYNTAX_ERROR);
    else if (left % 2 === 0) request.keys = indexesBetween(index + 1, index + 1 + left / 2);
    else {
      const allowed = inGroup ? "an ID or '>'" : "an ID, '+', or '$'";
      fail(`ERR Unbalanced '${call.command!.name}' list of streams: for each stream key ${allowed} must be specified.`);
    }
  }
  if (inGroup && !request.reader) fail("ERR Missing GROUP option for XREADGROUP");
  return request;
}

function parsePosition(call: Call, index: number, entry: Entry, { reader }: Request): Position {
  if (reader) requireGroup(entry, reader.group, " in XREADGROUP with GROUP option");
  if (call.is(index, ">")) {
    if (reader) return ">";
    fail("ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.");
  }
  const sign = call.is(index, "$") ? "$" : call.is(index, "+") ? "+" : undefined;
  if (!sign) return idAt(call, index);
  if (reader) {
    fail(
      `ERR The ${sign} ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer by ` +
        `specifying a proper ID, or use the > ID to get new messages. The ${sign} ID would just return an empty result set.`,
    );
  }
  const last = sign === "+" ? streamOf(entry)?.lastEntry : undefined;
  return last ? last.id - 1n : sign === "+" ? 0n : (streamOf(entry)?.lastId ?? 0n);
}

const hasEntriesAfter = (stream: Stream, id: StreamId): boolean => id < stream.lastId && id < stream.lastEntryId;

function beginStream({ reply }: Call, entry: Entry): void {
  if (reply.protocol === 2) reply.array(2);
  replyKey(reply, entry);
}

/** Writes one stream's part of the reply, if it has one. */
function readStream(call: Call, entry: Entry, position: Position, request: Request): boolean {
  const stream = streamOf(entry);
  const target = request.reader && findGroup(entry, request.reader.group);
  if (target) {
    entry.prepareWrite();
    return asConsumer(call, target, request.reader!.consumer, (consumer) =>
      readInGroup(call, target, consumer, position, request),
    );
  }
  if (!stream || position === ">" || !hasEntriesAfter(stream, position)) return false;
  beginStream(call, entry);
  replyEntries(call.reply, stream.range(position + 1n, LARGEST_ID), request.count);
  return true;
}

function readInGroup(call: Call, target: Target, consumer: Consumer, position: Position, request: Request): boolean {
  const { entry, stream, group } = target;
  // As in Redis, reading a history ends the claiming for the streams after it too.
  if (position !== ">") request.minIdle = undefined;
  const claims = position === ">" ? claimable(call, target, request) : [];
  if (position === ">" && claims.length === 0 && !hasEntriesAfter(stream, group.lastDelivered)) return false;
  beginStream(call, entry);
  if (position === ">") deliverNew(call, target, consumer, claims, request);
  else deliverAgain(call, target, consumer, position, request.count);
  return true;
}

function claimable(call: Call, { stream, group }: Target, { minIdle, count }: Request): Delivery[] {
  const found: Delivery[] = [];
  if (minIdle === undefined) return found;
  for (const delivery of group.oldestFirst()) {
    if (found.length === count || !hasIdled(call, delivery, minIdle)) break;
    if (stream.get(delivery.id)) found.push(delivery);
  }
  return found;
}

function deliverNew(call: Call, target: Target, consumer: Consumer, claims: Delivery[], request: Request): void {
  const { reply } = call;
  const { stream, group } = target;
  const time = call.keyspace.now;
  const write = (entry: StreamEntryView, earlier?: Delivery): void => {
    if (request.minIdle === undefined) return replyEntry(reply, entry);
    replyEntry(reply, entry, 2);
    reply.integer(earlier ? Math.max(0, time - earlier.time) : 0);
    reply.integer(earlier?.count ?? 0);
  };
  const header = reply.length;
  for (const earlier of claims) {
    write(stream.get(earlier.id)!, earlier);
    deliver(call, target, consumer, { id: earlier.id, time, count: oneMore(earlier.count) });
  }
  let sent = claims.length;
  const position = group.lastDelivered;
  for (const entry of sent < request.count ? stream.range(group.lastDelivered + 1n, LARGEST_ID) : []) {
    write(entry);
    if (request.acknowledges) deliver(call, target, consumer, { id: entry.id, time, count: 1n }, position);
    stream.advance(group, entry.id);
    if (++sent === request.count) break;
  }
  reply.insertHeader(header, "array", sent);
  if (request.acknowledges || claims.length > 0) consumer.activeTime = time;
  if (sent > claims.length) propagatePosition(call, target);
}

function deliverAgain(call: Call, target: Target, consumer: Consumer, after: StreamId, limit: number): void {
  const { reply } = call;
  replyEach(reply, target.group.deliveriesFrom(after + 1n, consumer), limit, ({ id, count }) => {
    const entry = target.stream.get(id);
    if (entry) {
      replyEntry(reply, entry);
      deliver(call, target, consumer, { id, time: call.keyspace.now, count: oneMore(count) });
    } else {
      reply.array(2);
      replyId(reply, id);
      reply.nullArray();
    }
  });
}

/** Says whether any of the streams had something, and if so replies. */
function readStreams(call: Call, reads: { entry: Entry; position: Position }[], request: Request): boolean {
  const { reply } = call;
  const header = reply.length;
  const served = reads.filter(({ entry, position }) => readStream(call, entry, position, request)).length;
  if (served > 0) reply.insertHeader(header, reply.protocol === 3 ? "map" : "array", served);
  return served > 0;
}

function read(call: Call, inGroup: boolean): void {
  const request = parseRequest(call, inGroup);
  const { keys, timeoutMs, reader, minIdle } = request;
  const reads = keys.map((index) => {
    const entry = call.read(index, ValueType.stream);
    return { entry, position: parsePosition(call, index + keys.length, entry, request) };
  });
  if (readStreams(call, reads, request)) return;
  if (timeoutMs === undefined) return replyNothing(call);

  const serve = (waiter: Call, index: number): boolean => {
    const entry = waiter.keyspace.read(waiter.buffer(index));
    if (reader) requireGroup(ofType(entry, ValueType.stream), reader.group, " in XREADGROUP with GROUP option");
    return readStreams(waiter, [{ entry, position: reads[index - keys[0]!]!.position }], request);
  };
  call.block({ keys, timeoutMs, serve, wakesOnDelete: inGroup, polls: minIdle !== undefined, onTimeout: replyNothing });
}

/** A group or a consumer may be called STREAMS, so the options are stepped over to find the real one. */
function findKeys(frame: Frame): KeyUse[] {
  let index = 1;
  while (index < frame.count && !frame.is(index, "STREAMS")) {
    if (frame.is(index, "BLOCK") || frame.is(index, "COUNT") || frame.is(index, "CLAIM")) index += 2;
    else if (frame.is(index, "GROUP")) index += 3;
    else if (frame.is(index, "NOACK")) index++;
    else return [];
  }
  const count = (frame.count - index - 1) >> 1;
  if (count < 1) return [];
  return indexesBetween(index + 1, index + 1 + count).map((key) => ({ index: key, flags: "RO access" }));
}

const { command } = declare("stream");
const streamsFrom = (index: number) => [keysAfter("STREAMS", index, "RO access", -1, 2)];
const xread = (call: Call): void => read(call, false);
const xreadgroup = (call: Call): void => read(call, true);

export const readCommands: CommandSpec[] = [
  command(
    "xread",
    -4,
    "readonly blocking",
    streamsFrom(1),
    xread,
    "Returns the entries after an ID, or waits for some",
  ),
  command("xreadgroup", -7, "write blocking", streamsFrom(4), xreadgroup, "XREAD as a consumer of a group"),
].map((spec) => ({ ...spec, findKeys }));
