import { borrowBuffer, returnBuffer } from "./buffer-pool.ts";
import { allocateBytes, copyBytes, EMPTY, widen, writeLatin1 } from "./bytes.ts";
import { formatDouble, integerLength, SHORT_DECIMAL_BYTES, writeInteger, writeShortDecimal } from "./numbers.ts";

/** As little-endian words. */
const CRLF = 0x0a0d;
const OK_AND_CR = 0x0d4b4f2b;
const MINUS_ONE = 0x312d00;
const ONE_DIGIT_LINE = 0x0a0d3000;
const TWO_DIGITS_AND_CR = 0x0d303000;

const CR = 0x0d;
const LF = 0x0a;
const SPACE = 0x20;
const STATUS = 0x2b;
const ERROR = 0x2d;
const BIG_NUMBER = 0x28;
const BULK = 0x24;
const INTEGER = 0x3a;
const ARRAY = 0x2a;
const MAP = 0x25;
const SET = 0x7e;
const PUSH = 0x3e;
const DOUBLE = 0x2c;
const DIGITS = allocateBytes(SHORT_DECIMAL_BYTES);
const NO_WORDS = widen(EMPTY).wide;
/** A type byte, a signed 64-bit number and CRLF. */
const MAX_HEADER = 24;
const MOST_EXPECTED = 256 * 1024;

/** One word of a command. A string holds one byte per character. */
export type Word = string | number | bigint | Buffer;

/**
 * Writes RESP2 or RESP3 into a pooled buffer. Each RESP3 type falls back to the RESP2 form that Redis uses for it.
 * Strings hold one byte per character.
 */
export class RespWriter {
  protocol: 2 | 3 = 2;
  bytes: Buffer = EMPTY;
  /** How much is written. Set it back to an earlier value to take a reply back. */
  length = 0;
  private wide = NO_WORDS;
  private capacity = 0;
  /** How much it held when last emptied. It starts with that much room, which spares a copy at each doubling. */
  private lastLength = 0;
  private readonly onFirstWrite: (() => void) | undefined;

  /** `onFirstWrite` runs whenever writing starts after a `take` or `release`. */
  constructor(onFirstWrite?: () => void) {
    this.onFirstWrite = onFirstWrite;
  }

  ok(): void {
    this.reserve(5);
    const { wide, length } = this;
    wide.setInt32(length, OK_AND_CR, true);
    wide.setUint8(length + 4, LF);
    this.length = length + 5;
  }

  status(text: string): void {
    this.oneLine(STATUS, text);
  }

  /** `message` begins with its code, as in "ERR syntax error". */
  error(message: string): void {
    this.oneLine(ERROR, message);
  }

  integer(value: number | bigint): void {
    const number = typeof value === "number" ? value : Number(value);
    if (Number.isSafeInteger(number)) this.header(INTEGER, number);
    else this.line(`:${BigInt(value)}`);
  }

  bulk(source: Buffer, start = 0, end = source.length): void {
    const at = this.openBulk(end - start);
    copyBytes(source, start, end, this.bytes, at);
  }

  /** A bulk string. */
  text(text: string): void {
    const at = this.openBulk(text.length);
    writeLatin1(text, this.bytes, at);
  }

  /** A safe integer as a bulk string. */
  integerText(value: number): void {
    const at = this.openBulk(integerLength(value));
    writeInteger(value, this.bytes, at);
  }

  /** Frames a bulk string of `size` bytes, and returns where in `bytes` (read it afterwards) the caller must put them. */
  openBulk(size: number): number {
    this.reserve(MAX_HEADER + size + 2);
    const at = writeHeader(this.wide, this.bytes, this.length, BULK, size);
    this.endLine(at + size);
    return at;
  }

  null(): void {
    if (this.protocol === 3) this.line("_");
    else this.minusOne(BULK);
  }

  nullArray(): void {
    if (this.protocol === 3) this.line("_");
    else this.minusOne(ARRAY);
  }

  double(value: number): void {
    if (this.protocol === 2) return this.doubleAsText(value);
    const size = writeShortDecimal(value, DIGITS, 0);
    if (size < 0) return this.doubleText(formatDouble(value));
    this.reserve(size + 3);
    this.bytes[this.length] = DOUBLE;
    copyBytes(DIGITS, 0, size, this.bytes, this.length + 1);
    this.endLine(this.length + 1 + size);
  }

  /** A double as a bulk string, in either protocol. */
  doubleAsText(value: number): void {
    const size = writeShortDecimal(value, DIGITS, 0);
    if (size < 0) this.text(formatDouble(value));
    else this.bulk(DIGITS, 0, size);
  }

  /** A double that the caller has formatted. */
  doubleText(text: string): void {
    if (this.protocol === 3) this.line(`,${text}`);
    else this.text(text);
  }

  boolean(value: boolean): void {
    if (this.protocol === 3) this.line(value ? "#t" : "#f");
    else this.integer(value ? 1 : 0);
  }

