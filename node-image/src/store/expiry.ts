import { SLOT_COUNT } from "../protocol/slots.ts";
import type { Database } from "./database.ts";
import { Entry } from "./entry.ts";
import { Batch, HASH_END, VOLATILE } from "./key-index.ts";
import type { Keyspace } from "./keyspace.ts";
import { NEVER } from "./record.ts";

const KEYS_PER_STEP = 128;

/** Deletes expired keys that nobody asks for. It reads only slots whose earliest deadline has passed. */
export class ExpirySweep {
  /** Keys looked at and keys deleted so far: their ratio says whether more effort would pay. */
  examined = 0;
  deleted = 0;
  private slot = 0;
  private hash = 0;
  private readonly batch = new Batch();
  private readonly keyspace: Keyspace;

  constructor(keyspace: Keyspace) {
    this.keyspace = keyspace;
  }

  /** Does some microseconds' work, and says whether there was any. */
  step(): boolean {
    const { keyspace, batch } = this;
    const { data, now } = keyspace;
    if (this.hash === 0 && !this.enterDueSlot(data, now)) return false;
    const { slot } = this;
    const entry = new Entry(data);
    batch.size = 0;
    this.hash = data.index.collect(slot, this.hash, KEYS_PER_STEP, batch) % HASH_END;
    this.examined += batch.size;
    for (let i = 0; i < batch.size; i++) {
      if ((batch.hashes[i]! & VOLATILE) === 0) continue;
      const { deadline } = entry.open(data, slot, batch.hashes[i]!, batch.addresses[i]!);
      if (deadline < now) {
        keyspace.expire(entry);
        this.deleted++;
      } else if (deadline < data.earliestDeadlines[slot]!) data.earliestDeadlines[slot] = deadline;
    }
    return true;
  }

  /** The slot's earliest deadline is then found anew, from the keys that survive and those written meanwhile. */
  private enterDueSlot(data: Database, now: number): boolean {
    if (data.volatileSize === 0) return false;
    for (let tried = 0; tried < SLOT_COUNT; tried++) {
      this.slot = (this.slot + 1) % SLOT_COUNT;
      if (data.earliestDeadlines[this.slot]! >= now) continue;
      data.earliestDeadlines[this.slot] = NEVER;
      return true;
    }
    return false;
  }
}
