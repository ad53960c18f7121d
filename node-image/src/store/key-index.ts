import { equalBytes } from "../protocol/bytes.ts";
import { SLOT_COUNT } from "../protocol/slots.ts";
import type { Arena } from "./arena.ts";
import { ADDRESS, CELLS, COUNT, DEPTH, FIELDS, IndexTables } from "./index-tables.ts";
import { headerBytes, keyLengthOf, SHAPE } from "./record.ts";
import { offsetOf } from "./segment.ts";

/** The low bits of a stored hash are flags, so that walks can pick keys without touching their records. */
export const VOLATILE = 1;
export const SNAPSHOTTED = 2;
export const HASH_MASK = ~3;
/** One past the largest hash, read as unsigned. */
export const HASH_END = 2 ** 32;

/** A table of this size splits instead of growing, which bounds the work of any one insertion. */
const MOST_CELLS = 4096;
const FEWEST_CELLS = 4;

const mostKeysIn = (cells: number): number => (cells * 27) >> 5;

/** Small tables double. Larger ones, which take memory that matters, have four sizes to each doubling. */
function cellsFor(keys: number): number {
  let cells = FEWEST_CELLS;
  while (mostKeysIn(cells) < keys && cells < MOST_CELLS) cells += cells < 32 ? cells : 1 << (29 - Math.clz32(cells));
  return cells;
}

/** The cells of a table that is being made anew. */
const lifted = new Int32Array(2 * MOST_CELLS);

/** Index cells gathered by a walk. They are a copy, so the keys may be deleted while it is read. */
export class Batch {
  readonly hashes: number[] = [];
  readonly addresses: number[] = [];
  size = 0;

  add(hash: number, address: number): void {
    this.hashes[this.size] = hash;
    this.addresses[this.size++] = address;
  }
}

/**
 * Finds a key's record. Each slot has an open-addressed table of (hash, address) cells in the arena. A slot that
 * outgrows one table gets a directory of them, split by the top bits of the hash (extendible hashing).
 *
 * A key's home cell rises with its hash at any table size. So a walk can go in hash order, and "all hashes below
 * this one" is a cursor that no resize can upset: it never misses a key and never repeats one.
 */
export class KeyIndex {
  readonly counts = new Uint32Array(SLOT_COUNT);
  private readonly tables: IndexTables;
  private readonly directoryBits = new Uint8Array(SLOT_COUNT);
  private readonly directories = new Map<number, Int32Array>();
  private readonly arena: Arena;

  constructor(arena: Arena) {
    this.arena = arena;
    this.tables = new IndexTables(arena);
  }

  /** The address of the key's record, or 0. */
  find(slot: number, hash: number, key: Buffer, start: number, end: number): number {
    const { fields } = this.tables;
    const table = this.tableFor(slot, hash);
    const block = fields[table + ADDRESS]!;
    if (block === 0) return 0;
    const { words } = this.arena.region(block);
    const base = offsetOf(block) >> 2;
    const limit = base + 2 * fields[table + CELLS]!;
    for (let at = base + 2 * this.home(table, hash); ; at = at + 2 === limit ? base : at + 2) {
      const address = words[at + 1]!;
      if (address === 0 || ((words[at]! & HASH_MASK) === hash && this.isKeyOf(address, key, start, end)))
        return address;
    }
  }

  /** The address of the cell at which `find` would start, or 0. */
  homeAddress(slot: number, hash: number): number {
    const table = this.tableFor(slot, hash);
    return this.tables.fields[table + ADDRESS]! + this.home(table, hash);
  }

  /** The first record with this hash, or 0. Unlike `find`, it reads no record. */
  likelyAddress(slot: number, hash: number): number {
    const table = this.tableFor(slot, hash);
    if (this.tables.fields[table + ADDRESS] === 0) return 0;
    const words = this.wordsOf(table);
    const base = this.baseOf(table);
    const limit = base + 2 * this.tables.fields[table + CELLS]!;
    let at = base + 2 * this.home(table, hash);
    while (words[at + 1] !== 0 && (words[at]! & HASH_MASK) !== hash) at = at + 2 === limit ? base : at + 2;
    return words[at + 1]!;
  }

  /** Whether a record with this hash is still at this address. */
  has(slot: number, hash: number, address: number): boolean {
    if (this.counts[slot] === 0) return false;
    const table = this.tableFor(slot, hash);
    const at = this.seek(table, hash, address);
    const words = this.wordsOf(table);
    return words[at + 1] === address && (words[at]! & HASH_MASK) === hash;
  }

