/** Acknowledging, listing and claiming the entries that consumers hold. */
import { type Call, ofType } from "../../../engine/call.ts";
import type { CommandSpec } from "../../../engine/command.ts";
import { fail, SYNTAX_ERROR } from "../../../engine/errors.ts";
import type { RespWriter } from "../../../protocol/resp-writer.ts";
import { ValueType } from "../../../store/record.ts";
import type { ConsumerGroup, Delivery } from "../../../store/types/consumer-group.ts";
import { formatId, type StreamId } from "../../../store/types/stream-id.ts";
import { declare, READ, WRITE_FAST } from "../declare.ts";
import { indexesBetween } from "../elements.ts";
import { boundAt, counter, findGroup, idAt, parseId, requireGroup, type Target } from "./arguments.ts";
import { noteChange, propagateDelivery, propagatePosition, visitConsumer } from "./deliveries.ts";
import { replyEach, replyEntry, replyId } from "./replies.ts";

function xack(call: Call): void {
  const target = findGroup(call.read(1, ValueType.stream), call.text(2));
  if (!target) return call.reply.integer(0);
  const { entry, group } = target;
  const before = group.pending.size;
  entry.prepareWrite();
  for (const id of indexesBetween(3, call.count).map((index) => idAt(call, index))) {
    const delivery = group.pending.get(id);
    if (!delivery) continue;
    group.acknowledge(delivery);
    noteChange(call, entry);
  }
  call.reply.integer(before - group.pending.size);
}

function replySummary(reply: RespWriter, group: ConsumerGroup): void {
  const { size, first, last } = group.pending;
  reply.array(4);
  reply.integer(size);
  for (const edge of [first, last]) {
    if (edge) replyId(reply, edge.id);
    else reply.null();
  }
  if (size === 0) return reply.nullArray();
  const holders = group.sortedConsumers().filter((consumer) => consumer.pending.size > 0);
  replyEach(reply, holders, Infinity, ({ name, pending }) => reply.words([name, pending.size]));
}

function* upTo(deliveries: Iterable<Delivery>, high: StreamId): Generator<Delivery, void> {
  for (const delivery of deliveries) {
    if (delivery.id > high) return;
    yield delivery;
  }
}

const idleTime = (call: Call, delivery: Delivery): number => Math.max(0, call.keyspace.now - delivery.time);

function xpending(call: Call): void {
  const { reply } = call;
  const groupOf = (): ConsumerGroup => requireGroup(call.read(1, ValueType.stream), call.text(2)).group;
  if (call.count === 3) return replySummary(reply, groupOf());
  if (call.count < 6 || call.count > 9) fail(SYNTAX_ERROR);
  const first = call.is(3, "IDLE") ? 5 : 3;
  const minIdle = first === 5 ? call.integer(4) : 0;
  if (first + 3 > call.count) fail(SYNTAX_ERROR);
  const count = call.integer(first + 2);
  const low = boundAt(call, first, "start");
  const high = boundAt(call, first + 1, "end");
  const holder = first + 3 < call.count ? groupOf().consumers.get(call.text(first + 3)) : groupOf();
  replyEach(reply, upTo(holder?.pending.from(low) ?? [], high), count, (delivery) => {
    if (idleTime(call, delivery) < minIdle) return false;
    reply.array(4);
    replyId(reply, delivery.id);
    reply.text(delivery.consumer.name);
    reply.integer(idleTime(call, delivery));
    reply.integer(delivery.count);
    return true;
  });
}

interface Claim {
  minIdle: number;
  /** The delivery time to record. */
  time: number;
  /** The delivery count to record; negative to count this delivery, unless only IDs are returned. */
  count: number;
  /** Claim an entry even if nobody holds it. */
  force: boolean;
  justId: boolean;
}

function defaultClaim(call: Call): Claim {
  const minIdle = call.integer(4, `ERR Invalid min-idle-time argument for ${call.keyword(0)}`);
  return { minIdle, time: call.keyspace.now, count: -1, force: false, justId: false };
}

