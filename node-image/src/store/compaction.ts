import { SLOT_COUNT } from "../protocol/slots.ts";
import { SEGMENT_BYTES } from "./arena.ts";
import type { Database } from "./database.ts";
import { Batch, HASH_END } from "./key-index.ts";
import type { Keyspace } from "./keyspace.ts";

const KEYS_PER_STEP = 512;

/** Gives freed memory back, by moving records out of sparse segments. */
export class Compaction {
  /** The database of the pass that is under way. It is held weakly so that a flush can free it. */
  private target: WeakRef<Database> | undefined;
  private slot = 0;
  private hash = 0;
  private readonly batch = new Batch();
  private readonly keyspace: Keyspace;

  constructor(keyspace: Keyspace) {
    this.keyspace = keyspace;
  }

  /** Starts a pass if enough memory is wasted. */
  consider(): void {
    if (this.running) return;
    // What moves is resident twice until the pass ends, so a pass takes on only a small share.
    const data = this.keyspace.databases.find(
      ({ arena, snapshot }) => !snapshot && arena.retireSparseSegments(Math.max(SEGMENT_BYTES, arena.used / 16)),
    );
    if (!data) return;
    this.target = new WeakRef(data);
    this.slot = this.hash = 0;
  }

  /** Does some microseconds' work, and says whether there was any. */
  step(): boolean {
    const data = this.running;
    // A snapshot may be in the middle of a record.
    if (!data || data.snapshot) return false;
    this.evacuateBatch(data);
    if (this.slot === SLOT_COUNT) {
      this.target = undefined;
      this.consider();
    }
    return true;
  }

  private get running(): Database | undefined {
    const data = this.target?.deref();
    return data && this.keyspace.databases.includes(data) ? data : undefined;
  }

  private evacuateBatch({ arena, index }: Database): void {
    const { batch, slot } = this;
    index.evacuateTable(slot, this.hash | 0);
    batch.size = 0;
    this.hash = index.collect(slot, this.hash, KEYS_PER_STEP, batch) % HASH_END;
    if (this.hash === 0) this.slot++;
    for (let i = 0; i < batch.size; i++) {
      const address = batch.addresses[i]!;
      if (!arena.isRetired(address)) continue;
      const size = arena.capacity(address);
      index.repoint(slot, batch.hashes[i]!, address, arena.move(address, size, size));
    }
  }
}
