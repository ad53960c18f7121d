import { copyBytes, EMPTY } from "../../../../node-image/src/protocol/bytes.ts";

const SLAB_BYTES = 64 * 1024;

/** Small reads of all connections are copied here one after the other, so that a read seldom allocates. */
let slab = EMPTY;
let slabUsed = 0;

/**
 * What a connection has received and not yet used, at `bytes[start, end)`. No byte is ever overwritten, so a command or a
 * reply can be kept as a range for as long as it is needed.
 */
export class Inbox {
  bytes = EMPTY;
  start = 0;
  end = 0;
  /** Up to where `bytes` is this inbox's to fill. */
  #limit = 0;

  get size(): number {
    return this.end - this.start;
  }

  add(chunk: Buffer, length: number): void {
    if (this.end + length > this.#limit) this.#move(length);
    copyBytes(chunk, 0, length, this.bytes, this.end);
    this.end += length;
  }

  /** Lets go of the buffer if all of it is used. */
  tidy(): void {
    if (this.start < this.end) return;
    this.bytes = EMPTY;
    this.start = this.end = this.#limit = 0;
  }

  #move(more: number): void {
    const { bytes, start, end, size } = this;
    const needed = size + more;
    if (needed > SLAB_BYTES / 4) {
      this.bytes = Buffer.allocUnsafeSlow(size === 0 ? needed : 2 * size + more);
      this.start = 0;
      this.#limit = this.bytes.length;
    } else {
      if (slabUsed + needed > slab.length) [slab, slabUsed] = [Buffer.allocUnsafeSlow(SLAB_BYTES), 0];
      this.bytes = slab;
      this.start = slabUsed;
      this.#limit = slabUsed += needed;
    }
    copyBytes(bytes, start, end, this.bytes, this.start);
    this.end = this.start + size;
  }
}
