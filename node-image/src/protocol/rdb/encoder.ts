const INITIAL_BYTES = 1024;
const KEPT_BYTES = 1024 * 1024;
/** Below this, a loop beats the call into native code. */
const SHORT_COPY_BYTES = 24;

/** Appends the format's primitives to `buffer[0, size)`. */
export class Encoder {
  buffer: Buffer = Buffer.allocUnsafe(INITIAL_BYTES);
  size = 0;

  /** Starts again from empty, in the same buffer unless that has grown large. */
  clear(): void {
    if (this.buffer.length > KEPT_BYTES) this.buffer = Buffer.allocUnsafe(INITIAL_BYTES);
    this.size = 0;
  }

  /** Hands over what has been written, for the caller to keep. */
  take(): Buffer {
    const written = this.buffer.subarray(0, this.size);
    if (this.size > KEPT_BYTES) {
      this.clear();
      return written;
    }
    this.clear();
    return Buffer.from(written);
  }

  /** Adds `count` bytes for the caller to fill, and returns where they begin. May replace `buffer`. */
  extend(count: number): number {
    const start = this.size;
    if (start + count > this.buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(start + count + INITIAL_BYTES, 2 * this.buffer.length));
      this.buffer.copy(larger, 0, 0, start);
      this.buffer = larger;
    }
    this.size = start + count;
    return start;
  }

  byte(value: number): void {
    const at = this.extend(1);
    this.buffer[at] = value;
  }

  raw(source: Uint8Array, start = 0, end = source.length): void {
    let at = this.extend(end - start);
    const buffer = this.buffer;
    if (end - start > SHORT_COPY_BYTES) Buffer.prototype.copy.call(source, buffer, at, start, end);
    else for (let from = start; from < end; from++) buffer[at++] = source[from]!;
  }

  rawText(latin1: string): void {
    let at = this.extend(latin1.length);
    const buffer = this.buffer;
    if (latin1.length > SHORT_COPY_BYTES) buffer.write(latin1, at, "latin1");
    else for (let from = 0; from < latin1.length; from++) buffer[at++] = latin1.charCodeAt(from);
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

  bytes(source: Uint8Array, start = 0, end = source.length): void {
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
