import { Hasher } from "../hash.ts";
import type { Collection } from "./collection.ts";
import { OBJECT_OVERHEAD, Pair } from "./packing.ts";
import { PAGE_BITS, PAGE_ROWS, PairPage, ROW_WIDTH } from "./pair-page.ts";
import type { Slice } from "./slice.ts";

export const NO_ROW = -1;

const HASH = 1;
/** The next row of this row's bucket. */
const NEXT = 2;
/** The first row of the bucket that has this row's number. */
const HEAD = 3;

const hasher = new Hasher();
const moved = new Pair();

/**
 * A large hash or set: pairs in rows 0 to size - 1, found by linear hashing with one bucket a row. Each insertion
 * splits one bucket and each removal merges one, so there is never a rehash.
 *
 * A removal fills its hole with the last row. Rows thus stay dense, which makes a random pick exact, and only ever
 * move down, so a scan from the last row to the first meets every pair that was there throughout.
 */
export class PairTable implements Collection {
  size = 0;
  private pages: PairPage[] = [];
  /** Each page's cells again: a lookup is a chain of cache misses, and this takes one link out. */
  private cells: Int32Array[] = [];
  private pageMemory = 0;
  private pinnedPages = 0;

  get memory(): number {
    return 2 * OBJECT_OVERHEAD + this.pageMemory;
  }

  clone(): PairTable {
    return this.copyInto(new PairTable());
  }

  pin(): PairTable {
    return this.pinInto(new PairTable());
  }

  read(row: number, into: Pair): void {
    this.pages[row >> PAGE_BITS]!.read(row & (PAGE_ROWS - 1), into);
  }

  /** The row that has this name, read into `into`, or `NO_ROW`. */
  find(name: Slice, into: Pair): number {
    if (this.size === 0) return NO_ROW;
    const hash = hashOf(name);
    for (let row = this.cell(this.bucketOf(hash), HEAD); row !== NO_ROW; row = this.cell(row, NEXT)) {
      if (this.cell(row, HASH) !== hash) continue;
      this.read(row, into);
      if (into.name.equals(name)) return row;
    }
    return NO_ROW;
  }

  /** Adds a pair whose name is not in the table. */
  append(name: Slice, value: Slice): void {
    const row = this.size++;
    const page = row >> PAGE_BITS < this.pages.length ? this.own(row >> PAGE_BITS) : this.addPage();
    const before = page.memory;
    page.push(name, value);
    this.cells[row >> PAGE_BITS] = page.cells;
    this.pageMemory += page.memory - before;
    this.write(row, HEAD, NO_ROW);
    if (row > 0) this.redistribute(parentBucket(row));
    this.write(row, HASH, hashOf(name));
    this.link(row);
  }

  /** Gives a row a new value. `name` is the name that it has. */
  update(row: number, name: Slice, value: Slice): void {
    this.overwrite(row, name, value);
  }

  remove(row: number): void {
    const last = this.size - 1;
    this.relink(row, this.cell(row, NEXT));
    if (row !== last) {
      this.relink(last, row);
      this.write(row, HASH, this.cell(last, HASH));
      this.write(row, NEXT, this.cell(last, NEXT));
      this.read(last, moved);
      this.overwrite(row, moved.name, moved.value);
    }
    this.size = last;
    this.redistribute(last);
    this.popRow();
  }

  protected copyInto<T extends PairTable>(copy: T): T {
    const pair = new Pair();
    for (let row = 0; row < this.size; row++) {
      this.read(row, pair);
      copy.append(pair.name, pair.value);
    }
    return copy;
  }

  protected pinInto<T extends PairTable>(copy: T): T {
    for (const page of this.pages) page.isPinned = true;
    this.pinnedPages = this.pages.length;
    copy.size = this.size;
    copy.pages = this.pages.slice();
    copy.cells = this.cells.slice();
    return copy;
  }

  /** A page, to change. */
  private own(index: number): PairPage {
    const page = this.pages[index]!;
    if (!page.isPinned) return page;
    const copy = (this.pages[index] = page.copy());
    this.cells[index] = copy.cells;
    this.pinnedPages--;
    return copy;
  }

  private cell(row: number, column: number): number {
    return this.cells[row >> PAGE_BITS]![(row & (PAGE_ROWS - 1)) * ROW_WIDTH + column]!;
  }

  private write(row: number, column: number, value: number): void {
    if (this.pinnedPages > 0) this.own(row >> PAGE_BITS);
    this.cells[row >> PAGE_BITS]![(row & (PAGE_ROWS - 1)) * ROW_WIDTH + column] = value;
  }

  private bucketOf(hash: number): number {
    const mask = 0x7fffffff >> (Math.clz32(this.size) - 1);
    return (hash & mask) < this.size ? hash & mask : hash & (mask >> 1);
  }

  private link(row: number): void {
    const bucket = this.bucketOf(this.cell(row, HASH));
    this.write(row, NEXT, this.cell(bucket, HEAD));
    this.write(bucket, HEAD, row);
  }

  /** Makes whatever points at `row` point at `target`. */
  private relink(row: number, target: number): void {
    let from = this.bucketOf(this.cell(row, HASH));
    let column = HEAD;
    while (this.cell(from, column) !== row) {
      from = this.cell(from, column);
      column = NEXT;
    }
    this.write(from, column, target);
  }

  /** Sends a bucket's rows to where they belong now that the number of buckets has changed. */
  private redistribute(bucket: number): void {
    let row = this.cell(bucket, HEAD);
    this.write(bucket, HEAD, NO_ROW);
    while (row !== NO_ROW) {
      const next = this.cell(row, NEXT);
      this.link(row);
      row = next;
    }
  }

  private overwrite(row: number, name: Slice, value: Slice): void {
    const page = this.own(row >> PAGE_BITS);
    const before = page.memory;
    page.replace(row & (PAGE_ROWS - 1), name, value);
    this.pageMemory += page.memory - before;
  }

  /** A page starts at a size in proportion to the table, so that a large table seldom has to grow one. */
  private addPage(): PairPage {
    const rows = Math.min(PAGE_ROWS, Math.max(8, this.size >> 3));
    const expected = ((this.pages.at(-1)?.live ?? 0) * rows) / PAGE_ROWS;
    const page = new PairPage(rows, Math.ceil(Math.min(expected * 1.05, 1 << 18)));
    this.pages.push(page);
    this.pageMemory += page.memory;
    return page;
  }

  /** An empty page is kept until the one before it has lost a row too: a size that wavers allocates nothing. */
  private popRow(): void {
    const index = this.size >> PAGE_BITS;
    const page = this.own(index);
    const before = page.memory;
    page.pop();
    this.pageMemory += page.memory - before;
    if (this.pages.length === index + 1) return;
    const spare = this.pages.pop()!;
    this.pageMemory -= spare.memory;
    if (spare.isPinned) this.pinnedPages--;
    this.cells.pop();
  }
}

export const hashOf = (name: Slice): number => hasher.hash(name.bytes, name.start, name.end) | 0;

/** The bucket that splits to make this one: its number without the top bit. */
const parentBucket = (bucket: number): number => bucket ^ (1 << (31 - Math.clz32(bucket)));
