import { equalBytes } from "../protocol/bytes.ts";
import { SLOT_COUNT } from "../protocol/slots.ts";
import { type Arena, offsetOf } from "./arena.ts";
import { HEADER_BYTES, KEY_LENGTH } from "./record.ts";

/** The low bits of a stored hash are flags, so that walks can pick keys without touching their records. */
export const VOLATILE = 1;
export const SNAPSHOTTED = 2;
export const HASH_MASK = ~3;
/** One past the largest hash, read as unsigned. */
export const HASH_END = 2 ** 32;

const MIN_BITS = 2;
/** A table of this size splits instead of growing, which bounds the work of any one insertion. */
const MAX_BITS = 12;

// The fields of a table in `tables`.
const ADDRESS = 0;
const BITS = 1;
const DEPTH = 2;
const COUNT = 3;
const FIELDS = 4;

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
  /** Table `n` below SLOT_COUNT is slot n's first; the rest come from splits. */
  private tables = new Int32Array(SLOT_COUNT * FIELDS);
  private tableCount = SLOT_COUNT;
  private readonly freeTables: number[] = [];
  private readonly directoryBits = new Uint8Array(SLOT_COUNT);
  private readonly directories = new Map<number, Int32Array>();
  readonly counts = new Uint32Array(SLOT_COUNT);
  private readonly arena: Arena;

  constructor(arena: Arena) {
    this.arena = arena;
  }

  /** The address of the key's record, or 0. */
  find(slot: number, hash: number, key: Buffer, start: number, end: number): number {
    const table = this.tableFor(slot, hash);
    const block = this.tables[table + ADDRESS]!;
    if (block === 0) return 0;
    const { words } = this.arena.region(block);
    const base = offsetOf(block) >> 2;
    const mask = (1 << this.tables[table + BITS]!) - 1;
    for (let cell = this.home(table, hash); ; cell = (cell + 1) & mask) {
      const address = words[base + 2 * cell + 1]!;
      if (address === 0) return 0;
      if ((words[base + 2 * cell]! & HASH_MASK) !== hash) continue;
      const record = this.arena.region(address);
      const at = offsetOf(address);
      const length = record.words[(at >> 2) + KEY_LENGTH]!;
      if (length === end - start && equalBytes(record.bytes, at + HEADER_BYTES, key, start, length)) return address;
    }
  }

  /** Adds a key that is not there yet. `hash` may carry flags. */
  insert(slot: number, hash: number, address: number): void {
    let table = this.tableFor(slot, hash);
    while (this.tables[table + COUNT]! >= (3 << this.tables[table + BITS]!) >> 2) {
      const bits = this.tables[table + BITS]!;
      if (bits < MAX_BITS) this.rebuild(table, Math.max(MIN_BITS, bits + 1));
      else this.split(slot, table, hash);
      table = this.tableFor(slot, hash);
    }
    this.place(table, hash, address);
    this.counts[slot]!++;
  }

  remove(slot: number, hash: number, address: number): void {
    const table = this.tableFor(slot, hash);
    const words = this.wordsOf(table);
    const base = this.baseOf(table);
    const bits = this.tables[table + BITS]!;
    const mask = (1 << bits) - 1;
    // Cells after the hole move back into it unless that would put them before their home.
    let hole = (this.locate(table, hash, address) - base) >> 1;
    for (let cell = (hole + 1) & mask; words[base + 2 * cell + 1] !== 0; cell = (cell + 1) & mask) {
      if (((cell - this.home(table, words[base + 2 * cell]!)) & mask) < ((cell - hole) & mask)) continue;
      words[base + 2 * hole] = words[base + 2 * cell]!;
      words[base + 2 * hole + 1] = words[base + 2 * cell + 1]!;
      hole = cell;
    }
    words[base + 2 * hole + 1] = 0;
    const left = --this.tables[table + COUNT]!;
    if (--this.counts[slot]! === 0) this.dropTables(slot);
    else if (bits > MIN_BITS && left <= mask >> 3) this.rebuild(table, bits - 1);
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
    const cells = 1 << this.tables[table + BITS]!;
    const count = this.tables[table + COUNT]!;
    const first = this.home(table, from | 0);
    const homes = want >= count ? cells - first : Math.min(cells - first, Math.ceil((want * cells) / count));
    const hashesPerCell = HASH_END / 2 ** this.tables[table + DEPTH]! / cells;
    const until = (Math.floor(from / hashesPerCell) + homes) * hashesPerCell;
    for (let step = 0; step < cells; step++) {
      const at = base + 2 * ((first + step) & (cells - 1));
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
  evacuateTable(slot: number, hash: number): void {
    const table = this.tableFor(slot, hash);
    const block = this.tables[table + ADDRESS]!;
    const size = 8 << this.tables[table + BITS]!;
    if (block !== 0 && this.arena.isRetired(block)) this.tables[table + ADDRESS] = this.arena.move(block, size, size);
  }

  private tableFor(slot: number, hash: number): number {
    const bits = this.directoryBits[slot]!;
    return FIELDS * (bits === 0 ? slot : this.directories.get(slot)![hash >>> (32 - bits)]!);
  }

  private home(table: number, hash: number): number {
    return ((hash & HASH_MASK) << this.tables[table + DEPTH]!) >>> (32 - this.tables[table + BITS]!);
  }

  private wordsOf(table: number): Int32Array {
    return this.arena.region(this.tables[table + ADDRESS]!).words;
  }

  private baseOf(table: number): number {
    return offsetOf(this.tables[table + ADDRESS]!) >> 2;
  }

  /** Where in `wordsOf(table)` the cell of a present key is. */
  private locate(table: number, hash: number, address: number): number {
    const words = this.wordsOf(table);
    const base = this.baseOf(table);
    const mask = (1 << this.tables[table + BITS]!) - 1;
    for (let cell = this.home(table, hash); ; cell = (cell + 1) & mask) {
      const found = words[base + 2 * cell + 1];
      if (found === address) return base + 2 * cell;
      if (found === 0) throw new Error("the key index has lost a record");
    }
  }

  private place(table: number, hash: number, address: number): void {
    const words = this.wordsOf(table);
    const base = this.baseOf(table);
    const mask = (1 << this.tables[table + BITS]!) - 1;
    let cell = this.home(table, hash);
    while (words[base + 2 * cell + 1] !== 0) cell = (cell + 1) & mask;
    words[base + 2 * cell] = hash;
    words[base + 2 * cell + 1] = address;
    this.tables[table + COUNT]!++;
  }

  /** Gives a table empty cells. The old block is the caller's to free. */
  private reset(table: number, bits: number, depth: number): void {
    this.tables[table + ADDRESS] = this.arena.alloc(8 << bits);
    this.tables[table + BITS] = bits;
    this.tables[table + DEPTH] = depth;
    this.tables[table + COUNT] = 0;
    this.wordsOf(table).fill(0, this.baseOf(table), this.baseOf(table) + (2 << bits));
  }

  private rebuild(table: number, bits: number): void {
    const block = this.tables[table + ADDRESS]!;
    const oldBits = this.tables[table + BITS]!;
    this.reset(table, bits, this.tables[table + DEPTH]!);
    if (block !== 0) this.redistribute(block, oldBits, 0, table, table);
  }

  /** Empties a block into two tables, by one bit of the hash, and frees it. */
  private redistribute(block: number, bits: number, bit: number, whenClear: number, whenSet: number): void {
    const { words } = this.arena.region(block);
    const base = offsetOf(block) >> 2;
    for (let at = base; at < base + (2 << bits); at += 2) {
      if (words[at + 1] !== 0) this.place(words[at]! & bit ? whenSet : whenClear, words[at]!, words[at + 1]!);
    }
    this.arena.free(block);
  }

  private split(slot: number, table: number, hash: number): void {
    const depth = this.tables[table + DEPTH]! + 1;
    if (depth > this.directoryBits[slot]!) this.doubleDirectory(slot);
    const block = this.tables[table + ADDRESS]!;
    const sibling = this.newTable();
    this.reset(sibling * FIELDS, MAX_BITS, depth);
    this.reset(table, MAX_BITS, depth);
    const span = 1 << (this.directoryBits[slot]! - depth);
    const upperHalf = ((hash >>> (32 - depth)) | 1) * span;
    this.directories.get(slot)!.fill(sibling, upperHalf, upperHalf + span);
    this.redistribute(block, MAX_BITS, 1 << (32 - depth), table, sibling * FIELDS);
  }

  private doubleDirectory(slot: number): void {
    const old = this.directories.get(slot) ?? Int32Array.of(slot);
    this.directories.set(
      slot,
      new Int32Array(old.length * 2).map((_, at) => old[at >> 1]!),
    );
    this.directoryBits[slot]!++;
  }

  private newTable(): number {
    if (this.freeTables.length === 0 && this.tableCount * FIELDS === this.tables.length) {
      const grown = new Int32Array(this.tables.length * 2);
      grown.set(this.tables);
      this.tables = grown;
    }
    return this.freeTables.pop() ?? this.tableCount++;
  }

  private dropTables(slot: number): void {
    if (this.directoryBits[slot] !== 0) {
      for (const id of new Set(this.directories.get(slot))) if (id !== slot) this.dropTable(id);
      this.directories.delete(slot);
      this.directoryBits[slot] = 0;
    }
    this.dropTable(slot);
  }

  private dropTable(id: number): void {
    this.arena.free(this.tables[id * FIELDS + ADDRESS]!);
    this.tables.fill(0, id * FIELDS, (id + 1) * FIELDS);
    if (id >= SLOT_COUNT) this.freeTables.push(id);
  }
}
