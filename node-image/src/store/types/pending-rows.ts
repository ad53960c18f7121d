/** How a group's pending entries lie in `SortedRows`. Words go from the most significant down, so rows sort by them. */
import type { PendingEntry } from "../../protocol/rdb/value.ts";
import type { StreamId } from "./stream-id.ts";

export const ID_WORDS = 4;

/** A group's row: the ID, then these. */
export const OWNER = 4;
/** Three words: the time of delivery plus one, or 0 once released; then a turn that keeps equal times in order. */
export const AGE = 5;
export const TURN = 7;
export const COUNT = 8;
export const ROW_WORDS = 10;

/** A row of the index by age: the age, then the ID. */
export const AGE_WORDS = 3;
export const AGE_ROW_WORDS = AGE_WORDS + ID_WORDS;

const scratch = new DataView(new ArrayBuffer(8));

export function writeWide(words: Uint32Array, at: number, value: bigint): void {
  scratch.setBigUint64(0, value);
  words[at] = scratch.getUint32(0);
  words[at + 1] = scratch.getUint32(4);
}

export function readWide(words: Uint32Array, at: number): bigint {
  scratch.setUint32(0, words[at]!);
  scratch.setUint32(4, words[at + 1]!);
  return scratch.getBigUint64(0);
}

export function writeId(words: Uint32Array, id: StreamId): Uint32Array {
  writeWide(words, 0, id >> 64n);
  writeWide(words, 2, id);
  return words;
}

export const readId = (words: Uint32Array, at: number): StreamId =>
  (readWide(words, at) << 64n) | readWide(words, at + 2);

export const RELEASED_AT = -1;

export function writeTime(row: Uint32Array, time: number): void {
  const age = Math.min(time + 1, Number.MAX_SAFE_INTEGER);
  row[AGE] = Math.floor(age / 2 ** 32);
  row[AGE + 1] = age % 2 ** 32;
}

export function readPending(words: Uint32Array, at: number): PendingEntry {
  const time = Math.max(0, words[at + AGE]! * 2 ** 32 + words[at + AGE + 1]! - 1);
  return { id: readId(words, at), time, count: readWide(words, at + COUNT) };
}

const ageRow = new Uint32Array(AGE_ROW_WORDS);

/** The place of a group's row in the index by age. Valid until the next call. */
export function ageRowOf(words: Uint32Array, at: number): Uint32Array {
  for (let word = 0; word < AGE_WORDS; word++) ageRow[word] = words[at + AGE + word]!;
  for (let word = 0; word < ID_WORDS; word++) ageRow[AGE_WORDS + word] = words[at + word]!;
  return ageRow;
}
