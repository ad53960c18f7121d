import type { Counted } from "../../protocol/rdb/value.ts";
import { Chunk, ChunkTree } from "./chunk-tree.ts";
import { ARRAY_OVERHEAD, OBJECT_OVERHEAD } from "./packing.ts";

const MOST_ROWS = 512;
const LEAST_ROWS = 2;
const NOTHING = new Uint32Array(0);

class Run extends Chunk {
  words = NOTHING;
  /** A frozen view reads `words`, so the next change must be made to a copy. */
  isShared = false;
}

/** A running total of bytes, which whatever belongs to one value keeps true. */
export interface Account {
  memory: number;
}

/**
 * Rows of 32-bit words, ordered by their first `keyWidth`, with one JavaScript object for hundreds of rows. It has one
 * cursor: `seek` puts it on a row, which is `words` from `at` on until the next call.
 */
export class SortedRows {
  words = NOTHING;
  at = 0;
  private readonly tree = new ChunkTree<Run>();
  private run: Run | undefined = undefined;
  private key: Uint32Array = NOTHING;
  private readonly width: number;
  private readonly keyWidth: number;
  private readonly account: Account;

  constructor(width: number, keyWidth: number, account: Account) {
    this.width = width;
    this.keyWidth = keyWidth;
    this.account = account;
  }

  get size(): number {
    return this.tree.count;
  }

  /** Goes to where the key is or would be, and says whether it is there. */
  seek(key: Uint32Array): boolean {
    this.key = key;
    const { last } = this.tree;
    // New keys mostly go at the end.
    if (last && this.compare(last.words, (last.count - 1) * this.width) < 0) return !this.enter(last, last.count);
    const run = (this.run = this.tree.search(this, SortedRows.startsAtOrBefore));
    if (!run) return false;
    const { words } = run;
    let low = 0;
    for (let high = run.count; low < high;) {
      const middle = (low + high) >> 1;
      if (this.compare(words, middle * this.width) < 0) low = middle + 1;
      else high = middle;
    }
    this.words = words;
    this.at = low * this.width;
    return low < run.count && this.compare(words, this.at) === 0;
  }

  /** Goes to the first row that is not below the key, and says whether there is one. */
  seekFrom(key: Uint32Array): boolean {
    this.seek(key);
    const { run } = this;
    return run !== undefined && (this.at < run.count * this.width || this.enter(run.next, 0));
  }

  /** Goes to the next row, and says whether there is one. */
  step(): boolean {
    const run = this.run!;
    this.at += this.width;
    return this.at < run.count * this.width || this.enter(run.next, 0);
  }

  seekLast(): boolean {
    const { last } = this.tree;
    return this.enter(last, (last?.count ?? 0) - 1);
  }

  /** Adds a row, or replaces the one with its key. */
  put(row: Uint32Array): void {
    if (this.seek(row)) this.own(this.run!);
    else this.openGap();
    const { words } = this.run!;
    for (let word = 0; word < this.width; word++) words[this.at + word] = row[word]!;
  }

  delete(key: Uint32Array): void {
    if (!this.seek(key)) return;
    const { width, at } = this;
    const run = this.run!;
    this.own(run);
    run.words.copyWithin(at, at + width, run.count * width);
    this.tree.adjust(run, -1);
    if (run.count === 0) {
      this.account.memory -= memoryOf(run);
      this.tree.remove(run);
      this.words = NOTHING;
    } else if (run.count * width * 8 <= run.words.length) this.reallocate(run, run.count * 2);
  }

  /** The first `length` rows as they are now, whatever happens to them later. It costs little for each run. */
  freeze<T>(read: (words: Uint32Array, at: number) => T, length = this.size): Counted<T> {
    const { width } = this;
    const runs: Uint32Array[] = [];
    const ends: number[] = [];
    let left = length;
    for (const run of left > 0 ? this.tree.chunks : []) {
      run.isShared = true;
      runs.push(run.words);
      ends.push(Math.min(left, run.count) * width);
      if ((left -= run.count) <= 0) break;
    }
    return {
      length,
      *[Symbol.iterator]() {
        for (const [index, words] of runs.entries())
          for (let at = 0; at < ends[index]!; at += width) yield read(words, at);
      },
    };
  }

  /** Fills an empty set with the same rows. They share their memory until one of the two changes. */
  copyTo(target: SortedRows): void {
    for (let run = this.tree.first; run; run = run.next) {
      const copy = new Run();
      copy.words = run.words;
      copy.count = run.count;
      copy.isShared = run.isShared = true;
      target.tree.insert(copy, target.tree.last);
      target.account.memory += memoryOf(copy);
    }
  }

  private static startsAtOrBefore(this: void, run: Run, rows: SortedRows): boolean {
    return rows.compare(run.words, 0) <= 0;
  }

  private compare(words: Uint32Array, at: number): number {
    const { key } = this;
    for (let word = 0; word < this.keyWidth; word++) {
      if (words[at + word] !== key[word]) return words[at + word]! < key[word]! ? -1 : 1;
    }
    return 0;
  }

  private enter(run: Run | undefined, row: number): boolean {
    if (!run) return false;
    this.run = run;
    this.words = run.words;
    this.at = row * this.width;
    return true;
  }

  private openGap(): void {
    const { width } = this;
    if (!this.run) this.enter(this.addRun(undefined, LEAST_ROWS), 0);
    else if (this.run.count === MOST_ROWS) this.split(this.run);
    const run = this.run!;
    if (run.count * width === run.words.length) this.reallocate(run, Math.min(MOST_ROWS, run.count * 2));
    else this.own(run);
    if (this.at < run.count * width) run.words.copyWithin(this.at + width, this.at, run.count * width);
    this.tree.adjust(run, 1);
  }

  /** Splits in the middle, except at the very end, so that ascending keys leave full runs behind them. */
  private split(run: Run): void {
    const { width } = this;
    const row = this.at / width;
    const kept = row === MOST_ROWS && !run.next ? MOST_ROWS : MOST_ROWS / 2;
    const sibling = this.addRun(run, MOST_ROWS);
    sibling.words.set(run.words.subarray(kept * width));
    this.tree.adjust(sibling, MOST_ROWS - kept);
    this.tree.adjust(run, kept - MOST_ROWS);
    if (row > kept || kept === MOST_ROWS) this.enter(sibling, row - kept);
  }

  private addRun(previous: Run | undefined, rows: number): Run {
    const run = new Run();
    run.words = new Uint32Array(rows * this.width);
    this.tree.insert(run, previous);
    this.account.memory += memoryOf(run);
    return run;
  }

  private own(run: Run): void {
    if (run.isShared) this.reallocate(run, run.words.length / this.width);
  }

  private reallocate(run: Run, rows: number): void {
    const words = new Uint32Array(rows * this.width);
    words.set(run.words.subarray(0, run.count * this.width));
    this.account.memory += words.byteLength - run.words.byteLength;
    run.words = words;
    run.isShared = false;
  }
}

const memoryOf = (run: Run): number => OBJECT_OVERHEAD + ARRAY_OVERHEAD + run.words.byteLength;
