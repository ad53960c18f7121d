import { RdbError } from "./format.ts";

const HEADER_BYTES = 6;
const END = 0xff;
const UNKNOWN_COUNT = 0xffff;
/** The widths of the integers behind the heads 0xF1 to 0xF4. */
const INTEGER_WIDTHS = [2, 3, 4, 8];

/** The decimal text of a little-endian two's complement integer. */
export function integerText(bytes: Buffer, at: number, width: number): string {
  return String(width === 8 ? bytes.readBigInt64LE(at) : bytes.readIntLE(at, width));
}

/** Every element of a listpack as latin1 text, integers in decimal. */
export function readListpack(bytes: Buffer, start: number, end: number): string[] {
  const last = end - 1;
  if (last - start < HEADER_BYTES || bytes.readUInt32LE(start) !== end - start || bytes[last] !== END) throw damaged();
  const items: string[] = [];
  let at = start + HEADER_BYTES;
  while (at < last) {
    const size = elementSize(bytes, at, last);
    const next = at + size + backLengthSize(size);
    if (next > last) throw damaged();
    items.push(elementText(bytes, at, at + size));
    at = next;
  }
  const count = bytes.readUInt16LE(start + 4);
  if (count !== UNKNOWN_COUNT && count !== items.length) throw damaged();
  return items;
}

/** The size of an element's head and data. */
function elementSize(bytes: Buffer, at: number, limit: number): number {
  const head = bytes[at]!;
  if (head < 0x80) return 1;
  if (head < 0xc0) return 1 + (head & 0x3f);
  if (head < 0xe0) return 2;
  if (head < 0xf0) return 2 + (((head & 0x0f) << 8) | bytes[at + 1]!);
  if (head === 0xf0 && at + 5 <= limit) return 5 + bytes.readUInt32LE(at + 1);
  const width = INTEGER_WIDTHS[head - 0xf1];
  if (width === undefined) throw damaged();
  return 1 + width;
}

function elementText(bytes: Buffer, at: number, end: number): string {
  const head = bytes[at]!;
  if (head < 0x80) return String(head);
  if (head < 0xc0) return bytes.toString("latin1", at + 1, end);
  if (head < 0xe0) return String((((head << 8) | bytes[at + 1]!) << 19) >> 19);
  if (head < 0xf0) return bytes.toString("latin1", at + 2, end);
  if (head === 0xf0) return bytes.toString("latin1", at + 5, end);
  return integerText(bytes, at + 1, end - at - 1);
}

/** The format's thresholds stop one short of what seven bits a byte could hold. */
function backLengthSize(size: number): number {
  if (size <= 127) return 1;
  if (size <= 16382) return 2;
  if (size <= 2097150) return 3;
  return size <= 268435454 ? 4 : 5;
}

function damaged(): RdbError {
  return new RdbError("damaged listpack");
}

/** Latin1 text, or a signed 64-bit integer. */
export type ListpackElement = string | number | bigint;

export function encodeListpack(elements: readonly ListpackElement[]): Buffer {
  let capacity = HEADER_BYTES + 1;
  for (const element of elements) capacity += 10 + (typeof element === "string" ? element.length : 0);
  const bytes = Buffer.allocUnsafe(capacity);
  let at = HEADER_BYTES;
  for (const element of elements) {
    const end = typeof element === "string" ? writeText(bytes, at, element) : writeInteger(bytes, at, element);
    at = writeBackLength(bytes, end, end - at);
  }
  bytes[at++] = END;
  bytes.writeUInt32LE(at, 0);
  bytes.writeUInt16LE(Math.min(elements.length, UNKNOWN_COUNT), 4);
  return bytes.subarray(0, at);
}

function writeText(bytes: Buffer, at: number, text: string): number {
  let start: number;
  if (text.length < 64) start = bytes.writeUInt8(0x80 | text.length, at);
  else if (text.length < 4096) start = bytes.writeUInt16BE(0xe000 | text.length, at);
  else start = bytes.writeUInt32LE(text.length, bytes.writeUInt8(0xf0, at));
  return start + bytes.write(text, start, "latin1");
}

function writeInteger(bytes: Buffer, at: number, value: number | bigint): number {
  if (value >= 0 && value < 128) return bytes.writeUInt8(Number(value), at);
  if (value >= -4096 && value < 4096) return bytes.writeUInt16BE(0xc000 | (Number(value) & 0x1fff), at);
  for (let width = 2; width <= 4; width++) {
    const limit = 2 ** (8 * width - 1);
    if (value < -limit || value >= limit) continue;
    return bytes.writeIntLE(Number(value), bytes.writeUInt8(0xef + width, at), width);
  }
  return bytes.writeBigInt64LE(BigInt(value), bytes.writeUInt8(0xf4, at));
}

function writeBackLength(bytes: Buffer, at: number, size: number): number {
  const groups = backLengthSize(size);
  for (let group = 0; group < groups; group++) {
    bytes[at + group] = ((size >>> (7 * (groups - 1 - group))) & 0x7f) | (group === 0 ? 0 : 0x80);
  }
  return at + groups;
}
