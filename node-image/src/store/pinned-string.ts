import type { Pin, Region } from "./arena.ts";

const PIECE_BYTES = 128 * 1024;

/** A large string as it was at one moment. An edit costs a copy of the pieces that it touches, not of the whole. */
export class PinnedString implements Pin {
  private readonly bytes: Buffer;
  private readonly region: Region;
  /** By their number, the pieces that were edited before their turn. */
  private readonly saved = new Map<number, Buffer>();
  private next = 0;

  constructor(region: Region, start: number, end: number) {
    this.region = region;
    this.bytes = region.bytes.subarray(start, end);
    region.pins.push(this);
  }

  get length(): number {
    return this.bytes.length;
  }

  beforeEdit(from: number, to: number): void {
    const end = Math.min(to, this.length);
    for (let piece = Math.max(this.next, Math.floor(from / PIECE_BYTES)); piece * PIECE_BYTES < end; piece++) {
      if (!this.saved.has(piece)) this.saved.set(piece, Buffer.from(this.inPlace(piece)));
    }
  }

  /** Each piece holds only until the next write to the keys. The last one releases the string. */
  *pieces(): Generator<{ offset: number; bytes: Buffer }> {
    while (this.next * PIECE_BYTES < this.length) {
      const piece = this.next++;
      const bytes = this.saved.get(piece) ?? this.inPlace(piece);
      this.saved.delete(piece);
      yield { offset: piece * PIECE_BYTES, bytes };
    }
    this.release();
  }

  release(): void {
    this.region.pins = this.region.pins.filter((pin) => pin !== this);
  }

  private inPlace(piece: number): Buffer {
    return this.bytes.subarray(piece * PIECE_BYTES, (piece + 1) * PIECE_BYTES);
  }
}
