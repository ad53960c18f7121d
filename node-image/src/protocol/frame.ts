import { copyOf, EMPTY, readLatin1 } from "./bytes.ts";
import { parseInteger } from "./numbers.ts";
import { encodeCommand, type Word } from "./resp-writer.ts";
import { splitArguments } from "./text.ts";

const CR = 0x0d;
const LF = 0x0a;
const STAR = 0x2a;
const DOLLAR = 0x24;
const ZERO = 0x30;

const MAX_LINE = 64 * 1024;
const LONGEST_KEYWORD = 256;
const USUAL_ARGUMENTS = 32;
const LARGEST_USUAL = 1_000_000;

/** What `parse` returns while the rest of a command has yet to arrive. */
export const INCOMPLETE = -1;

export interface FrameLimits {
  readonly maxArguments: number;
  readonly maxBulk: number;
  /** The word for a length past these limits in the error. */
  readonly excess: "invalid" | "unauthenticated";
}

export const MAX_ARGUMENTS = 2 ** 27;
export const NO_LIMITS: FrameLimits = { maxArguments: MAX_ARGUMENTS, maxBulk: 2 ** 31 - 1, excess: "invalid" };

/** Options are few, so nearly every one is found here and needs no new string. */
const recentKeywords = Array.from({ length: 1024 }, () => "");

export class ProtocolError extends Error {}

/**
 * One command as it lies in a buffer: `bytes[from, to)` is its RESP form, and each argument is a range within that.
 * Nothing is copied, and nothing is allocated for a declared length.
 */
export class Frame {
  bytes: Buffer = EMPTY;
  from = 0;
  to = 0;
  /** The number of arguments, the command's name included. It is 0 for an empty line. */
  count = 0;
  /** Starts and ends, counted from `from`, so that a half-read command can be moved to another buffer. */
  private bounds = new Int32Array(2 * USUAL_ARGUMENTS);
  /** For a half-read command: its argument count (otherwise 0), and how far it has been read. */
  private expected = 0;
  private scanned = 0;
  /** The number on the line that `readLength` last read. */
  private declared = 0;

  start(index: number): number {
    return this.from + this.bounds[2 * index]!;
  }

  end(index: number): number {
    return this.from + this.bounds[2 * index + 1]!;
  }

  size(index: number): number {
    return this.bounds[2 * index + 1]! - this.bounds[2 * index]!;
  }

  /** An argument as a string of one character per byte. */
  text(index: number): string {
    return readLatin1(this.bytes, this.start(index), this.end(index));
  }

  /** The arguments from `first` on. */
  texts(first = 0, end = this.count): string[] {
    const texts: string[] = [];
    for (let index = first; index < end; index++) texts.push(this.text(index));
    return texts;
  }

  /** An argument with its ASCII letters in upper case, to `switch` on. */
  keyword(index: number): string {
    if (this.size(index) > LONGEST_KEYWORD) return this.text(index);
    const start = this.start(index);
    const end = this.end(index);
    let place = 0;
    for (let at = start; at < end; at++) place = (place * 31 + (this.bytes[at]! & 31)) & (recentKeywords.length - 1);
    if (this.is(index, recentKeywords[place]!)) return recentKeywords[place]!;
    const keyword = this.text(index).replace(/[a-z]+/g, (letters) => letters.toUpperCase());
    // The name of a property is a string that V8 compares by its address.
    return (recentKeywords[place] = Object.keys({ [keyword]: true })[0]!);
  }

  /** Whether an argument is `keyword` (given in upper case) in any case. False past the last argument. */
  is(index: number, keyword: string): boolean {
    if (index >= this.count || this.size(index) !== keyword.length) return false;
    const start = this.start(index);
    for (let i = 0; i < keyword.length; i++) {
      const byte = this.bytes[start + i]!;
      if ((byte >= 0x61 && byte <= 0x7a ? byte - 0x20 : byte) !== keyword.charCodeAt(i)) return false;
    }
    return true;
  }

