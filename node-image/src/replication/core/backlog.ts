import { borrowBuffer, returnBuffer } from "../../protocol/buffer-pool.ts";
import { copyBytes } from "../../protocol/bytes.ts";

const BLOCK_BYTES = 256 * 1024;

/**
 * The recent part of the replication stream. Every replica is sent ranges of these same blocks,
 * so a slow one costs no copy of its own. A position is the count of stream bytes before it.
 */
export class Backlog {
  /** The earliest position that is still held. */
  start: number;
  end: number;
  readonly #blocks: Buffer[] = [];

  constructor(position: number) {
    this.start = position;
    this.end = position;
  }

  get memoryBytes(): number {
    return this.#blocks.length * BLOCK_BYTES;
  }

  append(source: Buffer, start: number, end: number): void {
    for (let from = start; from < end;) {
      const at = (this.end - this.start) % BLOCK_BYTES;
      if (at === 0) this.#blocks.push(borrowBuffer(BLOCK_BYTES));
      const count = Math.min(end - from, BLOCK_BYTES - at);
      copyBytes(source, from, from + count, this.#blocks[this.#blocks.length - 1]!, at);
      from += count;
      this.end += count;
    }
  }

  /** The bytes from `position` to the end of their block. They stay valid until they are discarded. */
  read(position: number): Buffer {
    const distance = position - this.start;
    const at = distance % BLOCK_BYTES;
    return this.#blocks[(distance - at) / BLOCK_BYTES]!.subarray(at, Math.min(BLOCK_BYTES, at + this.end - position));
  }

  /** Gives up the blocks that lie wholly before `position`. */
  discardBefore(position: number): void {
    while (this.start + BLOCK_BYTES <= position) {
      returnBuffer(this.#blocks.shift()!);
      this.start += BLOCK_BYTES;
    }
  }
}
