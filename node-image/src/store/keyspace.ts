import { SLOT_COUNT, slotOf } from "../protocol/slots.ts";
import { AccessClock } from "./access-clock.ts";
import { Database } from "./database.ts";
import { Entry } from "./entry.ts";
import { Batch, HASH_END, HASH_MASK } from "./key-index.ts";
import { Snapshot, type SnapshotSink } from "./snapshot.ts";
import { closeSharedViews } from "./types/shared-views.ts";

/** A command that names a key twice gets the same entry, as long as it holds no more than this many. */
const REUSED_ENTRIES = 16;
const RANDOM_KEY_ATTEMPTS = 100;

/**
 * What a lookup does with a key past its deadline. A primary deletes it; a replica, or a paused primary, hides it from
 * clients; commands from the primary or the AOF see it, as it was there when they first ran.
 */
export const Expired = { delete: 0, hide: 1, keep: 2 } as const;
export type Expired = (typeof Expired)[keyof typeof Expired];

/** All keys of the node. */
export class Keyspace {
  readonly clock = new AccessClock();
  /** For the store alone. */
  data = new Database(this.clock);
  /** Unix milliseconds. It stands still during a command, a transaction or a script. */
  now = 0;
  expired: Expired = Expired.keep;
  /** Hears of each key that was deleted because its time had come. */
  onExpired: (entry: Entry) => void = () => {};

  private readonly entries = Array.from({ length: REUSED_ENTRIES }, () => new Entry(this.data));
  private entriesInUse = 0;
  private readonly walker = new Entry(this.data);
  private readonly batch = new Batch();
  /** Bytes let go of by earlier generations. */
  private dropped = 0;

  constructor(now = Date.now()) {
    this.setTime(now);
  }

  get size(): number {
    return this.data.size;
  }

  get volatileSize(): number {
    return this.data.volatileSize;
  }

  get averageTtl(): number {
    const { volatileSize, deadlineSum } = this.data;
    return volatileSize === 0 ? 0 : Math.max(0, Math.round(deadlineSum / volatileSize - this.now));
  }

  /** Bytes taken by keys, values and the index. */
  get usedMemory(): number {
    return this.data.usedMemory;
  }

  /** Bytes that are resident but free. */
  get wastedMemory(): number {
    return this.data.arena.wasted;
  }

  /** Bytes let go of so far, which the system gets back at the next garbage collection. */
  get releasedMemory(): number {
    return this.dropped + this.data.arena.released + this.data.discarded;
  }

  get snapshotting(): boolean {
    return this.data.snapshot !== undefined;
  }

