import type { Frame } from "../protocol/frame.ts";
import { parseInteger } from "../protocol/numbers.ts";

/** Where some of a command's keys are and what it does to them, in the terms of COMMAND INFO. */
export interface KeySpec {
  /** Such as "RW access update". */
  readonly flags: string;
  readonly notes?: string;
  readonly begin:
    | { readonly type: "index"; readonly index: number }
    | { readonly type: "keyword"; readonly keyword: string; readonly startFrom: number }
    | { readonly type: "unknown" };
  readonly find:
    | { readonly type: "range"; readonly lastKey: number; readonly step: number; readonly limit: number }
    | { readonly type: "keynum"; readonly countIndex: number; readonly firstKey: number; readonly step: number }
    | { readonly type: "unknown" };
}

export interface KeyUse {
  readonly index: number;
  readonly flags: string;
}

export function keyAt(index: number, flags: string): KeySpec {
  return keysFrom(index, flags, 0);
}

/** `lastKey` counts from the first key or, when negative, from the end: -1 is the last argument. */
export function keysFrom(index: number, flags: string, lastKey = -1, step = 1): KeySpec {
  return { flags, begin: { type: "index", index }, find: { type: "range", lastKey, step, limit: 0 } };
}

/** A count at `index`, then that many keys. */
export function countedKeys(index: number, flags: string, step = 1): KeySpec {
  return { flags, begin: { type: "index", index }, find: { type: "keynum", countIndex: 0, firstKey: 1, step } };
}

/** Keys after a keyword, which is sought from `startFrom` on (backwards when negative). `limit` 2 takes half the rest. */
export function keysAfter(keyword: string, startFrom: number, flags: string, lastKey = 0, limit = 0): KeySpec {
  return { flags, begin: { type: "keyword", keyword, startFrom }, find: { type: "range", lastKey, step: 1, limit } };
}

/** Keys that only the command's `findKeys` can find. */
export function unknownKeys(flags: string): KeySpec {
  return { flags, begin: { type: "unknown" }, find: { type: "unknown" } };
}

/** The keys that the specs select; none at all when the arguments do not fit them. */
export function keysBySpecs(specs: readonly KeySpec[], frame: Frame): KeyUse[] {
  const uses: KeyUse[] = [];
  for (const { begin, find, flags } of specs) {
    let first = firstPosition(begin, frame);
    if (first === undefined || find.type === "unknown") continue;
    let last: number;
    if (find.type === "keynum") {
      const at = first + find.countIndex;
      const count = at < frame.count ? parseInteger(frame.bytes, frame.start(at), frame.end(at)) : NaN;
      first += find.firstKey;
      last = first + (count - 1) * find.step;
    } else if (find.lastKey >= 0) last = first + find.lastKey;
    else last = first + Math.floor((frame.count - first) / Math.max(1, find.limit)) + find.lastKey;
    if (!(last < frame.count)) return [];
    for (let index = first; index <= last; index += find.step) uses.push({ index, flags });
  }
  return uses;
}

function firstPosition(begin: KeySpec["begin"], frame: Frame): number | undefined {
  if (begin.type !== "keyword") return begin.type === "index" ? begin.index : undefined;
  const direction = begin.startFrom > 0 ? 1 : -1;
  for (let at = direction > 0 ? begin.startFrom : frame.count + begin.startFrom; at > 0; at += direction) {
    if (at >= frame.count - 1) break;
    if (frame.is(at, begin.keyword)) return at + 1;
  }
  return undefined;
}
