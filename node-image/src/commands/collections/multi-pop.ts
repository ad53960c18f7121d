/** Popping from the first of several keys that has elements, with or without waiting: lists and sorted sets alike. */
import type { Call } from "../../engine/call.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import type { Entry } from "../../store/entry.ts";
import type { ValueType } from "../../store/record.ts";
import { indexesBetween } from "./elements.ts";

export const NO_KEYS = "ERR numkeys should be greater than 0";

/** The left of a list or the lowest score, and the right or the highest. */
export type End = "front" | "back";

/** Replies with what it takes from a key that exists, and propagates that. */
export type Pop = (call: Call, entry: Entry) => void;

export const replyNothing = (call: Call): void => call.reply.nullArray();

/** Without `timeoutMs` it does not wait. A key that gets a value of another type leaves its waiters waiting. */
function popFirst(call: Call, keys: number[], type: ValueType, pop: Pop, timeoutMs?: number): void {
  for (const index of keys) {
    const entry = call.write(index, type);
    if (entry.exists) return pop(call, entry);
  }
  if (timeoutMs === undefined) return replyNothing(call);
  waitToPop(call, keys, type, pop, timeoutMs);
}

export function waitToPop(call: Call, keys: number[], type: ValueType, pop: Pop, timeoutMs: number): void {
  const serve = (waiter: Call, index: number): boolean => {
    const entry = waiter.write(index);
    if (entry.type !== type) return false;
    pop(waiter, entry);
    return true;
  };
  call.block({ keys, timeoutMs, serve, onTimeout: replyNothing });
}

/** `key [key ...] timeout` */
export function blockingPop(call: Call, type: ValueType, pop: Pop): void {
  popFirst(call, indexesBetween(1, call.count - 1), type, pop, call.timeout(call.count - 1, "seconds"));
}

/** How a type names its two ends, and pops several elements from one of them. */
export interface CountedPop {
  readonly type: ValueType;
  readonly parseEnd: (call: Call, index: number) => End;
  readonly pop: (call: Call, entry: Entry, end: End, count: number) => void;
}

/** `[timeout] numkeys key [key ...] end [COUNT count]` */
export function countedPop(call: Call, { type, parseEnd, pop }: CountedPop, blocks: boolean): void {
  const first = blocks ? 3 : 2;
  const endIndex = first + call.integerBetween(first - 1, 1, Infinity, NO_KEYS);
  if (endIndex >= call.count) fail(SYNTAX_ERROR);
  const end = parseEnd(call, endIndex);
  let count = 1;
  if (endIndex + 1 < call.count) {
    if (!call.is(endIndex + 1, "COUNT") || endIndex + 2 === call.count) fail(SYNTAX_ERROR);
    count = call.integerBetween(endIndex + 2, 1, Infinity, "ERR count should be greater than 0");
    if (endIndex + 3 < call.count) fail(SYNTAX_ERROR);
  }
  const timeoutMs = blocks ? call.timeout(1, "seconds") : undefined;
  popFirst(call, indexesBetween(first, endIndex), type, (taker, entry) => pop(taker, entry, end, count), timeoutMs);
}
