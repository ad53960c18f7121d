/** The byte layout that all collections share: a number below 255 is one byte, any other is 255 and four more. */
import { allocateBytes, type Bytes } from "../../protocol/bytes.ts";
import { Slice } from "./slice.ts";

const LONG = 255;

/** What V8 and the allocator spend on a typed array beyond its bytes, and on a small object. */
export const ARRAY_OVERHEAD = 280;
export const OBJECT_OVERHEAD = 96;

export const numberSize = (value: number): number => (value < LONG ? 1 : 5);

export function readNumber(bytes: Buffer, offset: number): number {
  const first = bytes[offset]!;
  return first < LONG ? first : bytes.readUInt32LE(offset + 1);
}

/** Like the other writers here, returns the offset after what it wrote. */
export function writeNumber(bytes: Buffer, offset: number, value: number): number {
  if (value < LONG) {
    bytes[offset] = value;
    return offset + 1;
  }
  bytes[offset] = LONG;
  return bytes.writeUInt32LE(value, offset + 1);
}

/** A string is its length and then its bytes. */
export const stringSize = (length: number): number => numberSize(length) + length;

export function writeString(bytes: Buffer, offset: number, string: Slice): number {
  return string.copyTo(bytes, writeNumber(bytes, offset, string.length));
}

export function readString(bytes: Buffer, offset: number, into: Slice): number {
  const length = readNumber(bytes, offset);
  const start = offset + numberSize(length);
  return into.point(bytes, start, start + length).end;
}

export const skipString = (bytes: Buffer, offset: number): number => offset + stringSize(readNumber(bytes, offset));

export function isStringAt(bytes: Buffer, offset: number, string: Slice): boolean {
  const length = readNumber(bytes, offset);
  return length === string.length && string.isAt(bytes, offset + numberSize(length));
}

/** A pair is two strings: a hash's field and value, a member and its score, or a set's member and nothing. */
export class Pair {
  readonly name = new Slice();
  readonly value = new Slice();

  read(bytes: Buffer, offset: number): void {
    readString(bytes, readString(bytes, offset, this.name), this.value);
  }
}

export const pairSize = (name: Slice, value: Slice): number => stringSize(name.length) + stringSize(value.length);

export const skipPair = (bytes: Buffer, offset: number): number => skipString(bytes, skipString(bytes, offset));

export function writePair(bytes: Buffer, offset: number, name: Slice, value: Slice): number {
  return writeString(bytes, writeString(bytes, offset, name), value);
}

/** A list item is a string followed by its length mirrored, so that a list can be walked from either end. */
export const itemSize = (length: number): number => 2 * numberSize(length) + length;

export function writeItem(bytes: Buffer, offset: number, item: Slice): void {
  const end = writeString(bytes, offset, item);
  if (item.length < LONG) bytes[end] = item.length;
  else bytes[bytes.writeUInt32LE(item.length, end)] = LONG;
}

export const nextItem = (bytes: Buffer, offset: number): number => offset + itemSize(readNumber(bytes, offset));

export function previousItem(bytes: Buffer, offset: number): number {
  const last = bytes[offset - 1]!;
  return offset - itemSize(last < LONG ? last : bytes.readUInt32LE(offset - 5));
}

const scoreBytes = allocateBytes(8);
const scoreSlice = new Slice();

/**
 * A score takes one or four bytes as an integer, three as a number of hundredths, and otherwise eight. The result is
 * valid until the next call.
 */
export function packScore(score: number): Slice {
  const { wide } = scoreBytes;
  const hundredths = (Math.round(score * 100) << 8) >> 8;
  const isInteger = Object.is(score | 0, score);
  const length = isInteger && (score & 0xff) === score ? 1 : Object.is(hundredths / 100, score) ? 3 : isInteger ? 4 : 8;
  if (length === 8) wide.setFloat64(0, score, true);
  else wide.setInt32(0, length === 3 ? hundredths : score, true);
  return scoreSlice.point(scoreBytes, 0, length);
}

export function unpackScore({ bytes, start, length }: Slice): number {
  if (length === 1) return bytes[start]!;
  if (length === 3) return (((bytes[start]! << 8) | (bytes[start + 1]! << 16) | (bytes[start + 2]! << 24)) >> 8) / 100;
  const { wide }: Bytes = bytes;
  if (wide) return length === 4 ? wide.getInt32(start, true) : wide.getFloat64(start, true);
  return length === 4 ? bytes.readInt32LE(start) : bytes.readDoubleLE(start);
}
