import { copyBytes, widen, writeLatin1 } from "../bytes.ts";

const INITIAL_BYTES = 1024;
const KEPT_BYTES = 1024 * 1024;

/** Appends the format's primitives to `buffer[0, size)`. */
export class Encoder {
  buffer: Buffer = widen(Buffer.allocUnsafe(INITIAL_BYTES));
  size = 0;

  /** Starts again from empty, in the same buffer unless that has grown large. */
  clear(): void {
    if (this.buffer.length > KEPT_BYTES) this.buffer = widen(Buffer.allocUnsafe(INITIAL_BYTES));
    this.size = 0;
  }

  /** Hands over what has been written: in `spare` if it fits there, otherwise for the caller to keep. */
  take(spare?: Buffer): Buffer {
    const written = this.buffer.subarray(0, this.size);
    this.clear();
    if (written.length > KEPT_BYTES) return written;
    return spare && written.length <= spare.length ? spare.subarray(0, written.copy(spare)) : Buffer.from(written);
  }

  /** Adds `count` bytes for the caller to fill, and returns where they begin. May replace `buffer`. */
  extend(count: number): number {
    const start = this.size;
    if (start + count > this.buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(start + count + INITIAL_BYTES, 2 * this.buffer.length));
      this.buffer.copy(larger, 0, 0, start);
      this.buffer = widen(larger);
    }
    this.size = start + count;
    return start;
  }

  byte(value: number): void {
    const at = this.extend(1);
    this.buffer[at] = value;
  }

  raw(source: Buffer, start = 0, end = source.length): void {
    const at = this.extend(end - start);
    copyBytes(source, start, end, this.buffer, at);
  }

  rawText(latin1: string): void {
    const at = this.extend(latin1.length);
    writeLatin1(latin1, this.buffer, at);
  }

  length(value: number): void {
    if (value < 0x40) return this.byte(value);
    if (value < 0x4000) {
      this.byte(0x40 | (value >> 8));
      return this.byte(value & 0xff);
    }
    if (value > 0xffffffff) return this.wideLength(BigInt(value));
    this.byte(0x80);
    const at = this.extend(4);
    this.buffer.writeUInt32BE(value, at);
  }

  wideLength(value: bigint): void {
    if (value <= 0xffffffffn) return this.length(Number(value));
    this.byte(0x81);
    const at = this.extend(8);
    this.buffer.writeBigUInt64BE(value < 2n ** 64n ? value : 2n ** 64n - 1n, at);
  }

  bytes(source: Buffer, start = 0, end = source.length): void {
    this.length(end - start);
    this.raw(source, start, end);
  }

  text(latin1: string): void {
    this.length(latin1.length);
    this.rawText(latin1);
  }

  score(value: number): void {
    const at = this.extend(8);
    this.buffer.writeDoubleLE(value, at);
  }

  /** Unix milliseconds. The largest double that a deadline rounds to is 2^63, which is one too many. */
  time(milliseconds: number): void {
    const value = Math.min(milliseconds, 2 ** 63 - 1024);
    const high = Math.floor(value / 2 ** 32);
    const at = this.extend(8);
    this.buffer.writeUInt32LE(value - high * 2 ** 32, at);
    this.buffer.writeInt32LE(high, at + 4);
  }
}
