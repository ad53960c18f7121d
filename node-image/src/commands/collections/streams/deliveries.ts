/**
 * Changes to consumer groups, and how they reach replicas and the AOF. Reads and claims depend on the clock, so their
 * effects go instead. Redis 7.0 leaves some out (idle consumers, read counters, redeliveries); here all are sent.
 */
import type { Call } from "../../../engine/call.ts";
import type { Entry } from "../../../store/entry.ts";
import type { Consumer, Delivery } from "../../../store/types/consumer-group.ts";
import { formatId } from "../../../store/types/stream-id.ts";
import type { Target } from "./arguments.ts";

/** A change that leaves the entries alone. As in Redis, it neither fails a WATCH nor invalidates a cached key. */
export function noteChange(call: Call, entry: Entry, event?: string): void {
  call.changes++;
  entry.remeasure();
  if (event) call.notify(entry, "stream", event);
}

/** The consumer of that name, created if need be, and seen just now. */
export function visitConsumer(call: Call, { entry, group }: Target, name: string): Consumer {
  const { now } = call.keyspace;
  let consumer = group.consumers.get(name);
  if (!consumer) {
    consumer = group.addConsumer(name, now);
    noteChange(call, entry, "xgroup-createconsumer");
    call.propagate("XGROUP", "CREATECONSUMER", entry.name, group.name, name);
  }
  consumer.seenTime = now;
  return consumer;
}

/** On a replica, the same command drops the delivery if its entry has been deleted. */
export function propagateDelivery(call: Call, { entry, group }: Target, { id, consumer, time, count }: Delivery): void {
  noteChange(call, entry);
  call
    .rewrite()
    ?.words([
      ...["XCLAIM", entry.name, group.name, consumer.name, 0, formatId(id)],
      ...["TIME", time, "RETRYCOUNT", count, "FORCE", "JUSTID", "LASTID", formatId(group.lastDelivered)],
    ]);
}

export function propagatePosition(call: Call, { entry, group }: Target): void {
  noteChange(call, entry);
  call.propagate(
    "XGROUP",
    "SETID",
    entry.name,
    group.name,
    formatId(group.lastDelivered),
    "ENTRIESREAD",
    group.entriesRead,
  );
}
