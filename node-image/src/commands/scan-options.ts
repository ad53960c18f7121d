import type { Call } from "../engine/call.ts";
import { fail, SYNTAX_ERROR } from "../engine/errors.ts";
import { matchesGlob } from "../protocol/glob.ts";
import { parseInteger } from "../protocol/numbers.ts";
import type { Entry } from "../store/entry.ts";
import { TYPE_NAMES } from "../store/record.ts";

export interface ScanOptions {
  count: number;
  /** Absent when everything matches. */
  matches?: ((name: string) => boolean) | undefined;
  pattern?: string;
  type?: string;
  namesOnly?: boolean;
}

/** A cursor of the SCAN family. Ours stay below 2^53; a larger one cannot have come from here. */
export function readCursor(call: Call, index: number): number {
  const plain = parseInteger(call.bytes, call.start(index), call.end(index));
  if (plain >= 0) return Math.min(plain, Number.MAX_SAFE_INTEGER);
  const text = call.text(index);
  if (!/^\s*(\+?\d{1,20}|-0+)$/.test(text) || BigInt(text) >= 2n ** 64n) fail("ERR invalid cursor");
  return Math.min(Math.abs(Number(text)), Number.MAX_SAFE_INTEGER);
}

/** `own` is the option that only this command has: TYPE, NOVALUES or NOSCORES. `other` may take one more. */
export function readScanOptions(call: Call, first: number, own = "", other?: (index: number) => boolean): ScanOptions {
  const options: ScanOptions = { count: 10 };
  for (let index = first; index < call.count; index += 2) {
    if (call.is(index, "NOVALUES") && own !== "NOVALUES") fail("ERR NOVALUES option can only be used in HSCAN");
    if (own.startsWith("NO") && call.is(index, own)) {
      options.namesOnly = true;
      index--;
    } else if (index + 1 === call.count) fail(SYNTAX_ERROR);
    else if (call.is(index, "COUNT")) options.count = call.integer(index + 1);
    else if (call.is(index, "MATCH")) options.matches = matcherFor((options.pattern = call.text(index + 1)));
    else if (own === "TYPE" && call.is(index, "TYPE")) options.type = call.text(index + 1).toLowerCase();
    else if (!other?.(index)) fail(SYNTAX_ERROR);
    if (options.count < 1) fail(SYNTAX_ERROR);
  }
  return options;
}

export function matcherFor(pattern: string): ScanOptions["matches"] {
  return pattern === "*" ? undefined : (name) => matchesGlob(pattern, name);
}

/** Whether a key is alive and passes the filters. */
export function isListed({ keyspace }: Call, entry: Entry, { matches, type }: ScanOptions): boolean {
  if (entry.deadline < keyspace.now && keyspace.hidesExpired) return false;
  return (type === undefined || TYPE_NAMES[entry.type] === type) && (matches?.(entry.name) ?? true);
}
