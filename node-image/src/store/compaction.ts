import { SLOT_COUNT } from "../protocol/slots.ts";
import type { Database } from "./database.ts";
import { Batch, HASH_END } from "./key-index.ts";
import type { Keyspace } from "./keyspace.ts";
import { SEGMENT_BYTES } from "./segment.ts";

const KEYS_PER_STEP = 512;
const BYTES_PER_STEP = 256 * 1024;
/** The waste that starts a pass, as a share of the used size: at leisure, and in a full cache that needs new pages. */
const TOLERATED = { atLeisure: 1 / 4, whenFull: 1 / 16 };
/** A full cache takes new pages for about this share of its size, or this many bytes, in the course of one pass. */
const DEMAND_PER_PASS = { share: 1 / 32, bytes: 8 * 1024 * 1024 };

/** Gives freed memory back, by moving records out of sparse segments. */
export class Compaction {
  /** The database of the pass that is under way. It is held weakly so that a flush can free it. */
  private target: WeakRef<Database> | undefined;
  private slot = 0;
  private hash = 0;
  /** This pass is to hold growth down, not to shrink, so it may fill a segment that would go back to the system. */
  private isPressed = false;
  /** The keyspace's counts when `keepUp` last looked, and the steps that they have made due. */
  private taken = 0;
  private grown = 0;
  private owed = 0;
  private readonly batch = new Batch();
  private readonly keyspace: Keyspace;

  constructor(keyspace: Keyspace) {
    this.keyspace = keyspace;
  }

  /** Starts a pass if enough memory is wasted. */
  consider(): void {
    if (!this.running) this.start("wasted", false);
  }

  /**
   * For a full cache, where eviction leaves holes that values of another size cannot use. It takes a step if new pages
   * have been taken faster than the pass has gone, and says whether it did.
   */
  keepUp(): boolean {
    const { keyspace } = this;
    const demand = keyspace.takenMemory - this.taken;
    if (demand !== 0) {
      // Free frames are no waste for as long as they serve.
      if (!this.running) this.start(keyspace.grownMemory > this.grown ? "wasted" : "holes", true);
      this.isPressed = true;
      this.taken += demand;
      this.grown = keyspace.grownMemory;
      const allowed = Math.max(DEMAND_PER_PASS.bytes, keyspace.usedMemory * DEMAND_PER_PASS.share);
      this.owed += ((SLOT_COUNT + keyspace.size / KEYS_PER_STEP) * Math.max(0, demand)) / allowed;
    }
    return this.owed > 0 && this.step();
  }

  /** Does some microseconds' work, and says whether there was any. */
  step(): boolean {
    const data = this.running;
    // A snapshot may be in the middle of a record.
    if (!data || data.snapshot) return false;
    this.evacuateBatch(data);
    this.owed--;
    if (this.slot === SLOT_COUNT) {
      this.target = undefined;
      if (!this.isPressed) this.consider();
    }
    return true;
  }

  private start(waste: "wasted" | "holes", isPressed: boolean): void {
    const tolerated = isPressed ? TOLERATED.whenFull : TOLERATED.atLeisure;
    // What moves is resident twice until the pass ends, so a pass takes on only a small share.
    const data = this.keyspace.databases.find(
      ({ arena, snapshot }) =>
        !snapshot && arena.retireSparseSegments(waste, tolerated, Math.max(SEGMENT_BYTES, arena.used / 16)),
    );
    this.target = data && new WeakRef(data);
    this.isPressed = isPressed;
    this.slot = this.hash = this.owed = 0;
  }

  private get running(): Database | undefined {
    const data = this.target?.deref();
    return data && this.keyspace.databases.includes(data) ? data : undefined;
  }

  private evacuateBatch({ arena, index }: Database): void {
    const { batch, slot } = this;
    index.evacuateTable(slot, this.hash | 0, this.isPressed);
    batch.size = 0;
    const until = index.collect(slot, this.hash, KEYS_PER_STEP, batch);
    for (let i = 0, moved = 0; i < batch.size; i++) {
      const address = batch.addresses[i]!;
      if (!arena.isRetired(address)) continue;
      // The next step takes the same batch again.
      if (moved >= BYTES_PER_STEP) return;
      moved += arena.capacity(address);
      index.repoint(slot, batch.hashes[i]!, address, arena.move(address, this.isPressed));
    }
    this.hash = until === HASH_END ? 0 : until;
    if (until === HASH_END) this.slot++;
  }
}
