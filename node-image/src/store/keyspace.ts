import { equalBytes } from "../protocol/bytes.ts";
import type { SlotRange } from "../protocol/node-line.ts";
import { SLOT_COUNT, slotOf } from "../protocol/slots.ts";
import { AccessClock } from "./access-clock.ts";
import { Database } from "./database.ts";
import { Entry, unqualify } from "./entry.ts";
import { ANY_FENCE, Fence, Fences, UNSEEN } from "./fences.ts";
import { Batch, HASH_END, HASH_MASK } from "./key-index.ts";
import { Lookahead } from "./lookahead.ts";
import { HashView } from "./types/hash-view.ts";
import { closeSharedViews } from "./types/shared-views.ts";
import type { Slice } from "./types/slice.ts";

/** A command that names a key twice gets the same entry, as long as it holds no more than this many. */
const REUSED_ENTRIES = 16;
const RANDOM_KEY_ATTEMPTS = 100;
const KEYS_PER_SWEEP = 256;

/**
 * What a lookup does with a key past its deadline. A primary deletes it; a replica, or a paused primary, hides it from
 * clients; commands from the primary or the AOF see it, as it was there when they first ran.
 */
export const Expired = { delete: 0, hide: 1, keep: 2 } as const;
export type Expired = (typeof Expired)[keyof typeof Expired];

/**
 * All keys of the node. Lookups and `scan` are of the selected database. Counts, and whatever concerns a slot, are of
 * all databases, so that nothing takes a node or a slot for empty by mistake.
 */
export class Keyspace {
  readonly clock = new AccessClock();
  readonly fences = new Fences();
  readonly lookahead = new Lookahead();
  /** The selected database. */
  data = new Database(this.clock, 0);
  /** Those that have been selected since the last flush, in no order. */
  databases = [this.data];
  /** Unix milliseconds. It stands still during a command, a transaction or a script. */
  now = 0;
  expired: Expired = Expired.keep;
  /** In synchronous mode nothing counts as expired before it is deleted: a successor's clock may be behind. */
  showsUntilDeleted = false;
  /** Whether lookups count as uses, which a client may decline. */
  touches = true;
  /** Hears of each key that was deleted because its time had come. */
  onExpired: (entry: Entry) => void = () => {};
  /** Hears of fields that were deleted because their time had come. If they were the last, the key is gone too. */
  onFieldsExpired: (entry: Entry, fields: Slice[]) => void = () => {};

  /** For a walk that passes over expired keys or fields without deleting them. */
  get hidesExpired(): boolean {
    return this.expired !== Expired.keep && !this.showsUntilDeleted;
  }

  private readonly entries = Array.from({ length: REUSED_ENTRIES }, () => new Entry(this.data));
  private entriesInUse = 0;
  private readonly walker = new Entry(this.data);
  private readonly batch = new Batch();
  /** Bytes let go of by earlier generations. */
  private dropped = 0;
  private sweptUpTo = { slot: -1, data: 0, hash: 0 };

  constructor(now = Date.now()) {
    this.setTime(now);
  }

  get size(): number {
    return this.sum((data) => this.sizeOf(data));
  }

  get volatileSize(): number {
    return this.sum((data) => this.volatileSizeOf(data));
  }

  /** Bytes taken by keys, values and the index. */
  get usedMemory(): number {
    return this.databases.length === 1 ? this.data.usedMemory : this.sum((data) => data.usedMemory);
  }

  /** Bytes that are resident but free. */
  get wastedMemory(): number {
    return this.sum((data) => data.arena.wasted);
  }

  /** Bytes let go of so far, which the system gets back at the next garbage collection. */
  get releasedMemory(): number {
    return this.dropped + this.sum((data) => data.arena.released + data.discarded);
  }

  /** Bytes of all the pages taken so far. */
  get takenMemory(): number {
    return this.databases.length === 1 ? this.data.arena.taken : this.sum((data) => data.arena.taken);
  }

  /** Bytes of pages that have become resident so far. */
  get grownMemory(): number {
    return this.sum((data) => data.arena.grown);
  }

  /** Some segments that are of no more use, for the caller to let go of. */
  get partingSegments(): unknown[] {
    return this.databases.find((data) => data.arena.parting.length > 0)?.arena.parting ?? [];
  }

  /** The oldest of Redis's RDB versions that holds all the data. */
  get version(): number {
    return Math.max(...this.databases.map((data) => data.version));
  }

  /** The databases that have keys, by number. */
  get occupied(): Database[] {
    return this.databases.filter((data) => data.size > 0).sort((a, b) => a.number - b.number);
  }

  /** Without the keys behind these fences. */
  sizeOf(data: Database, fences = UNSEEN): number {
    return data.size - this.fences.sum(data.index.counts, fences);
  }

  volatileSizeOf(data: Database, fences = UNSEEN): number {
    return data.volatileSize - this.fences.sum(data.volatileCounts, fences);
  }

  countInSlot(slot: number, databases = this.databases): number {
    if (this.fences.has(slot, UNSEEN)) return 0;
    let count = 0;
    for (const data of databases) count += data.index.counts[slot]!;
    return count;
  }