  /** Adds a key that is not there yet. `hash` may carry flags. */
  insert(slot: number, hash: number, address: number): void {
    const { tables } = this;
    let table = this.tableFor(slot, hash);
    while (tables.fields[table + COUNT]! >= mostKeysIn(tables.fields[table + CELLS]!)) {
      if (tables.fields[table + CELLS]! < MOST_CELLS) this.rebuild(table, tables.fields[table + COUNT]! + 1);
      else this.split(slot, table, hash);
      table = this.tableFor(slot, hash);
    }
    const at = this.seek(table, hash, 0);
    const words = this.wordsOf(table);
    words[at] = hash;
    words[at + 1] = address;
    tables.fields[table + COUNT]!++;
    this.counts[slot]!++;
  }

  remove(slot: number, hash: number, address: number): void {
    const { fields } = this.tables;
    const table = this.tableFor(slot, hash);
    const words = this.wordsOf(table);
    const base = this.baseOf(table);
    const cells = fields[table + CELLS]!;
    // Cells after the hole move back into it unless that would put them before their home.
    let hole = (this.locate(table, hash, address) - base) >> 1;
    for (let cell = hole + 1; ; cell++) {
      if (cell === cells) cell = 0;
      if (words[base + 2 * cell + 1] === 0) break;
      const home = this.home(table, words[base + 2 * cell]!);
      if (hole < cell ? hole < home && home <= cell : hole < home || home <= cell) continue;
      words[base + 2 * hole] = words[base + 2 * cell]!;
      words[base + 2 * hole + 1] = words[base + 2 * cell + 1]!;
      hole = cell;
    }
    words[base + 2 * hole + 1] = 0;
    const left = --fields[table + COUNT]!;
    if (--this.counts[slot]! === 0) this.dropTables(slot);
    else if (cells > FEWEST_CELLS && left < cells >> 3) this.rebuild(table, 2 * left);
  }

  /** Notes that a record has moved. */
  repoint(slot: number, hash: number, from: number, to: number): void {
    const table = this.tableFor(slot, hash);
    this.wordsOf(table)[this.locate(table, hash, from) + 1] = to;
  }

  /** Sets or clears one flag of a key, and says whether that changed it. */
  setFlag(slot: number, hash: number, address: number, flag: number, on: boolean): boolean {
    const table = this.tableFor(slot, hash);
    const words = this.wordsOf(table);
    const at = this.locate(table, hash, address);
    const before = words[at]!;
    words[at] = on ? before | flag : before & ~flag;
    return words[at] !== before;
  }

  /**
   * Adds to `batch` the slot's keys with hashes from `from` on, about `want` of them, and returns the hash to go on
   * from: HASH_END when the slot is done. One call reads one table at most, so it may add none.
   */
  collect(slot: number, from: number, want: number, batch: Batch): number {
    if (this.counts[slot] === 0) return HASH_END;
    const table = this.tableFor(slot, from | 0);
    const words = this.wordsOf(table);
    const base = this.baseOf(table);
    const { fields } = this.tables;
    const cells = fields[table + CELLS]!;
    const count = fields[table + COUNT]!;
    const first = this.home(table, from | 0);
    const homes = want >= count ? cells - first : Math.min(cells - first, Math.ceil((want * cells) / count));
    const span = HASH_END / (1 << fields[table + DEPTH]!);
    const share = Math.ceil(((first + homes) * 0x10000) / cells) / 0x10000;
    // Hashes go in steps of four.
    const until = 4 * Math.ceil(((Math.floor(from / span) + share) * span) / 4);
    for (let step = 0; step < cells; step++) {
      const at = base + 2 * (first + step < cells ? first + step : first + step - cells);
      if (words[at + 1] === 0) {
        if (step >= homes) break;
      } else {
        const hash = (words[at]! & HASH_MASK) >>> 0;
        if (hash >= from && hash < until) batch.add(words[at]!, words[at + 1]!);
      }
    }
    return until;
  }

  /** Moves the table that serves `hash` out of a retired segment. */
  evacuateTable(slot: number, hash: number, reusesParting: boolean): void {
    this.tables.evacuate(this.tableFor(slot, hash), reusesParting);
  }

  private tableFor(slot: number, hash: number): number {
    const bits = this.directoryBits[slot]!;
    return bits === 0 ? FIELDS * slot : this.directories.get(slot)![hash >>> (32 - bits)]!;
  }

  private home(table: number, hash: number): number {
    const { fields } = this.tables;
    return homeIn(fields[table + CELLS]!, fields[table + DEPTH]!, hash);
  }