  countInSlot(slot: number): number {
    return this.data.index.counts[slot]!;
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
      if (this.expired === Expired.delete) this.expire(entry);
      else entry.attach(0);
    }
    return entry;
  }

  read(key: Buffer, start = 0, end = key.length, slot = -1): Entry {
    return this.touch(this.peek(key, start, end, slot));
  }

  /** Looks up a key that may be changed in place, through its payload or its collection. */
  write(key: Buffer, start = 0, end = key.length, slot = -1): Entry {
    const entry = this.find(key, start, end, slot);
    if (entry.address === 0) return entry;
    if (entry.deadline < this.now && this.expired !== Expired.keep) this.expire(entry);
    entry.prepareWrite();
    return this.touch(entry);
  }

  expire(entry: Entry): void {
    entry.delete();
    this.onExpired(entry);
  }

  /**
   * Shows `visit` about `count` keys from `cursor` on, expired ones too, and returns the next cursor: 0 at the end.
   * A key that exists throughout is shown exactly once. `visit` may delete the entry, but change nothing else.
   */
  scan(cursor: number, count: number, visit: (entry: Entry) => void): number {
    let slot = cursor % SLOT_COUNT;
    let hash = Math.floor(cursor / SLOT_COUNT) % HASH_END;
    for (let seen = 0; slot < SLOT_COUNT && (seen < count || this.countInSlot(slot) === 0);) {
      hash = this.visitBatch(slot, hash, count - seen, visit) % HASH_END;
      seen += this.batch.size;
      if (hash === 0) slot++;
    }
    return slot === SLOT_COUNT ? 0 : hash * SLOT_COUNT + slot;
  }

  /** Shows `visit` up to `limit` keys of one slot, under the rules of `scan`. */
  scanSlot(slot: number, limit: number, visit: (entry: Entry) => void): void {
    let left = limit;
    const visitWithinLimit = (entry: Entry): void => {
      if (left-- > 0) visit(entry);
    };
    for (let hash = 0; hash < HASH_END && left > 0;) hash = this.visitBatch(slot, hash, left, visitWithinLimit);
  }

  /** The name of any key, preferring one that has not expired. */
  randomKey(): string | undefined {
    for (let attempt = 1; this.size > 0; attempt++) {
      const names: string[] = [];
      const cursor = Math.floor(Math.random() * HASH_END) * SLOT_COUNT + Math.floor(Math.random() * SLOT_COUNT);
      const gather = (entry: Entry): void => void names.push(entry.name);
      if (this.scan(cursor, 16, gather) === 0) this.scan(0, 16, gather);
      const name = names[Math.floor(Math.random() * names.length)]!;
      if (this.peek(Buffer.from(name, "latin1")).exists) return name;
      if (attempt >= RANDOM_KEY_ATTEMPTS && this.size > 0) return name;
    }
    return undefined;
  }

  /** Only one snapshot runs at a time; see `snapshotting`. */
  startSnapshot(sink: SnapshotSink): Snapshot {
    if (this.snapshotting) throw new Error("a snapshot is already running");
    return new Snapshot(this.data, sink);
  }

  /** Drops every key at once, and takes over those of `source` if given, which must not be used again. */
  replace(source?: Keyspace): void {
    this.dropped = this.releasedMemory + this.usedMemory + this.wastedMemory;
    const { arena } = this.data;
    this.data = source?.data ?? new Database(this.clock);
    this.data.arena.inherit(arena);
    this.data.clock = this.clock;
    this.forgetEntries();
  }

  /** Lets go of the memory that idle entries still point into. */
  forgetEntries(): void {
    this.entriesInUse = 0;
    for (const entry of [...this.entries, this.walker]) entry.forget(this.data);
    closeSharedViews();
  }

  private visitBatch(slot: number, from: number, want: number, visit: (entry: Entry) => void): number {
    const { batch, data } = this;
    batch.size = 0;
    const until = data.index.collect(slot, from, want, batch);
    for (let i = 0; i < batch.size; i++) visit(this.walker.open(data, slot, batch.hashes[i]!, batch.addresses[i]!));
    return until;
  }

  private touch(entry: Entry): Entry {
    if (entry.address !== 0) entry.accessStamp = this.clock.touched(entry.accessStamp);
    return entry;
  }

  /** Looks a key up whether it has expired or not. */
  find(key: Buffer, start = 0, end = key.length, knownSlot = -1): Entry {
    const { data } = this;
    const slot = knownSlot < 0 ? slotOf(key, start, end) : knownSlot;
    const hash = data.hasher.hash(key, start, end) & HASH_MASK;
    const entry = this.entryFor(hash, key, start, end);
    entry.slot = slot;
    entry.hash = hash;
    entry.keyBytes = key;
    entry.keyStart = start;
    entry.keyEnd = end;
    entry.attach(data.index.find(slot, hash, key, start, end));
    return entry;
  }

  private entryFor(hash: number, key: Buffer, start: number, end: number): Entry {
    for (let i = 0; i < this.entriesInUse; i++) {
      const held = this.entries[i]!;
      if (held.hash === hash && key.compare(held.keyBytes, held.keyStart, held.keyEnd, start, end) === 0) return held;
    }
    if (this.entriesInUse === REUSED_ENTRIES) return new Entry(this.data);
    const entry = this.entries[this.entriesInUse++]!;
    entry.created = false;
    return entry;
  }
}
