import type { Arena, Pin } from "./arena.ts";

const PIECE_BYTES = 128 * 1024;

/** A large string as it was at one moment. An edit costs a copy of the pieces that it touches, not of the whole. */
export class PinnedString implements Pin {
  private readonly bytes: Buffer;
  private readonly pins: Arena["pins"];
  private readonly address: number;
  /** By their number, the pieces that were edited before their turn. */
  private readonly saved = new Map<number, Buffer>();
  private next = 0;

  constructor(arena: Arena, address: number, start: number, end: number) {
    this.pins = arena.pins;
    this.address = address;
    this.bytes = arena.bytes(address).subarray(start, end);
    this.pins.set(address, [...(this.pins.get(address) ?? []), this]);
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
    const others = this.pins.get(this.address)?.filter((pin) => pin !== this) ?? [];
    if (others.length > 0) this.pins.set(this.address, others);
    else this.pins.delete(this.address);
  }

  private inPlace(piece: number): Buffer {
    return this.bytes.subarray(piece * PIECE_BYTES, (piece + 1) * PIECE_BYTES);
  }
}