  private wordsOf(table: number): Int32Array {
    return this.arena.region(this.tables.fields[table + ADDRESS]!).words;
  }

  private baseOf(table: number): number {
    return offsetOf(this.tables.fields[table + ADDRESS]!) >> 2;
  }

  private isKeyOf(address: number, key: Buffer, start: number, end: number): boolean {
    const { words, bytes } = this.arena.region(address);
    const at = offsetOf(address);
    const shape = words[(at >> 2) + SHAPE]!;
    const length = keyLengthOf(words, at >> 2, shape);
    return length === end - start && equalBytes(bytes, at + headerBytes(shape), key, start, length);
  }

  /** Where in `wordsOf(table)` the cell with this address is, or else the first empty one from the hash's home on. */
  private seek(table: number, hash: number, address: number): number {
    const words = this.wordsOf(table);
    const base = this.baseOf(table);
    const limit = base + 2 * this.tables.fields[table + CELLS]!;
    let at = base + 2 * this.home(table, hash);
    while (words[at + 1] !== address && words[at + 1] !== 0) at = at + 2 === limit ? base : at + 2;
    return at;
  }

  /** `seek` for a key that is present. */
  private locate(table: number, hash: number, address: number): number {
    const at = this.seek(table, hash, address);
    if (this.wordsOf(table)[at + 1] === 0) throw new Error("the key index has lost a record");
    return at;
  }

  private rebuild(table: number, keys: number): void {
    this.refill(table, cellsFor(keys), this.tables.fields[table + DEPTH]!, this.lift(table), 0, 0);
  }

  /** Copies a table's occupied cells to `lifted`, and returns how many words they are. */
  private lift(table: number): number {
    const words = this.wordsOf(table);
    const base = this.baseOf(table);
    let end = 0;
    for (let at = base, limit = base + 2 * this.tables.fields[table + CELLS]!; at < limit; at += 2) {
      const address = words[at + 1]!;
      lifted[end] = words[at]!;
      lifted[end + 1] = address;
      // Without a branch, which no processor could predict.
      end += ((address | -address) >>> 31) << 1;
    }
    return end;
  }

  /** Makes a table anew, from those of the lifted cells whose hashes have `side` under the mask `bit`. */
  private refill(table: number, cells: number, depth: number, end: number, bit: number, side: number): void {
    this.tables.reset(table, cells, depth);
    const words = this.wordsOf(table);
    const base = this.baseOf(table);
    const limit = base + 2 * cells;
    let count = 0;
    for (let from = 0; from < end; from += 2) {
      const hash = lifted[from]!;
      if ((hash & bit) !== side) continue;
      let at = base + 2 * homeIn(cells, depth, hash);
      while (words[at + 1] !== 0) at = at + 2 === limit ? base : at + 2;
      words[at] = hash;
      words[at + 1] = lifted[from + 1]!;
      count++;
    }
    this.tables.fields[table + COUNT] = count;
  }

  private split(slot: number, table: number, hash: number): void {
    const depth = this.tables.fields[table + DEPTH]! + 1;
    if (depth > this.directoryBits[slot]!) this.doubleDirectory(slot);
    const bit = 1 << (32 - depth);
    const end = this.lift(table);
    let upper = 0;
    for (let at = 0; at < end; at += 2) if (lifted[at]! & bit) upper++;
    const sibling = this.tables.add();
    this.refill(sibling, cellsFor(upper + 1), depth, end, bit, bit);
    this.refill(table, cellsFor(end / 2 - upper + 1), depth, end, bit, 0);
    const span = 1 << (this.directoryBits[slot]! - depth);
    const upperHalf = ((hash >>> (32 - depth)) | 1) * span;
    this.directories.get(slot)!.fill(sibling, upperHalf, upperHalf + span);
  }

  private doubleDirectory(slot: number): void {
    const old = this.directories.get(slot) ?? Int32Array.of(FIELDS * slot);
    this.directories.set(
      slot,
      new Int32Array(old.length * 2).map((_, at) => old[at >> 1]!),
    );
    this.directoryBits[slot]!++;
  }

  private dropTables(slot: number): void {
    if (this.directoryBits[slot] === 0) return this.tables.drop(FIELDS * slot);
    for (const table of new Set(this.directories.get(slot))) this.tables.drop(table);
    this.directories.delete(slot);
    this.directoryBits[slot] = 0;
  }
}

/** Goes by the sixteen bits of the hash after those that the table's keys share. */
function homeIn(cells: number, depth: number, hash: number): number {
  return Math.imul(((hash & HASH_MASK) << depth) >>> 16, cells) >> 16;
}
