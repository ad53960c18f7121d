/** Removing all keys of some slots. Replicas get a DEL for each key, since Redis and Valkey each lack the other's command. */
import type { ClientCall } from "../../engine/client-call.ts";
import { fail, SYNTAX_ERROR, wrongArity } from "../../engine/errors.ts";
import { acknowledging } from "../connection/replies.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { memberOf } from "./member.ts";
import { ownedSlots, slotAt } from "./slot-arguments.ts";

type Needs = Pick<Parts, "changes" | "cluster">;

function flushSlot(call: ClientCall, node: Needs): void {
  memberOf(node);
  const slot = slotAt(call, 2);
  if (call.count > 4 || (call.count === 4 && !call.is(3, "SYNC") && !call.is(3, "ASYNC"))) fail(SYNTAX_ERROR);
  node.changes.deleteKeysInSlot(slot, Infinity);
}

function trimSlots(call: ClientCall, node: Needs): void {
  memberOf(node);
  if (!call.is(1, "RANGES")) fail("ERR missing ranges argument");
  if (call.integer(2) * 2 !== call.count - 3)
    fail(call.count % 2 === 0 ? wrongArity("trimslots") : "ERR invalid number of ranges");
  const slots = new Set<number>();
  for (let at = 3; at < call.count; at += 2) {
    const [first, last] = [slotAt(call, at), slotAt(call, at + 1)];
    if (first > last) fail(`ERR start slot number ${first} is greater than end slot number ${last}`);
    for (let slot = first; slot <= last; slot++)
      if (slots.size === slots.add(slot).size) fail(`ERR Slot ${slot} specified multiple times`);
  }
  const served = call.trusted ? undefined : ownedSlots(node).find((slot) => slots.has(slot));
  if (served !== undefined) fail(`ERR the slot ${served} is served by this node`);
  for (const slot of slots) node.changes.deleteKeysInSlot(slot, Infinity);
}

export const flushSlotCommand: AdminSpec<Needs> = {
  name: "flushslot",
  arity: -3,
  flags: "write admin no_async_loading",
  acl: "keyspace",
  summary: "Removes the keys of a slot, in all databases.",
  run: acknowledging(flushSlot),
};

export const trimSlotsCommand: AdminSpec<Needs> = {
  name: "trimslots",
  arity: -5,
  flags: "write",
  acl: "keyspace dangerous",
  run: acknowledging(trimSlots),
};
