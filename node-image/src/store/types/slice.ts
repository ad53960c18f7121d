import { copyBytes, copyOf, EMPTY, equalBytes, readLatin1, widen, writeLatin1 } from "../../protocol/bytes.ts";
import { writeInteger } from "../../protocol/numbers.ts";

const LARGEST_KEPT = 4096;
const INTEGER_BYTES = 17;

/** A reusable window on bytes that belong to someone else: an argument, or an element where it is stored. */
export class Slice {
  bytes = EMPTY;
  start = 0;
  end = 0;

  get length(): number {
    return this.end - this.start;
  }

  point(bytes: Buffer, start: number, end: number): this {
    this.bytes = bytes;
    this.start = start;
    this.end = end;
    return this;
  }

  /** Holds text of one character per byte. It reuses its buffer, so the slice must never have pointed elsewhere. */
  hold(text: string): this {
    writeLatin1(text, this.room(text.length), 0);
    return this.point(this.bytes, 0, text.length);
  }

  /** `hold`, for the digits of a safe integer. */
  holdInteger(value: number): this {
    const end = writeInteger(value, this.room(INTEGER_BYTES), 0);
    return this.point(this.bytes, 0, end);
  }

  /** `hold`, for a copy of other bytes. */
  holdCopy(other: Slice): this {
    const end = other.copyTo(this.room(other.length), 0);
    return this.point(this.bytes, 0, end);
  }

  text(): string {
    return readLatin1(this.bytes, this.start, this.end);
  }

  /** A slice with bytes of its own, which outlives changes to the collection. */
  detach(): Slice {
    return new Slice().point(copyOf(this.bytes, this.start, this.end), 0, this.length);
  }

  /** Returns the offset after the copy. */
  copyTo(target: Buffer, offset: number): number {
    copyBytes(this.bytes, this.start, this.end, target, offset);
    return offset + this.length;
  }

  /** Whether the same bytes stand at `offset`. */
  isAt(bytes: Buffer, offset: number): boolean {
    return equalBytes(this.bytes, this.start, bytes, offset, this.end - this.start);
  }

  equals(other: Slice): boolean {
    return this.length === other.length && this.isAt(other.bytes, other.start);
  }

  compare(other: Slice): number {
    const shared = Math.min(this.length, other.length);
    for (let index = 0; index < shared; index++) {
      const difference = this.bytes[this.start + index]! - other.bytes[other.start + index]!;
      if (difference !== 0) return difference;
    }
    return this.length - other.length;
  }

  private room(size: number): Buffer {
    const { bytes } = this;
    const fits = size <= bytes.length && bytes.length <= LARGEST_KEPT;
    return fits ? widen(bytes) : (this.bytes = Buffer.allocUnsafe(size + 64));
  }
}
