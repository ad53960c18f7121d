import type { Call } from "../engine/call.ts";
import { fail } from "../engine/errors.ts";
import { parseInteger } from "../protocol/numbers.ts";
import type { Entry } from "../store/entry.ts";
import { ValueType } from "../store/record.ts";

/** Tags that only decide what OBJECT ENCODING says. */
export const EDITED_IN_PLACE = 1;
export const NOT_AN_INTEGER_TAG = 2;
const LONGEST_EMBEDDED = 44;

export function stringEncoding(entry: Entry): string {
  if (entry.tag === EDITED_IN_PLACE || entry.length > LONGEST_EMBEDDED) return "raw";
  return entry.tag === NOT_AN_INTEGER_TAG || Number.isNaN(parseInteger(entry.bytes, entry.start, entry.end))
    ? "embstr"
    : "int";
}

export function replyString({ reply }: Call, entry: Entry): void {
  if (entry.exists) reply.bulk(entry.bytes, entry.start, entry.end);
  else reply.null();
}

export function checkStringLength({ settings, trusted }: Call, length: number): void {
  if (length > settings["proto-max-bulk-len"] && !trusted) {
    fail("ERR string exceeds maximum allowed size (proto-max-bulk-len)");
  }
}

/** Readies a string for editing: it exists afterwards, with zeros added up to `length`. Says whether it grew. */
export function padString(entry: Entry, length: number): boolean {
  const before = entry.length;
  if (!entry.exists) entry.allocate(ValueType.string, length);
  else if (length > before) entry.resize(length);
  entry.tag = EDITED_IN_PLACE;
  if (length > before) entry.bytes.fill(0, entry.start + before, entry.end);
  return length > before;
}

/** An inclusive range whose negative ends count from the back, as [start, end) within `length`. */
export function clampRange(first: number, last: number, length: number): [number, number] {
  const start = Math.max(0, first < 0 ? length + first : first);
  const end = Math.min(length, Math.max(0, last < 0 ? length + last : last) + 1);
  return start < end ? [start, end] : [0, 0];
}
