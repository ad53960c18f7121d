/**
 * Changes to consumer groups, and how they reach replicas and the AOF. Reads and claims depend on the clock, so their
 * effects go instead. Redis leaves out what reading a consumer's history does to them; here that is sent too.
 */
import type { Call } from "../../../engine/call.ts";
import type { Entry } from "../../../store/entry.ts";
import type { PendingEntry } from "../../../protocol/rdb/value.ts";
import type { Consumer } from "../../../store/types/consumer-group.ts";
import { formatId, type StreamId } from "../../../store/types/stream-id.ts";
import type { Target } from "./arguments.ts";
import { INT64_MAX } from "../../../protocol/numbers.ts";
import { replyKey } from "../elements.ts";
import { replyId } from "./replies.ts";

/** A change that leaves the entries alone. As in Redis, it neither fails a WATCH nor invalidates a cached key. */
export function noteChange(call: Call, entry: Entry, event?: string): void {
  call.changes++;
  entry.remeasure();
  if (event) call.notify(entry, "stream", event);
}

/** Runs `work` as the consumer of that name, which is created if need be, and seen just now. */
export function asConsumer<T>(call: Call, { entry, group }: Target, name: string, work: (consumer: Consumer) => T): T {
  const { now } = call.keyspace;
  const known = group.consumers.get(name);
  const consumer = known ?? group.addConsumer(name, now);
  consumer.seenTime = now;
  if (!known) noteChange(call, entry, "xgroup-createconsumer");
  const result = work(consumer);
  if (!known) call.propagate("XGROUP", "CREATECONSUMER", entry.name, group.name, name);
  return result;
}

/** A count of deliveries stops at the largest integer, which marks an entry as failed for good. */
export const oneMore = (count: bigint): bigint => (count < INT64_MAX ? count + 1n : count);

/** Makes an entry pending for a consumer. */
export function deliver(
  call: Call,
  target: Target,
  consumer: Consumer,
  pending: PendingEntry,
  position?: StreamId,
): void {
  target.group.assign(pending.id, consumer, pending.time, pending.count);
  propagateDelivery(call, target, consumer.name, pending, position);
}

/** On a replica, the same command drops the delivery if its entry has been deleted. */
export function propagateDelivery(
  call: Call,
  { entry, group }: Target,
  consumer: string,
  { id, time, count }: PendingEntry,
  position = group.lastDelivered,
): void {
  noteChange(call, entry);
  const writer = call.rewrite();
  if (!writer) return;
  writer.array(14);
  writer.text("XCLAIM");
  replyKey(writer, entry);
  writer.text(group.name);
  writer.text(consumer);
  writer.text("0");
  replyId(writer, id);
  writer.text("TIME");
  writer.integerText(time);
  writer.text("RETRYCOUNT");
  writer.text(String(count));
  writer.text("FORCE");
  writer.text("JUSTID");
  writer.text("LASTID");
  replyId(writer, position);
}

export function propagatePosition(call: Call, { entry, group }: Target): void {
  noteChange(call, entry);
  call
    .rewrite()
    ?.words([
      "XGROUP",
      "SETID",
      entry.name,
      group.name,
      formatId(group.lastDelivered),
      "ENTRIESREAD",
      group.entriesRead,
    ]);
}