  bigNumber(digits: string): void {
    if (this.protocol === 3) this.oneLine(BIG_NUMBER, digits);
    else this.text(digits);
  }

  verbatim(text: string, format = "txt"): void {
    if (this.protocol === 3) this.line(`=${text.length + 4}\r\n${format}:${text}`);
    else this.text(text);
  }

  array(count: number): void {
    this.header(ARRAY, count);
  }

  map(pairs: number): void {
    if (this.protocol === 3) this.header(MAP, pairs);
    else this.header(ARRAY, pairs * 2);
  }

  set(count: number): void {
    this.header(this.protocol === 3 ? SET : ARRAY, count);
  }

  push(count: number): void {
    this.header(this.protocol === 3 ? PUSH : ARRAY, count);
  }

  /** An array of bulk strings, which is also the form of a command. */
  words(words: readonly Word[]): void {
    this.array(words.length);
    for (const word of words) {
      if (typeof word === "object") this.bulk(word);
      else if (typeof word === "number" && Number.isSafeInteger(word)) this.integerText(word);
      else this.text(String(word));
    }
  }

  /** For a count known only afterwards: note `length`, write the elements, then put their header before them. */
  insertHeader(position: number, kind: "array" | "map" | "set", count: number): void {
    const end = this.length;
    this[kind](count);
    const size = this.length - end;
    this.reserve(size);
    this.bytes.copyWithin(position + size, position, end + size);
    copyBytes(this.bytes, end + size, end + 2 * size, this.bytes, position);
  }

  /** Bytes that are RESP already. */
  raw(source: Buffer, start = 0, end = source.length): void {
    this.reserve(end - start);
    copyBytes(source, start, end, this.bytes, this.length);
    this.length += end - start;
  }

  /** Empties the writer and hands its buffer to the caller, who should pass it to `returnBuffer` when done. */
  take(): Buffer {
    const { bytes } = this;
    this.bytes = EMPTY;
    this.wide = NO_WORDS;
    this.lastLength = Math.min(this.length, MOST_EXPECTED);
    this.length = this.capacity = 0;
    return bytes;
  }

  release(): void {
    returnBuffer(this.take());
  }

  private header(type: number, value: number): void {
    this.reserve(MAX_HEADER);
    this.length = writeHeader(this.wide, this.bytes, this.length, type, value);
  }

  private minusOne(type: number): void {
    this.reserve(5);
    this.wide.setInt32(this.length, MINUS_ONE | type, true);
    this.endLine(this.length + 3);
  }

  /** A line break inside a status or an error would let the rest pass for another reply. */
  private oneLine(type: number, text: string): void {
    this.reserve(text.length + 3);
    const { bytes, length } = this;
    bytes[length] = type;
    for (let at = 0; at < text.length; at++) {
      const byte = text.charCodeAt(at) & 0xff;
      bytes[length + 1 + at] = byte === CR || byte === LF ? SPACE : byte;
    }
    this.endLine(length + 1 + text.length);
  }

  private line(text: string): void {
    this.reserve(text.length + 2);
    writeLatin1(text, this.bytes, this.length);
    this.endLine(this.length + text.length);
  }

  private endLine(at: number): void {
    this.wide.setUint16(at, CRLF, true);
    this.length = at + 2;
  }

  private reserve(size: number): void {
    if (this.length + size > this.capacity) this.grow(size);
  }

  private grow(size: number): void {
    const old = this.bytes;
    this.bytes = borrowBuffer(Math.max(this.length + size, this.capacity * 2, this.lastLength));
    this.wide = widen(this.bytes).wide;
    this.capacity = this.bytes.length;
    if (old === EMPTY) return this.onFirstWrite?.();
    old.copy(this.bytes, 0, 0, this.length);
    returnBuffer(old);
  }
}

/** A type, a safe integer and the end of the line. Returns the position after them. */
function writeHeader(wide: DataView, bytes: Buffer, at: number, type: number, value: number): number {
  if (!(value >= 0 && value < 100)) return writeLongHeader(wide, bytes, at, type, value);
  const small = value | 0;
  if (small < 10) {
    wide.setInt32(at, ONE_DIGIT_LINE | (small << 8) | type, true);
    return at + 4;
  }
  const tens = (small * 103) >> 10;
  wide.setInt32(at, TWO_DIGITS_AND_CR | ((small - 10 * tens) << 16) | (tens << 8) | type, true);
  wide.setUint8(at + 4, LF);
  return at + 5;
}

function writeLongHeader(wide: DataView, bytes: Buffer, at: number, type: number, value: number): number {
  const end = writeInteger(value, bytes, at + 1);
  wide.setUint8(at, type);
  wide.setUint16(end, CRLF, true);
  return end + 2;
}

export function encodeCommand(words: readonly Word[]): Buffer {
  const writer = new RespWriter();
  writer.words(words);
  const frame = Buffer.from(writer.bytes.subarray(0, writer.length));
  writer.release();
  return frame;
}
