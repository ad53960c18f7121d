import { SLOT_COUNT } from "../protocol/slots.ts";
import type { Database } from "./database.ts";
import { Entry } from "./entry.ts";
import { Batch, HASH_END, HASH_MASK, SNAPSHOTTED } from "./key-index.ts";

const KEYS_PER_BATCH = 64;

/** Receives each key that existed when the snapshot began, once, as it was then. Expired keys are among them. */
export interface SnapshotSink {
  /** A key in its turn. */
  visit(entry: Entry): void;
  /** A key that is about to change. */
  preserve(entry: Entry): void;
}

/**
 * A database as of one moment, without a fork. It walks the keys in slot and hash order, a little at a time. A write
 * to a key ahead of the walk first hands over the old value and flags the key, so that the walk skips it.
 */
export class Snapshot {
  /** How many keys, and how many with a deadline, the sink will get. */
  readonly size: number;
  readonly volatileSize: number;
  private slot = 0;
  private hash = 0;
  private readonly flaggedSlots = new Uint8Array(SLOT_COUNT);
  private readonly batch = new Batch();
  private readonly entry: Entry;
  private readonly data: Database;
  private readonly sink: SnapshotSink;

  constructor(data: Database, sink: SnapshotSink) {
    if (data.snapshot) throw new Error("a snapshot is already running");
    this.data = data;
    this.sink = sink;
    this.entry = new Entry(data);
    this.size = data.size;
    this.volatileSize = data.volatileSize;
    data.snapshot = this;
  }

  /** Does some microseconds' work (a few dozen keys) and says whether all is done. */
  step(): boolean {
    if (this.data.snapshot !== this) return true;
    while (this.slot < SLOT_COUNT && this.data.index.counts[this.slot] === 0) this.advance(HASH_END);
    if (this.slot < SLOT_COUNT) this.visitBatch();
    else this.data.snapshot = undefined;
    return this.data.snapshot !== this;
  }

  /** Gives up; the sink hears nothing more. */
  abort(): void {
    if (this.data.snapshot !== this) return;
    this.data.snapshot = undefined;
    while (this.slot < SLOT_COUNT) {
      if (this.flaggedSlots[this.slot] === 1) this.clearFlagsAndAdvance(this.collect(Infinity));
      else this.advance(HASH_END);
    }
  }

  preserve(entry: Entry): void {
    if (this.isAhead(entry.slot, entry.hash) && this.flag(entry.slot, entry.hash, entry.address)) {
      this.sink.preserve(entry);
    }
  }

  /** A key made since the snapshot began is no part of it. */
  flagForNewKey(slot: number, hash: number): number {
    if (!this.isAhead(slot, hash)) return 0;
    this.flaggedSlots[slot] = 1;
    return SNAPSHOTTED;
  }

  private isAhead(slot: number, hash: number): boolean {
    return slot > this.slot || (slot === this.slot && hash >>> 0 >= this.hash);
  }

  private flag(slot: number, hash: number, address: number): boolean {
    this.flaggedSlots[slot] = 1;
    return this.data.index.setFlag(slot, hash & HASH_MASK, address, SNAPSHOTTED, true);
  }

  private collect(want: number): number {
    this.batch.size = 0;
    return this.data.index.collect(this.slot, this.hash, want, this.batch);
  }

  private visitBatch(): void {
    const until = this.collect(KEYS_PER_BATCH);
    const { hashes, addresses, size } = this.batch;
    for (let i = 0; i < size; i++) {
      if (hashes[i]! & SNAPSHOTTED) continue;
      this.sink.visit(this.entry.open(this.data, this.slot, hashes[i]!, addresses[i]!));
    }
    this.clearFlagsAndAdvance(until);
  }

  private clearFlagsAndAdvance(until: number): void {
    const { hashes, addresses, size } = this.batch;
    for (let i = 0; i < size; i++) {
      if (hashes[i]! & SNAPSHOTTED) this.data.index.setFlag(this.slot, hashes[i]!, addresses[i]!, SNAPSHOTTED, false);
    }
    this.advance(until);
  }

  private advance(hash: number): void {
    if (hash === HASH_END) this.slot++;
    this.hash = hash % HASH_END;
  }
}
