import type { StreamId } from "./value.ts";

export const ENTRY_DELETED = 1;
export const ENTRY_HAS_BASE_FIELDS = 2;
export const RAW_ID_BYTES = 16;

export const millisecondsOf = (id: StreamId): bigint => id >> 64n;
export const sequenceOf = (id: StreamId): bigint => BigInt.asUintN(64, id);

/** Each half wraps on its own, which is how a node's signed differences are meant to be added. */
export function joinId(milliseconds: bigint, sequence: bigint): StreamId {
  return (BigInt.asUintN(64, milliseconds) << 64n) | BigInt.asUintN(64, sequence);
}

export function decodeRawId(bytes: Buffer, at: number): StreamId {
  return joinId(bytes.readBigUInt64BE(at), bytes.readBigUInt64BE(at + 8));
}

export function encodeRawId(id: StreamId): Buffer {
  const bytes = Buffer.allocUnsafe(RAW_ID_BYTES);
  bytes.writeBigUInt64BE(millisecondsOf(id), 0);
  bytes.writeBigUInt64BE(sequenceOf(id), 8);
  return bytes;
}
