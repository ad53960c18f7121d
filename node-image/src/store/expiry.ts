import { SLOT_COUNT, slotOf } from "../protocol/slots.ts";
import type { Database } from "./database.ts";
import { Entry } from "./entry.ts";
import { ANY_FENCE } from "./fences.ts";
import { Batch, HASH_END, VOLATILE } from "./key-index.ts";
import type { Keyspace } from "./keyspace.ts";
import { NEVER } from "./record.ts";
import { HashView } from "./types/hash-view.ts";
import { Slice } from "./types/slice.ts";

const KEYS_PER_STEP = 128;
const FIELDS_PER_STEP = 64;
/** A hash behind a fence goes back this far in the schedule, so that it holds up no other. */
const POSTPONED_MS = 1000;

/** Deletes expired keys and hash fields that nobody asks for. It reads only slots whose earliest deadline has passed. */
export class ExpirySweep {
  /** Keys looked at and keys deleted so far: their ratio says whether more effort would pay. */
  examined = 0;
  deleted = 0;
  /** A place in `Keyspace.databases`. */
  private database = 0;
  private slot = 0;
  private hash = 0;
  private readonly batch = new Batch();
  private readonly keyspace: Keyspace;

  constructor(keyspace: Keyspace) {
    this.keyspace = keyspace;
  }

  /** Does some microseconds' work, and says whether there was any. */
  step(): boolean {
    const hadFields = this.expireSomeFields();
    return this.expireSomeKeys() || hadFields;
  }

  private expireSomeFields(): boolean {
    const { keyspace } = this;
    const data = keyspace.databases.find(({ timedHashes }) => timedHashes.earliest < keyspace.now);
    if (!data) return false;
    const { bytes } = data.timedHashes.nameAt(0).detach();
    if (keyspace.fences.has(slotOf(bytes), ANY_FENCE)) {
      data.timedHashes.set(new Slice().point(bytes, 0, bytes.length), keyspace.now + POSTPONED_MS);
      return true;
    }
    keyspace.recycleEntries();
    const entry = keyspace.find(bytes, 0, bytes.length, -1, data);
    if (entry.deadline < keyspace.now) keyspace.expire(entry);
    else keyspace.expireFields(entry, new HashView().open(entry).fieldsDue(keyspace.now, FIELDS_PER_STEP));
    this.examined++;
    this.deleted++;
    return true;
  }

  private expireSomeKeys(): boolean {
    const { keyspace, batch } = this;
    const { databases, now } = keyspace;
    this.database %= databases.length;
    if (this.hash === 0 && !this.enterDueSlot(databases, now)) return false;
    const { slot } = this;
    const data = databases[this.database]!;
    if (keyspace.fences.has(slot, ANY_FENCE)) {
      data.earliestDeadlines[slot] = this.hash = 0;
      return true;
    }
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
  private enterDueSlot(databases: Database[], now: number): boolean {
    for (let tried = 0; tried <= databases.length; tried++) {
      const { earliestDeadlines, volatileSize } = databases[this.database]!;
      for (let slot = this.slot + 1; volatileSize > 0 && slot < SLOT_COUNT; slot++) {
        if (earliestDeadlines[slot]! >= now || this.keyspace.fences.has(slot, ANY_FENCE)) continue;
        earliestDeadlines[slot] = NEVER;
        this.slot = slot;
        return true;
      }
      this.database = (this.database + 1) % databases.length;
      this.slot = -1;
    }
    return false;
  }
}