  /** A view of an argument, good as long as the frame is. */
  buffer(index: number): Buffer {
    return this.bytes.subarray(this.start(index), this.end(index));
  }

  /** A copy of the RESP form, which `load` takes back. */
  copy(): Buffer {
    return copyOf(this.bytes, this.from, this.to);
  }

  /** Becomes one whole command from a trusted source. */
  load(command: Buffer | readonly Word[]): this {
    const bytes = Buffer.isBuffer(command) ? command : encodeCommand(command);
    this.expected = 0;
    this.parse(bytes, 0, bytes.length, NO_LIMITS);
    return this;
  }

  /** Notes where an argument lies, for a command that is being written from position 0 on. */
  placeArgument(index: number, start: number, end: number): void {
    if (2 * index === this.bounds.length) this.growBounds();
    this.bounds[2 * index] = start;
    this.bounds[2 * index + 1] = end;
  }

  /** Becomes the command whose `count` arguments were placed, without reading it again. */
  adopt(bytes: Buffer, length: number, count: number): void {
    this.bytes = bytes;
    this.from = 0;
    this.to = length;
    this.count = count;
  }

  /** Stops depending on the buffer that it was read from. */
  detach(): void {
    this.bytes = this.copy();
    this.to -= this.from;
    this.from = 0;
  }

  /** Lets go of what a large command left behind. */
  shrink(): void {
    if (this.expected > 0) return;
    this.bytes = EMPTY;
    this.count = this.from = this.to = 0;
    if (this.bounds.length > 2 * USUAL_ARGUMENTS) this.bounds = new Int32Array(2 * USUAL_ARGUMENTS);
  }

  /**
   * Reads the command at `bytes[from, end)` and returns the position after it. After INCOMPLETE, call again with the
   * same command and more of it, at any place in any buffer. Throws ProtocolError.
   */
  parse(bytes: Buffer, from: number, end: number, limits: FrameLimits): number {
    const next = this.expected === 0 ? this.parseUsual(bytes, from, end, limits) : INCOMPLETE;
    return next === INCOMPLETE ? this.parseInSteps(bytes, from, end, limits) : next;
  }

  /** `parse` for a command that is whole, well formed and of few arguments. Anything else counts as INCOMPLETE. */
  parseUsual(bytes: Buffer, from: number, end: number, limits: FrameLimits): number {
    const { bounds } = this;
    let count = 0;
    let at = from;
    for (let index = -1; index < count; index++) {
      if (at + 4 > end || bytes[at] !== (index < 0 ? STAR : DOLLAR)) return INCOMPLETE;
      let size = bytes[at + 1]! - ZERO;
      let byte = bytes[(at += 2)]!;
      if (size < 0 || size > 9) return INCOMPLETE;
      for (; byte !== CR; byte = bytes[++at]!) {
        if (byte < ZERO || byte > ZERO + 9 || size === 0 || size > LARGEST_USUAL || at + 2 >= end) return INCOMPLETE;
        size = size * 10 + byte - ZERO;
      }
      if (bytes[at + 1] !== LF) return INCOMPLETE;
      at += 2;
      if (index < 0) {
        if (2 * size > bounds.length || size > limits.maxArguments) return INCOMPLETE;
        count = size;
        continue;
      }
      bounds[2 * index] = at - from;
      at += size;
      if (at + 2 > end || bytes[at] !== CR || bytes[at + 1] !== LF || size > limits.maxBulk) return INCOMPLETE;
      bounds[2 * index + 1] = at - from;
      at += 2;
    }
    this.count = count;
    this.bytes = bytes;
    this.from = from;
    return (this.to = at);
  }

