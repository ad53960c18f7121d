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
/** Vacant rows form a list, by NEXT and this. */
const PREVIOUS = HASH;

const hasher = new Hasher();
const moved = new Pair();
/** Written so that the compiler cannot leave the loads out. */
const fetched = new Int32Array(1);

/**
 * A large hash or set: pairs in numbered rows, found by linear hashing with one bucket a row. Each new row
 * splits one bucket and each that goes merges one, so there is never a rehash.
 *
 * A removal fills its hole with the last row. Rows thus stay dense, which makes a random pick exact, and only ever
 * move down, so a scan from the last row to the first meets every pair that was there throughout. A sorted
 * set picks by rank, so it may leave rows vacant for a while instead.
 */
export class PairTable implements Collection {
  size = 0;
  /** With the vacant ones. */
  rows = 0;
  private firstVacant = NO_ROW;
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

  isVacant(row: number): boolean {
    return this.size < this.rows && this.pages[row >> PAGE_BITS]!.isVacant(row & (PAGE_ROWS - 1));
  }

  /** Adds a pair whose name is not in the table, and returns its row. */
  append(name: Slice, value: Slice): number {
    const isReused = this.size++ < this.rows;
    const row = isReused ? this.occupy(this.firstVacant) : this.addRow(name, value);
    if (isReused) this.overwrite(row, name, value);
    this.write(row, HASH, hashOf(name));
    this.link(row);
    return row;
  }

  /** Gives a row a new value. `name` is the name that it has. */
  update(row: number, name: Slice, value: Slice): void {
    this.overwrite(row, name, value);
  }

  remove(row: number): void {
    this.relink(row, this.cell(row, NEXT));
    this.size--;
    this.dropLastRow(row);
  }

  /** Removes a pair, and keeps its row for the next. */
  protected vacate(row: number): void {
    this.relink(row, this.cell(row, NEXT));
    this.size--;
    const page = this.own(row >> PAGE_BITS);
    const before = page.memory;
    page.vacate(row & (PAGE_ROWS - 1));
    this.pageMemory += page.memory - before;
    this.write(row, PREVIOUS, NO_ROW);
    this.write(row, NEXT, this.firstVacant);
    if (this.firstVacant !== NO_ROW) this.write(this.firstVacant, PREVIOUS, row);
    this.firstVacant = row;
  }

  /** Does away with the last row, while there is a vacant one. Returns the row that its pair went to, if it had one. */
  protected shorten(): number {
    const isEmpty = this.isVacant(this.rows - 1);
    const hole = this.occupy(isEmpty ? this.rows - 1 : this.firstVacant);
    this.dropLastRow(hole);
    return isEmpty ? NO_ROW : hole;
  }

  /** Loads what removing these rows will touch, so that their cache misses overlap. */
  protected fetch(rows: Int32Array): void {
    let sink = 0;
    for (const row of rows) sink ^= this.cell(row, HASH);
    for (const row of rows) sink ^= this.cell(this.bucketOf(this.cell(row, HASH)), HEAD);
    for (const row of rows) sink ^= this.pages[row >> PAGE_BITS]!.peek(row & (PAGE_ROWS - 1));
    for (const row of rows) sink ^= this.cell(this.cell(this.bucketOf(this.cell(row, HASH)), HEAD), NEXT);
    fetched[0] = sink;
  }

  protected copyInto<T extends PairTable>(copy: T): T {
    const pair = new Pair();
    for (let row = 0; row < this.rows; row++) {
      if (this.isVacant(row)) continue;
      this.read(row, pair);
      copy.append(pair.name, pair.value);
    }
    return copy;
  }

  protected pinInto<T extends PairTable>(copy: T): T {
    for (const page of this.pages) page.isPinned = true;
    this.pinnedPages = this.pages.length;
    copy.size = this.size;
    copy.rows = this.rows;
    copy.pages = this.pages.slice();
    copy.cells = this.cells.slice();
    return copy;
  }

  private addRow(name: Slice, value: Slice): number {
    const row = this.rows++;
    const page = row >> PAGE_BITS < this.pages.length ? this.own(row >> PAGE_BITS) : this.addPage();
    const before = page.memory;
    page.push(name, value);
    this.cells[row >> PAGE_BITS] = page.cells;
    this.pageMemory += page.memory - before;
    this.write(row, HEAD, NO_ROW);
    if (row > 0) this.redistribute(parentBucket(row));
    return row;
  }

  private occupy(row: number): number {
    const previous = this.cell(row, PREVIOUS);
    const next = this.cell(row, NEXT);
    if (previous === NO_ROW) this.firstVacant = next;
    else this.write(previous, NEXT, next);
    if (next !== NO_ROW) this.write(next, PREVIOUS, previous);
    return row;
  }

  /** Its pair moves to `hole`, unless that is the last row itself. */
  private dropLastRow(hole: number): void {
    const last = this.rows - 1;
    if (hole !== last) {
      this.relink(last, hole);
      this.write(hole, HASH, this.cell(last, HASH));
      this.write(hole, NEXT, this.cell(last, NEXT));
      this.read(last, moved);
      this.overwrite(hole, moved.name, moved.value);
    }
    this.rows = last;
    this.redistribute(last);
    this.popRow();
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
    const mask = 0x7fffffff >> (Math.clz32(this.rows) - 1);
    return (hash & mask) < this.rows ? hash & mask : hash & (mask >> 1);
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
    const rows = Math.min(PAGE_ROWS, Math.max(8, this.rows >> 3));
    const expected = ((this.pages.at(-1)?.live ?? 0) * rows) / PAGE_ROWS;
    const page = new PairPage(rows, Math.ceil(Math.min(expected * 1.05, 1 << 18)));
    this.pages.push(page);
    this.pageMemory += page.memory;
    return page;
  }

  /** An empty page is kept until the one before it has lost a row too: a size that wavers allocates nothing. */
  private popRow(): void {
    const index = this.rows >> PAGE_BITS;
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
