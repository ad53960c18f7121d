import type { StreamId } from "./value.ts";

export const ENTRY_DELETED = 1;
export const ENTRY_HAS_BASE_FIELDS = 2;
export const RAW_ID_BYTES = 16;
export const DEFAULT_PRODUCER_LIMITS = { durationSeconds: 100, maxSize: 100 } as const;

/**
 * The portable version has no place for when each consumer last received an entry. We put that in an auxiliary field
 * of this name before the key, or after the value of a payload, where other servers pass over it.
 */
export const ACTIVITY_FIELD = "stream-active-times";

export function parseActivity(text: string): number[] | undefined {
  return /^[-\d ]+$/.test(text) ? text.split(" ").map((time) => Number(time) || 0) : undefined;
}

export const millisecondsOf = (id: StreamId): bigint => id >> 64n;
export const sequenceOf = (id: StreamId): bigint => BigInt.asUintN(64, id);

/** Each half wraps on its own, which is how a node's signed differences are meant to be added. */
export function joinId(milliseconds: bigint, sequence: bigint): StreamId {
  return (BigInt.asUintN(64, milliseconds) << 64n) | BigInt.asUintN(64, sequence);
}

export function decodeRawId(bytes: Buffer, at: number): StreamId {
  return joinId(bytes.readBigUInt64BE(at), bytes.readBigUInt64BE(at + 8));
}