  private parseInSteps(bytes: Buffer, from: number, end: number, limits: FrameLimits): number {
    let at = from + this.scanned;
    if (this.expected === 0) {
      if (bytes[from] !== STAR) return this.parseInline(bytes, from, end);
      at = this.readLength(bytes, from + 1, end, "mbulk");
      if (at === INCOMPLETE) return at;
      if (!(this.declared <= limits.maxArguments)) throw badLength("multibulk", this.declared, limits);
      this.expected = Math.max(0, this.declared);
      this.count = 0;
    }
    while (this.count < this.expected) {
      const next = this.parseArgument(bytes, from, at, end, limits);
      if (next === INCOMPLETE) {
        this.scanned = at - from;
        return next;
      }
      at = next;
    }
    this.expected = 0;
    this.bytes = bytes;
    this.from = from;
    return (this.to = at);
  }

  private parseArgument(bytes: Buffer, from: number, at: number, end: number, limits: FrameLimits): number {
    if (at >= end) return INCOMPLETE;
    if (bytes[at] !== DOLLAR) throw new ProtocolError(`expected '$', got '${String.fromCharCode(bytes[at]!)}'`);
    const start = this.readLength(bytes, at + 1, end, "bulk");
    if (start === INCOMPLETE) return start;
    const size = this.declared;
    if (!(size >= 0 && size <= limits.maxBulk)) throw badLength("bulk", size, limits);
    const stop = start + size;
    if (stop + 2 > end) return INCOMPLETE;
    if (bytes[stop] !== CR || bytes[stop + 1] !== LF) throw new ProtocolError("expected CRLF after a bulk string");
    if (2 * this.count === this.bounds.length) this.growBounds();
    this.bounds[2 * this.count] = start - from;
    this.bounds[2 * this.count++ + 1] = stop - from;
    return stop + 2;
  }

  /** Reads a number and its line end into `declared`, and returns the position after them. */
  private readLength(bytes: Buffer, start: number, end: number, kind: string): number {
    let value = 0;
    let at = start;
    for (; at < end && at - start < 9; at++) {
      const digit = bytes[at]! - ZERO;
      if (digit < 0 || digit > 9) break;
      value = value * 10 + digit;
    }
    const canonical = at === start + 1 || (at > start && bytes[start] !== ZERO);
    if (!canonical || at + 1 >= end || bytes[at] !== CR || bytes[at + 1] !== LF) {
      return this.readUnusualLength(bytes, start, end, kind);
    }
    this.declared = value;
    return at + 2;
  }

  private readUnusualLength(bytes: Buffer, start: number, end: number, kind: string): number {
    const length = bytes.subarray(start, end).indexOf(CR);
    if (length < 0 && end - start > MAX_LINE) throw new ProtocolError(`too big ${kind} count string`);
    if (length < 0 || start + length + 2 > end) return INCOMPLETE;
    const value = bytes[start + length + 1] === LF ? parseInteger(bytes, start, start + length) : NaN;
    if (!(value < 2 ** 31)) throw new ProtocolError(`invalid ${kind === "bulk" ? kind : "multibulk"} length`);
    this.declared = Math.max(-1, value) | 0;
    return start + length + 2;
  }

  private parseInline(bytes: Buffer, from: number, end: number): number {
    const length = bytes.subarray(from, end).indexOf(LF);
    if ((length < 0 ? end - from : length) > MAX_LINE) throw new ProtocolError("too big inline request");
    if (length < 0) return INCOMPLETE;
    const words = splitArguments(bytes.toString("latin1", from, from + length));
    if (!words) throw new ProtocolError("unbalanced quotes in request");
    this.load(words);
    return from + length + 1;
  }

  private growBounds(): void {
    const grown = new Int32Array(this.bounds.length * 2);
    grown.set(this.bounds);
    this.bounds = grown;
  }
}

function badLength(kind: string, declared: number, limits: FrameLimits): ProtocolError {
  return new ProtocolError(`${declared > 0 ? limits.excess : "invalid"} ${kind} length`);
}
