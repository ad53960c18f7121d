import { RdbError } from "./format.ts";
import { decompressLzf, MAX_LZF_EXPANSION } from "./lzf.ts";

export const DEFAULT_MAX_STRING_BYTES = 512 * 1024 * 1024;
const KEPT_SCRATCH_BYTES = 64 * 1024;
const EMPTY: Buffer = Buffer.alloc(0);

/** Thrown by a read that needs bytes which have not arrived. One instance, since it is not a failure. */
export const INCOMPLETE = new RdbError("it ends too early");

/** `bytes[start, end)`: a decoded string, which is valid only until the next read into it. */
export class ByteRange {
  bytes = EMPTY;
  start = 0;
  end = 0;
  #scratch = EMPTY;

  /** Points at `length` bytes of its own, for a string that is not in the input as it stands. */
  allocate(length: number): Buffer {
    if (length > KEPT_SCRATCH_BYTES) this.bytes = Buffer.allocUnsafe(length);
    else this.bytes = this.#scratch === EMPTY ? (this.#scratch = Buffer.alloc(KEPT_SCRATCH_BYTES)) : this.#scratch;
    this.start = 0;
    this.end = length;
    return this.bytes;
  }

  toText(): string {
    return this.bytes.toString("latin1", this.start, this.end);
  }
}

/** A parse that yields whenever it needs more input. */
export type Parse<T> = Generator<void, T, void>;

/** Reads the format's primitives from `bytes[at, end)`. */
export class Cursor {
  bytes = EMPTY;
  at = 0;
  end = 0;
  maxStringBytes = DEFAULT_MAX_STRING_BYTES;
  readonly #range = new ByteRange();

  /** Runs `read`, starting it again each time more input has arrived, until it has all that it needs. */
  *whole<T>(read: () => T): Parse<T> {
    for (;;) {
      const start = this.at;
      try {
        return read();
      } catch (error) {
        if (error !== INCOMPLETE) throw error;
        this.at = start;
      }
      yield;
    }
  }

  /** Reads a count and then that many items, which it hands over up to `size` at a time. */
  *batches<T>(size: number, read: () => T, take: (items: T[]) => void): Parse<void> {
    for (let left = yield* this.whole(() => this.length()); left > 0;) {
      const items: T[] = [];
      for (; left > 0 && items.length < size; left--) items.push(yield* this.whole(read));
      take(items);
    }
  }

  /** Moves on by `count` bytes and returns where they began. */
  skip(count: number): number {
    const start = this.at;
    if (count > this.end - start) throw INCOMPLETE;
    this.at = start + count;
    return start;
  }

  byte(): number {
    if (this.at >= this.end) throw INCOMPLETE;
    return this.bytes[this.at++]!;
  }

  length(): number {
    return this.#lengthFrom(this.byte());
  }

  /** A length that may use all 64 bits. */
  wideLength(): bigint {
    const first = this.byte();
    return first === 0x81 ? this.bytes.readBigUInt64BE(this.skip(8)) : BigInt(this.#lengthFrom(first));
  }

  /** Unix milliseconds. */
  time(): number {
    const at = this.skip(8);
    return this.bytes.readInt32LE(at + 4) * 2 ** 32 + this.bytes.readUInt32LE(at);
  }

  double(): number {
    return this.bytes.readDoubleLE(this.skip(8));
  }

  text(): string {
    return this.string().toText();
  }

  string(into = this.#range): ByteRange {
    const first = this.byte();
    if (first >= 0xc0) return this.#encodedString(first, into);
    into.start = this.skip(this.#withinLimit(this.#lengthFrom(first)));
    into.end = this.at;
    into.bytes = this.bytes;
    return into;
  }

  #lengthFrom(first: number): number {
    if (first < 0x40) return first;
    if (first < 0x80) return ((first & 0x3f) << 8) | this.byte();
    if (first === 0x80) return this.bytes.readUInt32BE(this.skip(4));
    if (first === 0x81) return Number(this.bytes.readBigUInt64BE(this.skip(8)));
    throw new RdbError(`unknown length encoding ${first}`);
  }

  #encodedString(first: number, into: ByteRange): ByteRange {
    if (first <= 0xc2) {
      const width = 1 << (first - 0xc0);
      const digits = String(this.bytes.readIntLE(this.skip(width), width));
      const target = into.allocate(digits.length);
      for (let at = 0; at < digits.length; at++) target[at] = digits.charCodeAt(at);
      return into;
    }
    if (first !== 0xc3) throw new RdbError(`unknown string encoding ${first}`);
    const compressed = this.#withinLimit(this.length());
    const length = this.#withinLimit(this.length());
    if (length > compressed * MAX_LZF_EXPANSION) throw new RdbError("damaged LZF string");
    const start = this.skip(compressed);
    decompressLzf(this.bytes, start, this.at, into.allocate(length), length);
    return into;
  }

  #withinLimit(length: number): number {
    if (length <= this.maxStringBytes) return length;
    throw new RdbError(`a string of ${length} bytes is over the limit of ${this.maxStringBytes}`);
  }
}
