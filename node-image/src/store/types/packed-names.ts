/**
 * Names in packed pairs. A million hashes that describe users have the same few fields, so a field name that keeps
 * coming back gets a code, for the life of the process, and is stored as that. Codes never leave the store.
 *
 *   first byte 0-127      the length, then the name
 *              128-223    a code
 *              224-250    with the next byte, a later code
 *              251-254    one to four bytes of a number, whose digits are the name
 *              255        four bytes of length, then the name
 */
import { allocateBytes } from "../../protocol/bytes.ts";
import { parseInteger } from "../../protocol/numbers.ts";
import { isStringAt, Pair, readString, stringSize, writeString } from "./packing.ts";
import { hashOf, NO_ROW, PairTable } from "./pair-table.ts";
import { Slice } from "./slice.ts";

export const NO_CODE = NO_ROW;
export const NO_NUMBER = -1;

export const FIRST_SHORT = 128;
const FIRST_LONG = 224;
const FIRST_NUMBER = 251;
const LONG_NAME = 255;
const SHORT_CODES = FIRST_LONG - FIRST_SHORT;
const MOST_CODES = SHORT_CODES + (FIRST_NUMBER - FIRST_LONG) * 256;
const LONGEST_CODED = 40;

/** A name earns a code by being added this often without another taking its counter, which one-off names never are. */
const USES_FOR_A_CODE = 200;
const COUNTERS = 4096;

/** From name to code, which is the row; and from code to name. */
const codes = new PairTable();
const names = allocateBytes(MOST_CODES * stringSize(LONGEST_CODED));
const nameOffsets = new Int32Array(MOST_CODES + 1);

const counterHashes = new Int32Array(COUNTERS);
const counters = new Uint8Array(COUNTERS);
const found = new Pair();

/** The code for a field that is being added to a hash, or `NO_CODE`. */
export function codeFor(name: Slice): number {
  if (name.length < 2 || name.length > LONGEST_CODED) return NO_CODE;
  const code = codes.find(name, found);
  if (code !== NO_ROW || codes.size === MOST_CODES || !isCommon(name)) return code;
  nameOffsets[codes.size + 1] = writeString(names, nameOffsets[codes.size]!, name);
  codes.append(name, new Slice());
  return codes.size - 1;
}

function isCommon(name: Slice): boolean {
  const hash = hashOf(name);
  const counter = hash & (COUNTERS - 1);
  if (counterHashes[counter] !== hash) {
    counterHashes[counter] = hash;
    counters[counter] = 0;
  }
  return ++counters[counter]! >= USES_FOR_A_CODE;
}

/** The number as which a name is always stored, or `NO_NUMBER`. */
export function numberFor({ bytes, start, end }: Slice): number {
  const value = end - start >= 2 && end - start <= 10 ? parseInteger(bytes, start, end) : NaN;
  return value >= 0 && value <= 0x7fffffff ? value | 0 : NO_NUMBER;
}

/** With its first byte. */
export const numberNameSize = (number: number): number => 1 + ((39 - Math.clz32(number)) >> 3);

export function writeNumberName(bytes: Buffer, offset: number, number: number): number {
  const size = numberNameSize(number);
  bytes[offset] = FIRST_NUMBER + size - 2;
  for (let at = 1, rest = number; at < size; at++, rest >>= 8) bytes[offset + at] = rest;
  return offset + size;
}

/** The number that stands at `offset`, or `NO_NUMBER`. */
export function numberAt(bytes: Buffer, offset: number): number {
  const first = bytes[offset]!;
  if (first < FIRST_NUMBER || first === LONG_NAME) return NO_NUMBER;
  let number = 0;
  for (let at = offset + 1 + first - FIRST_NUMBER; at > offset; at--) number = (number << 8) | bytes[at]!;
  return number;
}

export function nameSize(name: Slice, code: number): number {
  if (code !== NO_CODE) return code < SHORT_CODES ? 1 : 2;
  return name.length + (name.length < FIRST_SHORT ? 1 : 5);
}

/** Like the functions below, returns the offset after the name. */
export function writeName(bytes: Buffer, offset: number, name: Slice, code: number): number {
  if (code >= SHORT_CODES) return bytes.writeUInt16BE((FIRST_LONG << 8) + code - SHORT_CODES, offset);
  if (code !== NO_CODE) {
    bytes[offset] = FIRST_SHORT + code;
    return offset + 1;
  }
  if (name.length < FIRST_SHORT) return writeString(bytes, offset, name);
  bytes[offset] = LONG_NAME;
  return name.copyTo(bytes, bytes.writeUInt32LE(name.length, offset + 1));
}

export function skipName(bytes: Buffer, offset: number): number {
  const first = bytes[offset]!;
  if (first < FIRST_SHORT) return offset + 1 + first;
  if (first === LONG_NAME) return offset + 5 + bytes.readUInt32LE(offset + 1);
  return offset + (first < FIRST_LONG ? 1 : first < FIRST_NUMBER ? 2 : 2 + first - FIRST_NUMBER);
}

/** `digits` lends its memory to a name that is stored as a number. */
export function readName(bytes: Buffer, offset: number, into: Slice, digits: Slice): number {
  const first = bytes[offset]!;
  const end = skipName(bytes, offset);
  if (first < FIRST_SHORT) into.point(bytes, offset + 1, end);
  else if (first === LONG_NAME) into.point(bytes, offset + 5, end);
  else if (first < FIRST_NUMBER) readString(names, codedAt(bytes, offset), into);
  else into.point(digits.holdInteger(numberAt(bytes, offset)).bytes, 0, digits.end);
  return end;
}

/** For a name that is no number. */
export function isNameAt(bytes: Buffer, offset: number, name: Slice): boolean {
  const first = bytes[offset]!;
  if (first < FIRST_SHORT) return first === name.length && name.isAt(bytes, offset + 1);
  if (first === LONG_NAME) return bytes.readUInt32LE(offset + 1) === name.length && name.isAt(bytes, offset + 5);
  return first < FIRST_NUMBER && isStringAt(names, codedAt(bytes, offset), name);
}

/** Where in `names` the name is whose code stands at `offset`. */
function codedAt(bytes: Buffer, offset: number): number {
  const first = bytes[offset]!;
  return nameOffsets[
    first < FIRST_LONG ? first - FIRST_SHORT : SHORT_CODES + ((first - FIRST_LONG) << 8) + bytes[offset + 1]!
  ]!;
}
