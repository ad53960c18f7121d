/** Acknowledging, listing and claiming the entries that consumers hold. */
import { type Call, ofType } from "../../../engine/call.ts";
import type { CommandSpec } from "../../../engine/command.ts";
import { fail, SYNTAX_ERROR } from "../../../engine/errors.ts";
import type { RespWriter } from "../../../protocol/resp-writer.ts";
import { ValueType } from "../../../store/record.ts";
import type { Consumer, ConsumerGroup, Delivery } from "../../../store/types/consumer-group.ts";
import { formatId, type StreamId } from "../../../store/types/stream-id.ts";
import { declare, READ, WRITE_FAST } from "../declare.ts";
import { indexesBetween } from "../elements.ts";
import { boundAt, findGroup, idAt, parseId, requireGroup, type Target } from "./arguments.ts";
import { deliver, noteChange, oneMore, propagateDelivery, propagatePosition, asConsumer } from "./deliveries.ts";
import { replyEach, replyEntry, replyId } from "./replies.ts";

function xack(call: Call): void {
  const target = findGroup(call.read(1, ValueType.stream), call.text(2));
  if (!target) return call.reply.integer(0);
  const { entry, group } = target;
  entry.prepareWrite();
  for (const id of indexesBetween(3, call.count).map((index) => idAt(call, index))) {
    if (group.acknowledge(id)) noteChange(call, entry);
  }
  call.reply.integer(call.changes);
}

function replySummary(reply: RespWriter, group: ConsumerGroup): void {
  reply.array(4);
  reply.integer(group.pendingCount);
  for (const edge of [group.firstFrom(0n)?.id, group.lastPendingId]) {
    if (edge !== undefined) replyId(reply, edge);
    else reply.null();
  }
  if (group.pendingCount === 0) return reply.nullArray();
  const holders = group.sortedConsumers().filter(({ held }) => held.size > 0);
  replyEach(reply, holders, Infinity, ({ name, held }) => reply.words([name, held.size]));
}

function* upTo(deliveries: Iterable<Delivery>, high: StreamId): Generator<Delivery, void> {
  for (const delivery of deliveries) {
    if (delivery.id > high) return;
    yield delivery;
  }
}

const idleTime = (call: Call, delivery: Delivery): number => Math.max(0, call.keyspace.now - delivery.time);

/** A released entry has waited long enough for anybody. */
export const hasIdled = (call: Call, delivery: Delivery, least: number): boolean =>
  !delivery.consumer || idleTime(call, delivery) >= least;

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
  const group = groupOf();
  const holder = first + 3 < call.count ? group.consumers.get(call.text(first + 3)) : undefined;
  if (first + 3 < call.count && !holder) return reply.array(0);
  replyEach(reply, upTo(group.deliveriesFrom(low, holder), high), count, (delivery) => {
    if (!hasIdled(call, delivery, minIdle)) return false;
    reply.array(4);
    replyId(reply, delivery.id);
    reply.text(delivery.consumer?.name ?? "");
    reply.integer(delivery.consumer ? idleTime(call, delivery) : -1);
    reply.integer(delivery.count);
    return true;
  });
}

interface Claim {
  minIdle: number;
  /** The delivery time to record. */
  time: number;
  /** The delivery count to record; negative to count this delivery, unless only IDs are returned. */
  count: bigint;
  /** Claim an entry even if nobody holds it. */
  force: boolean;
  justId: boolean;
}

function defaultClaim(call: Call): Claim {
  const minIdle = call.integer(4, `ERR Invalid min-idle-time argument for ${call.keyword(0)}`);
  return { minIdle, time: call.keyspace.now, count: -1n, force: false, justId: false };
}

/** Gives one entry to a consumer. A delivery whose entry is gone is dropped instead. */
function claimEntry(
  call: Call,
  target: Target,
  consumer: Consumer,
  id: StreamId,
  claim: Claim,
): "claimed" | "dropped" | "skipped" {
  const { stream, group } = target;
  const earlier = group.delivery(id);
  const entry = stream.get(id);
  if (earlier && !entry) {
    group.acknowledge(id);
    if (earlier.consumer) propagateDelivery(call, target, earlier.consumer.name, earlier);
    else {
      noteChange(call, target.entry);
      call.propagate("XACK", target.entry.name, group.name, formatId(id));
    }
    return "dropped";
  }
  if (!entry || (earlier ? !hasIdled(call, earlier, claim.minIdle) : !claim.force)) return "skipped";
  const counted = earlier?.count ?? 1n;
  const count = claim.count >= 0n ? claim.count : claim.justId ? counted : oneMore(counted);
  consumer.activeTime = call.keyspace.now;
  deliver(call, target, consumer, { id, time: claim.time, count });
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
    else if (option === "RETRYCOUNT" && hasValue) claim.count = call.int64(++index, invalid);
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
  asConsumer(call, target, call.text(3), (consumer) => {
    const { changes } = call;
    replyEach(call.reply, ids, Infinity, (id) => claimEntry(call, target, consumer, id, claim) === "claimed");
    if (advances && call.changes === changes) propagatePosition(call, target);
  });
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
  asConsumer(call, target, call.text(3), (consumer) => claimIdle(call, target, consumer, claim, start, count));
}

function claimIdle(call: Call, target: Target, consumer: Consumer, claim: Claim, start: StreamId, count: number): void {
  const { reply } = call;
  const { group } = target;
  const dropped: string[] = [];
  const position = reply.length;
  let claimed = 0;
  let next = group.firstFrom(start);
  for (let looks = count * LOOKS_PER_CLAIM; next && looks > 0 && claimed + dropped.length < count; looks--) {
    const outcome = claimEntry(call, target, consumer, next.id, claim);
    if (outcome === "claimed") claimed++;
    else if (outcome === "dropped") dropped.push(formatId(next.id));
    next = group.firstFrom(next.id + 1n);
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
