import { allocateBytes, copyBytes } from "../../protocol/bytes.ts";
import { ARRAY_OVERHEAD, OBJECT_OVERHEAD, type Pair, pairSize, skipPair, writePair } from "./packing.ts";
import type { Slice } from "./slice.ts";

export const PAGE_BITS = 10;
export const PAGE_ROWS = 1 << PAGE_BITS;

/** A row is four integers: where its pair is, and three that belong to the table. */
export const ROW_WIDTH = 4;

/** A larger pair gets a buffer of its own, which bounds the time to compact a page. */
const LARGEST_INLINE = 4096;
const OVERSIZED = -1;
const VACANT = -2;

/** Up to 1024 rows of a `PairTable`, with their pairs packed in one buffer that is compacted as it wears. */
export class PairPage {
  cells: Int32Array;
  count = 0;
  /** Bytes of the buffer that pairs still use. */
  live = 0;
  /** A pinned copy of the table has this page too, so the table changes it only through a `copy`. */
  isPinned = false;
  private bytes: Buffer;
  private used = 0;
  private oversized: Map<number, Buffer> | undefined = undefined;
  private oversizedMemory = 0;

  constructor(rows: number, bytes: number) {
    this.cells = new Int32Array(rows * ROW_WIDTH);
    this.bytes = allocateBytes(bytes);
  }

  get memory(): number {
    return OBJECT_OVERHEAD + 2 * ARRAY_OVERHEAD + 4 * this.cells.length + this.bytes.length + this.oversizedMemory;
  }

  copy(): PairPage {
    const copy = new PairPage(0, this.bytes.length);
    this.bytes.copy(copy.bytes, 0, 0, this.used);
    copy.cells = this.cells.slice();
    copy.count = this.count;
    copy.live = this.live;
    copy.used = this.used;
    copy.oversized = this.oversized && new Map(this.oversized);
    copy.oversizedMemory = this.oversizedMemory;
    return copy;
  }

  read(row: number, into: Pair): void {
    const offset = this.cells[row * ROW_WIDTH]!;
    if (offset === OVERSIZED) into.read(this.oversized!.get(row)!, 0);
    else into.read(this.bytes, offset);
  }

  /** Loads the start of a row's pair. */
  peek(row: number): number {
    const offset = this.cells[row * ROW_WIDTH]!;
    return offset < 0 ? 0 : this.bytes[offset]!;
  }

  push(name: Slice, value: Slice): void {
    if (this.count * ROW_WIDTH === this.cells.length) {
      const cells = new Int32Array(Math.min(PAGE_ROWS, this.count * 2) * ROW_WIDTH);
      cells.set(this.cells);
      this.cells = cells;
    }
    this.store(this.count++, name, value);
    if (this.count === PAGE_ROWS && this.bytes.length > this.live * 1.2) this.compact(this.live);
  }

  replace(row: number, name: Slice, value: Slice): void {
    const offset = this.cells[row * ROW_WIDTH]!;
    const freed = this.release(row);
    const size = pairSize(name, value);
    if (size <= freed) {
      writePair(this.bytes, offset, name, value);
      this.live += size;
    } else {
      this.store(row, name, value);
    }
    this.shrinkIfSparse();
  }

  isVacant(row: number): boolean {
    return this.cells[row * ROW_WIDTH] === VACANT;
  }

  /** Leaves a row without a pair, until `replace` gives it one. */
  vacate(row: number): void {
    this.release(row);
    this.cells[row * ROW_WIDTH] = VACANT;
    this.shrinkIfSparse();
  }

  pop(): void {
    this.vacate(--this.count);
  }

  private store(row: number, name: Slice, value: Slice): void {
    const size = pairSize(name, value);
    this.cells[row * ROW_WIDTH] = OVERSIZED;
    if (size > LARGEST_INLINE) {
      const own = Buffer.allocUnsafeSlow(size);
      writePair(own, 0, name, value);
      (this.oversized ??= new Map()).set(row, own);
      this.oversizedMemory += ARRAY_OVERHEAD + size;
      return;
    }
    if (this.used + size > this.bytes.length) this.compact(Math.ceil((this.live + size) * 1.4));
    this.cells[row * ROW_WIDTH] = this.used;
    this.used = writePair(this.bytes, this.used, name, value);
    this.live += size;
  }

  /** Returns how many bytes of the shared buffer the row gave up. */
  private release(row: number): number {
    const offset = this.cells[row * ROW_WIDTH]!;
    if (offset === VACANT) return 0;
    if (offset === OVERSIZED) {
      this.oversizedMemory -= ARRAY_OVERHEAD + this.oversized!.get(row)!.length;
      this.oversized!.delete(row);
      return 0;
    }
    const size = skipPair(this.bytes, offset) - offset;
    this.live -= size;
    return size;
  }

  private shrinkIfSparse(): void {
    if (this.bytes.length > 1024 + this.live * 3) this.compact(Math.ceil(this.live * 1.4));
  }

  private compact(capacity: number): void {
    const { bytes: old, cells } = this;
    this.bytes = allocateBytes(capacity);
    if (this.used === this.live) {
      old.copy(this.bytes, 0, 0, this.used);
      return;
    }
    this.used = 0;
    for (let cell = 0; cell < this.count * ROW_WIDTH; cell += ROW_WIDTH) {
      const offset = cells[cell]!;
      if (offset < 0) continue;
      cells[cell] = this.used;
      const end = skipPair(old, offset);
      copyBytes(old, offset, end, this.bytes, this.used);
      this.used += end - offset;
    }
  }
}