/** Gives one entry to the consumer that the call names. A delivery whose entry is gone is dropped instead. */
function claimEntry(call: Call, target: Target, id: StreamId, claim: Claim): "claimed" | "dropped" | "skipped" {
  const { stream, group } = target;
  const earlier = group.pending.get(id);
  const entry = stream.get(id);
  if (earlier && !entry) {
    group.acknowledge(earlier);
    propagateDelivery(call, target, earlier);
    return "dropped";
  }
  if (!entry || (earlier ? idleTime(call, earlier) < claim.minIdle : !claim.force)) return "skipped";
  const consumer = visitConsumer(call, target, call.text(3));
  const count = claim.count >= 0 ? claim.count : (earlier?.count ?? 1) + Number(!claim.justId);
  propagateDelivery(call, target, group.assign(id, consumer, claim.time, count));
  if (claim.justId) replyId(call.reply, id);
  else replyEntry(call.reply, entry);
  return "claimed";
}

/** Returns the LASTID given, or 0. */
function parseClaimOptions(call: Call, first: number, claim: Claim): StreamId {
  const { now } = call.keyspace;
  let lastId = 0n;
  for (let index = first; index < call.count; index++) {
    const option = call.keyword(index);
    const hasValue = index + 1 < call.count;
    const invalid = `ERR Invalid ${option} option argument for XCLAIM`;
    if (option === "FORCE") claim.force = true;
    else if (option === "JUSTID") claim.justId = true;
    else if (option === "IDLE" && hasValue) claim.time = now - call.integer(++index, invalid);
    else if (option === "TIME" && hasValue) claim.time = call.integer(++index, invalid);
    else if (option === "RETRYCOUNT" && hasValue) claim.count = counter(call, ++index, invalid);
    else if (option === "LASTID" && hasValue) lastId = idAt(call, ++index);
    else fail(`ERR Unrecognized XCLAIM option '${call.text(index)}'`);
  }
  if (claim.time < 0 || claim.time > now) claim.time = now;
  return lastId;
}

function xclaim(call: Call): void {
  const target = requireGroup(call.read(1, ValueType.stream), call.text(2));
  const claim = defaultClaim(call);
  const ids: StreamId[] = [];
  for (let id; 5 + ids.length < call.count && (id = parseId(call.text(5 + ids.length))) !== undefined;) ids.push(id);
  const lastId = parseClaimOptions(call, 5 + ids.length, claim);

  target.entry.prepareWrite();
  const advances = lastId > target.group.lastDelivered;
  if (advances) target.group.lastDelivered = lastId;
  replyEach(call.reply, ids, Infinity, (id) => claimEntry(call, target, id, claim) === "claimed");
  if (advances && call.changes === 0) propagatePosition(call, target);
}

/** How many deliveries XAUTOCLAIM looks at for each that it may claim. */
const LOOKS_PER_CLAIM = 10;

function xautoclaim(call: Call): void {
  const entry = call.read(1);
  const claim = defaultClaim(call);
  const start = boundAt(call, 5, "start");
  let count = 100;
  for (let index = 6; index < call.count; index++) {
    if (call.is(index, "JUSTID")) claim.justId = true;
    else if (!call.is(index, "COUNT") || index + 1 === call.count) fail(SYNTAX_ERROR);
    else count = call.integerBetween(++index, 1, 2 ** 59, "ERR COUNT must be > 0");
  }
  const target = requireGroup(ofType(entry, ValueType.stream), call.text(2));
  entry.prepareWrite();

  const { reply } = call;
  const { pending } = target.group;
  const dropped: string[] = [];
  const position = reply.length;
  let claimed = 0;
  let next = pending.atOrAfter(start);
  for (let looks = count * LOOKS_PER_CLAIM; next && looks > 0 && claimed + dropped.length < count; looks--) {
    const outcome = claimEntry(call, target, next.id, claim);
    if (outcome === "claimed") claimed++;
    else if (outcome === "dropped") dropped.push(formatId(next.id));
    next = pending.atOrAfter(next.id + 1n);
  }
  // The cursor comes first in the reply, and is known last.
  const entries = Buffer.from(reply.bytes.subarray(position, reply.length));
  reply.length = position;
  reply.array(3);
  replyId(reply, next?.id ?? 0n);
  reply.array(claimed);
  reply.raw(entries);
  reply.words(dropped);
}

const { command, random } = declare("stream");

export const pendingCommands: CommandSpec[] = [
  command("xack", -4, WRITE_FAST, "RW update", xack, "Marks entries as processed"),
  random("xpending", -3, READ, "RO access", xpending, "Lists the entries that await an acknowledgement"),
  random("xclaim", -6, WRITE_FAST, "RW update", xclaim, "Gives pending entries to another consumer"),
  random("xautoclaim", -6, WRITE_FAST, "RW delete", xautoclaim, "Finds and claims entries that have been idle"),
];
