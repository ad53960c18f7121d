/** XREAD and XREADGROUP. */
import type { Call } from "../../../engine/call.ts";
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
import { propagateDelivery, propagatePosition, visitConsumer } from "./deliveries.ts";
import { replyEach, replyEntries, replyEntry, replyId } from "./replies.ts";

/** The most that a client gets when it wakes, if it gave no COUNT. */
const COUNT_AFTER_WAITING = 1000;

interface Request {
  /** The indexes of the keys. The position in each stream stands as many arguments later as there are keys. */
  keys: number[];
  count: number;
  timeoutMs: number | undefined;
  reader: { group: string; consumer: string } | undefined;
  acknowledges: boolean;
}

/** Read what follows an ID, or with `>` what the group has not been given. */
type Position = StreamId | ">";

function parseRequest(call: Call, inGroup: boolean): Request {
  const request: Request = { keys: [], count: Infinity, timeoutMs: undefined, reader: undefined, acknowledges: true };
  for (let index = 1; request.keys.length === 0; index++) {
    const left = call.count - index - 1;
    const option = left >= 0 ? call.keyword(index) : "";
    if (!inGroup && (option === "NOACK" || (option === "GROUP" && left >= 2))) {
      fail(`ERR The ${option} option is only supported by XREADGROUP. You called XREAD instead.`);
    }
    if (option === "BLOCK" && left >= 1) request.timeoutMs = call.timeout(++index, "milliseconds");
    else if (option === "COUNT" && left >= 1) request.count = Math.max(0, call.integer(++index)) || Infinity;
    else if (option === "GROUP" && left >= 2)
      request.reader = { group: call.text(++index), consumer: call.text(++index) };
    else if (option === "NOACK") request.acknowledges = false;
    else if (option !== "STREAMS" || left < 1) fail(SYNTAX_ERROR);
    else if (left % 2 === 0) request.keys = indexesBetween(index + 1, index + 1 + left / 2);
    else fail("ERR Unbalanced XREAD list of streams: for each stream key an ID or '$' must be specified.");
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
  if (!call.is(index, "$")) return idAt(call, index);
  if (!reader) return streamOf(entry)?.lastId ?? 0n;
  return fail(
    "ERR The $ ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer by " +
      "specifying a proper ID, or use the > ID to get new messages. The $ ID would just return an empty result set.",
  );
}

/** Writes one stream's part of the reply, if it has one. */
function readStream(call: Call, entry: Entry, position: Position, request: Request): boolean {
  const stream = streamOf(entry);
  const target = request.reader && findGroup(entry, request.reader.group);
  const after = position === ">" ? target!.group.lastDelivered : position;
  const isHistory = target !== undefined && position !== ">";
  if (!stream || (!isHistory && (after >= stream.lastId || after >= (stream.lastEntry?.id ?? 0n)))) return false;

  if (call.reply.protocol === 2) call.reply.array(2);
  replyKey(call.reply, entry);
  if (target) entry.prepareWrite();
  if (!target) replyEntries(call.reply, stream.range(after + 1n, LARGEST_ID), request.count);
  else if (isHistory) deliverAgain(call, target, after, request);
  else deliverNew(call, target, request);
  return true;
}

function deliverNew(call: Call, target: Target, { reader, count, acknowledges }: Request): void {
  const { stream, group } = target;
  const consumer = visitConsumer(call, target, reader!.consumer);
  replyEach(call.reply, stream.range(group.lastDelivered + 1n, LARGEST_ID), count, (entry) => {
    replyEntry(call.reply, entry);
    stream.advance(group, entry.id);
    if (!acknowledges) return;
    propagateDelivery(call, target, group.assign(entry.id, consumer, call.keyspace.now, 1));
  });
  propagatePosition(call, target);
}

function deliverAgain(call: Call, target: Target, after: StreamId, { reader, count }: Request): void {
  const { reply } = call;
  const consumer = visitConsumer(call, target, reader!.consumer);
  replyEach(reply, consumer.pending.from(after + 1n), count, (delivery) => {
    const entry = target.stream.get(delivery.id);
    if (entry) {
      replyEntry(reply, entry);
      delivery.time = call.keyspace.now;
      delivery.count++;
      propagateDelivery(call, target, delivery);
    } else {
      reply.array(2);
      replyId(reply, delivery.id);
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
  const { keys, timeoutMs, reader } = request;
  const reads = keys.map((index) => {
    const entry = call.read(index, ValueType.stream);
    return { entry, position: parsePosition(call, index + keys.length, entry, request) };
  });
  if (readStreams(call, reads, request)) return;
  if (timeoutMs === undefined) return replyNothing(call);

  if (request.count === Infinity) request.count = COUNT_AFTER_WAITING;
  const serve = (waiter: Call, index: number): boolean => {
    const entry = waiter.keyspace.read(waiter.buffer(index));
    if (reader && !streamOf(entry)) fail("UNBLOCKED the stream key no longer exists");
    if (reader && !findGroup(entry, reader.group))
      fail("NOGROUP the consumer group this client was blocked on no longer exists");
    return readStreams(waiter, [{ entry, position: reads[index - keys[0]!]!.position }], request);
  };
  call.block({ keys, timeoutMs, serve, wakesOnDelete: inGroup, onTimeout: replyNothing });
}

/** A group or a consumer may be called STREAMS, so the options are stepped over to find the real one. */
function findKeys(frame: Frame): KeyUse[] {
  let index = 1;
  while (index < frame.count && !frame.is(index, "STREAMS")) {
    if (frame.is(index, "BLOCK") || frame.is(index, "COUNT")) index += 2;
    else if (frame.is(index, "GROUP")) index += 3;
    else if (frame.is(index, "NOACK")) index++;
    else return [];
  }
  const count = (frame.count - index - 1) / 2;
  if (count < 1 || !Number.isInteger(count)) return [];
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