  select(number: number): void {
    if (number !== this.data.number) this.data = this.database(number);
  }

  database(number: number): Database {
    for (const data of this.databases) if (data.number === number) return data;
    this.databases.push(new Database(this.clock, number));
    return this.databases.at(-1)!;
  }

  swap(first: number, second: number): void {
    const selected = this.data.number;
    const [a, b] = [this.database(first), this.database(second)];
    [a.number, b.number] = [second, first];
    this.select(selected);
  }

  setTime(now: number): void {
    this.now = now;
    this.clock.set(now);
  }

  /** Ends the life of all entries handed out so far. Code that looks up keys outside a command calls it per key. */
  recycleEntries(): void {
    this.entriesInUse = 0;
  }

  /** Looks a key up without counting that as a use. Pass `slot` when it is known. */
  peek(key: Buffer, start = 0, end = key.length, slot = -1): Entry {
    const entry = this.find(key, start, end, slot);
    if (entry.address !== 0 && entry.deadline < this.now && this.expired !== Expired.keep) {
      if (this.expired === Expired.delete && !this.fences.has(entry.slot, ANY_FENCE)) this.expire(entry);
      else entry.attach(0);
    }
    return entry;
  }

  read(key: Buffer, start = 0, end = key.length, slot = -1): Entry {
    const entry = this.peek(key, start, end, slot);
    return this.clock.ignoresReads ? entry : this.touch(entry);
  }

  /** Looks up a key that may be changed in place, through its payload or its collection. */
  write(key: Buffer, start = 0, end = key.length, slot = -1): Entry {
    const entry = this.find(key, start, end, slot);
    if (entry.address === 0) {
      this.makeReady(entry.slot);
      return entry;
    }
    if (entry.deadline < this.now && this.expired !== Expired.keep) this.expire(entry);
    entry.prepareWrite();
    return this.touch(entry);
  }

  /** Call before adding a key to a slot by any other way than `write`. */
  makeReady(slot: number): void {
    while (this.fences.has(slot, Fence.dropped)) this.sweep(slot);
  }

  /** The slots' keys are gone at once, without a walk over them. Nothing is told. `sweep` frees their memory. */
  dropSlots(slots: readonly SlotRange[]): void {
    this.fences.change(slots, 0, Fence.dropped);
  }

  /** Frees some dropped keys, and says whether there were any. */
  sweep(slot = this.fences.nextDropped()): boolean {
    if (slot === undefined) return false;
    const data = this.databases.find(({ index }) => index.counts[slot]! > 0);
    if (!data) this.fences.swept(slot);
    else {
      const { batch, walker } = this;
      batch.size = 0;
      // The tables that an earlier call emptied are passed over quickly, by the place that it reached.
      const from = this.sweptUpTo.slot === slot && this.sweptUpTo.data === data.number ? this.sweptUpTo.hash : 0;
      this.sweptUpTo = {
        slot,
        data: data.number,
        hash: data.index.collect(slot, from, KEYS_PER_SWEEP, batch) % HASH_END,
      };
      for (let i = 0; i < batch.size; i++) walker.open(data, slot, batch.hashes[i]!, batch.addresses[i]!).discard();
    }
    return true;
  }

  expire(entry: Entry): void {
    entry.delete();
    this.onExpired(entry);
  }

  /** `fields` must be in the hash, and own their bytes. */
  expireFields(entry: Entry, fields: Slice[]): void {
    entry.prepareWrite();
    const hash = new HashView().open(entry);
    for (const field of fields) hash.delete(field);
    if (hash.size === 0) entry.delete();
    else entry.remeasure();
    this.onFieldsExpired(entry, fields);
  }

  /**
   * Shows `visit` about `count` keys from `cursor` on, expired ones too, and returns the next cursor: 0 at the end.
   * A key that exists throughout is shown exactly once. `visit` may delete the entry, but change nothing else.
   */
  scan(cursor: number, count: number, visit: (entry: Entry) => void): number {
    const { data } = this;
    const { counts } = data.index;
    let slot = (cursor % SLOT_COUNT) | 0;
    let hash = Math.floor(cursor / SLOT_COUNT) % HASH_END;
    for (let seen = 0; slot < SLOT_COUNT;) {
      if (counts[slot] === 0 || this.fences.has(slot, UNSEEN)) hash = HASH_END;
      else if (seen >= count) break;
      else {
        hash = this.visitBatch(data, slot, hash, count - seen, visit);
        seen += this.batch.size;
      }
      if (hash < HASH_END) continue;
      do slot++;
      while (slot < SLOT_COUNT && counts[slot] === 0);
      hash = 0;
    }
    return slot === SLOT_COUNT ? 0 : hash * SLOT_COUNT + slot;
  }

  /** `scan` within one slot. The cursor is below 2^32. */
  scanWithin(slot: number, cursor: number, count: number, visit: (entry: Entry) => void): number {
    let hash = cursor;
    for (let seen = 0; hash < HASH_END && seen < count; seen += this.batch.size) {
      hash = this.visitBatch(this.data, slot, hash, count - seen, visit);
    }
    return hash % HASH_END;
  }

