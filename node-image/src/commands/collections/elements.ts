/** What the commands of all collection types have in common. */
import type { Call } from "../../engine/call.ts";
import type { EventClass } from "../../engine/notifications.ts";
import { parseDoubleText } from "../../protocol/numbers.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";
import type { Entry } from "../../store/entry.ts";
import type { Draft } from "../../store/types/holder.ts";
import type { PairView } from "../../store/types/pair-view.ts";
import { Slice } from "../../store/types/slice.ts";

export const MUST_BE_POSITIVE = "ERR value is out of range, must be positive";

const reused = new Slice();

/** An argument as a slice. Without `into`, it lasts until the next call. */
export function argument(call: Call, index: number, into = reused): Slice {
  return into.point(call.bytes, call.start(index), call.end(index));
}

export function replySlice(reply: RespWriter, slice: Slice): void {
  reply.bulk(slice.bytes, slice.start, slice.end);
}

export function replyKey(reply: RespWriter, entry: Entry): void {
  reply.bulk(entry.keyBytes, entry.keyStart, entry.keyEnd);
}

/** The numbers from `first` up to but without `end`, as of arguments that are keys. */
export function indexesBetween(first: number, end: number): number[] {
  const indexes: number[] = [];
  for (let index = first; index < end; index++) indexes.push(index);
  return indexes;
}

/** An index that counts from the end when negative, as the first of a range. */
export const rangeStart = (index: number, size: number): number =>
  index < 0 ? Math.max(0, index + size) : Math.min(index, size);

/** The same as the last of a range. The result is one past it. */
export const rangeEnd = (index: number, size: number): number =>
  index < 0 ? Math.max(0, index + size + 1) : Math.min(index + 1, size);

/** No key holds an empty list, set, hash or sorted set. */
export function deleteIfEmpty(call: Call, entry: Entry, size: number): void {
  if (size > 0) return;
  entry.delete();
  call.notify(entry, "generic", "del");
}

/** HDEL, SREM and ZREM. */
export function deleteNamed(call: Call, entry: Entry, view: PairView, eventClass: EventClass, event: string): void {
  let deleted = 0;
  for (let index = 2; index < call.count; index++) if (view.delete(argument(call, index))) deleted++;
  call.reply.integer(deleted);
  if (deleted === 0) return;
  call.changed(entry, eventClass, event, deleted);
  deleteIfEmpty(call, entry, view.size);
}

/** Puts a result under a key, or deletes the key when the result is empty, and replies with its size. */
export function storeResult(
  call: Call,
  index: number,
  result: Draft,
  size: number,
  eventClass: EventClass,
  event: string,
): void {
  const entry = call.write(index);
  if (size > 0) {
    const { type } = entry;
    result.storeIn(entry);
    call.overwrote(entry, type, eventClass, event);
  } else if (entry.exists) {
    entry.delete();
    call.changed(entry, "generic", "del");
  }
  call.reply.integer(size);
}

/** A number as C's `strtod` reads it where Redis checks no further: blanks may lead, and nothing at all is 0. */
export function parseLooseDouble(text: string): number {
  const [beforeNul = ""] = text.split("\0", 1);
  return beforeNul === "" ? 0 : parseDoubleText(beforeNul.replace(/^[ \t-\r]+/, ""));
}
