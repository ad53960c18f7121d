import type { StreamId } from "../../protocol/rdb/value.ts";

export type { StreamId };

export const LARGEST_PART = (1n << 64n) - 1n;
export const LARGEST_ID: StreamId = (1n << 128n) - 1n;

export const makeId = (milliseconds: bigint, sequence: bigint): StreamId => (milliseconds << 64n) | sequence;
export const millisecondsOf = (id: StreamId): bigint => id >> 64n;
export const sequenceOf = (id: StreamId): bigint => id & LARGEST_PART;

/** Neighbouring IDs mostly share their milliseconds, and printing a BigInt is slow. */
let printedMilliseconds = 0n;
let printedPrefix = "0-";

export function formatId(id: StreamId): string {
  const milliseconds = millisecondsOf(id);
  if (milliseconds !== printedMilliseconds) {
    printedMilliseconds = milliseconds;
    printedPrefix = `${milliseconds}-`;
  }
  const sequence = sequenceOf(id);
  return printedPrefix + (sequence < 0x4000_0000n ? Number(sequence) : sequence);
}
