/** CLUSTERSCAN. A cursor is `process-{tag}-position`: its tag routes it, so a client follows it from shard to shard. */
import type { ClientCall } from "../../engine/client-call.ts";
import { fail } from "../../engine/errors.ts";
import { keyAt } from "../../engine/key-specs.ts";
import { SlotState } from "../../engine/routing.ts";
import { SLOT_COUNT, slotOf, slotOfPattern, tagOfSlot } from "../../protocol/slots.ts";
import { TYPE_NAMES } from "../../store/record.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { isListed, readScanOptions } from "../scan-options.ts";
import { memberOf } from "./member.ts";
import { slotAt } from "./slot-arguments.ts";

type Needs = Pick<Parts, "cluster">;

const CURSOR = /^([^-]*)-\{[^}]+\}-(\d{1,20})$/;

function readOptions(call: ClientCall) {
  let slot: number | undefined;
  const options = readScanOptions(call, 2, "TYPE", (index) => {
    if (!call.is(index, "SLOT")) return false;
    slot = slot === undefined ? slotAt(call, index + 1) : fail("ERR SLOT option can only be specified once");
    return true;
  });
  if (options.type !== undefined && !TYPE_NAMES.some((name) => name === options.type))
    fail(`ERR unknown type name '${options.type}'`);
  const matched = options.pattern === undefined ? undefined : slotOfPattern(options.pattern);
  return { options, slot, matched };
}

/** Returns the next cursor. */
function scan(call: ClientCall, node: Needs, names: string[]): string {
  const { keyspace } = call;
  const { states } = memberOf(node).routing;
  const { options, slot: asked, matched } = readOptions(call);
  const only = asked ?? matched;
  const findsNothing = matched !== undefined && matched !== only;
  if (call.is(1, "0")) return findsNothing ? "0" : `0-{${tagOfSlot(only ?? 0)}}-0`;

  const [, order, digits] = CURSOR.exec(call.text(1)) ?? fail("ERR Invalid cursor");
  let slot = slotOf(call.buffer(1));
  if (asked !== undefined && asked !== slot) fail("ERR Cursor slot mismatch with SLOT argument");
  if (findsNothing || (only !== undefined && only !== slot))
    return only! > slot && !findsNothing ? `0-{${tagOfSlot(only!)}}-0` : "0";
  // Each database orders a slot's keys in its own way, so a position from another node, or from before a flush, starts it again.
  const { fingerprint } = keyspace.data.hasher;
  let position = order === fingerprint ? Number(digits) % 2 ** 32 : 0;
  for (let seen = 0; seen < options.count || keyspace.data.index.counts[slot] === 0;) {
    position = keyspace.scanWithin(slot, position, options.count - seen, (entry) => {
      seen++;
      if (isListed(call, entry, options)) names.push(entry.name);
    });
    if (position !== 0) break;
    if (only !== undefined || ++slot === SLOT_COUNT) return "0";
    if (states[slot] !== SlotState.mine && states[slot] !== SlotState.replicated) break;
  }
  return `${position === 0 ? 0 : fingerprint}-{${tagOfSlot(slot)}}-${position}`;
}

export const clusterScanCommand: AdminSpec<Needs> = {
  name: "clusterscan",
  arity: -2,
  flags: "readonly routes_by_cursor",
  acl: "keyspace",
  keys: [keyAt(1, "not_key")],
  findKeys: (frame) => (CURSOR.test(frame.text(1)) ? [{ index: 1, flags: "not_key" }] : []),
  tips: "nondeterministic_output request_policy:special response_policy:special",
  run(call, node) {
    const names: string[] = [];
    const next = scan(call, node, names);
    call.reply.array(2);
    call.reply.text(next);
    call.reply.words(names);
  },
};