  /** Shows `visit` up to `limit` keys of one slot, under the rules of `scan`, one database after another. */
  scanSlot(slot: number, limit: number, visit: (entry: Entry) => void, databases = this.databases): void {
    let left = limit;
    const visitWithinLimit = (entry: Entry): void => {
      if (left-- > 0) visit(entry);
    };
    for (const data of databases) {
      for (let hash = 0; hash < HASH_END && left > 0;) hash = this.visitBatch(data, slot, hash, left, visitWithinLimit);
    }
  }

  /** The name of any key, preferring one that has not expired. */
  randomKey(): string | undefined {
    for (let attempt = 1; this.sizeOf(this.data) > 0; attempt++) {
      const names: string[] = [];
      const cursor = Math.floor(Math.random() * HASH_END) * SLOT_COUNT + Math.floor(Math.random() * SLOT_COUNT);
      const gather = (entry: Entry): void => void names.push(entry.name);
      if (this.scan(cursor, 16, gather) === 0) this.scan(0, 16, gather);
      const name = names[Math.floor(Math.random() * names.length)]!;
      if (this.peek(Buffer.from(name, "latin1")).exists) return name;
      if (attempt >= RANDOM_KEY_ATTEMPTS && this.sizeOf(this.data) > 0) return name;
    }
    return undefined;
  }

  /** Drops every key at once, and takes over those of `source` if given, which must not be used again. */
  replace(source?: Keyspace): void {
    const old = this.databases;
    const selected = this.data.number;
    this.dropped = this.releasedMemory + this.usedMemory + this.wastedMemory;
    this.databases = source?.databases ?? [];
    this.fences.change([[0, SLOT_COUNT - 1]], Fence.dropped, 0);
    this.data = this.database(selected);
    for (const data of old) this.data.arena.inherit(data.arena);
    for (const data of this.databases) data.clock = this.clock;
    this.forgetEntries();
  }

  /** Drops every key of the selected database at once. */
  flushSelected(): void {
    const old = this.data;
    this.dropped += old.arena.released + old.discarded + old.usedMemory + old.arena.wasted;
    this.data = this.databases[this.databases.indexOf(old)] = new Database(this.clock, old.number);
    this.data.arena.inherit(old.arena);
    this.forgetEntries();
  }

  /** Lets go of the memory that idle entries still point into. */
  forgetEntries(): void {
    this.entriesInUse = 0;
    for (const entry of [...this.entries, this.walker]) entry.forget(this.data);
    this.lookahead.forget();
    closeSharedViews();
  }

  private sum(count: (data: Database) => number): number {
    return this.databases.reduce((sum, data) => sum + count(data), 0);
  }

  private visitBatch(data: Database, slot: number, from: number, want: number, visit: (entry: Entry) => void): number {
    const { batch } = this;
    batch.size = 0;
    if (this.fences.has(slot, UNSEEN)) return HASH_END;
    const until = data.index.collect(slot, from, want, batch);
    for (let i = 0; i < batch.size; i++) visit(this.walker.open(data, slot, batch.hashes[i]!, batch.addresses[i]!));
    return until;
  }

  private touch(entry: Entry): Entry {
    if (entry.address !== 0 && this.touches) entry.accessStamp = this.clock.touched(entry.accessStamp);
    return entry;
  }

  /** Looks a key up whether it has expired or not. */
  find(key: Buffer, start = 0, end = key.length, knownSlot = -1, data = this.data): Entry {
    const { lookahead } = this;
    const isKnown = lookahead.knows(key, start, end) && lookahead.data === data;
    const slot = isKnown ? lookahead.slot : knownSlot < 0 ? slotOf(key, start, end) : knownSlot;
    const hash = isKnown ? lookahead.hash : data.hasher.hash(key, start, end) & HASH_MASK;
    const entry = this.entryFor(data, hash, key, start, end);
    entry.data = data;
    entry.slot = slot;
    entry.hash = hash;
    entry.keyBytes = key;
    entry.keyStart = start;
    entry.keyEnd = end;
    entry.attach(this.fences.has(slot, Fence.dropped) ? 0 : data.index.find(slot, hash, key, start, end));
    return entry;
  }

  /** `find` by an `Entry.qualifiedName`. */
  findQualified(qualified: string): Entry {
    const { database, name } = unqualify(qualified);
    return this.find(Buffer.from(name, "latin1"), 0, name.length, -1, this.database(database));
  }

  private entryFor(data: Database, hash: number, key: Buffer, start: number, end: number): Entry {
    for (let i = 0; i < this.entriesInUse; i++) {
      const held = this.entries[i]!;
      if (held.hash !== hash || held.data !== data || held.keyEnd - held.keyStart !== end - start) continue;
      if (equalBytes(key, start, held.keyBytes, held.keyStart, end - start)) return held;
    }
    if (this.entriesInUse === REUSED_ENTRIES) return new Entry(this.data);
    const entry = this.entries[this.entriesInUse++]!;
    entry.created = false;
    return entry;
  }
}
