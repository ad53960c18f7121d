import { type RdbWriter, ValueWriter } from "../protocol/rdb/writer.ts";
import type { AccessClock } from "./access-clock.ts";
import type { Entry } from "./entry.ts";
import { Fence } from "./fences.ts";
import { isLarge, PinnedKey, writeRecord } from "./key-records.ts";
import type { Keyspace } from "./keyspace.ts";
import { Snapshot } from "./snapshot.ts";

export const CHUNK_BYTES = 256 * 1024;

/** Writes every database as it is at this moment, a little at each `step`, while commands go on changing them. */
export class RdbExport {
  written = 0;
  readonly total: number;
  readonly out: RdbWriter;
  private readonly snapshots: { snapshot: Snapshot; database: number; started: boolean }[];
  /** Old values pile up here while the reader is slow. In one buffer, they would be copied each time it grew. */
  private readonly queue: Buffer[] = [];
  private queuedBytes = 0;
  /** Keys that are preserved while a large value is half written wait here. */
  private readonly aside = new ValueWriter();
  /** Large keys are pinned when they are met, and written afterwards. */
  private readonly pinned: PinnedKey[] = [];
  private halfWritten: { readonly key: PinnedKey; readonly steps: Iterator<unknown> } | undefined = undefined;
  /** By slot, its fences when the export began. */
  private readonly fences: Uint8Array;
  private readonly leftOut: number;
  private readonly clock: AccessClock | undefined;

  /** `withUsage` adds each key's standing for eviction. Keys behind the fences in `leftOut` are no part of it. */
  constructor(keyspace: Keyspace, out: RdbWriter, withUsage: boolean, leftOut: number = Fence.dropped) {
    this.fences = keyspace.fences.bySlot.slice();
    this.leftOut = leftOut;
    this.out = out;
    this.aside.dialect = out.dialect;
    this.total = keyspace.databases.reduce((sum, data) => sum + keyspace.sizeOf(data, leftOut), 0);
    this.clock = withUsage ? keyspace.clock : undefined;
    this.snapshots = keyspace.occupied.map((data) => {
      const database = data.number;
      const snapshot = new Snapshot(data, {
        visit: (entry) => this.write(entry, database, this.out),
        preserve: (entry) => this.preserve(entry, database),
      });
      return { snapshot, database, started: false };
    });
  }

  get memory(): number {
    return this.queuedBytes + this.out.size + this.aside.size;
  }

  get hasChunk(): boolean {
    return this.queue.length > 0 || this.out.size >= CHUNK_BYTES;
  }

  takeChunk(spare: Buffer): Buffer {
    const queued = this.queue.shift();
    this.queuedBytes -= queued?.length ?? 0;
    return queued ?? this.out.take(spare);
  }

  /** Does some microseconds' work, and says whether all is written. */
  step(): boolean {
    const [current] = this.snapshots;
    const key = this.halfWritten ? undefined : this.pinned.pop();
    if (key) this.halfWritten = { key, steps: key.write(this.out) };
    if (this.halfWritten) {
      if (!this.halfWritten.steps.next().done) return false;
      this.out.absorb(this.aside);
      this.halfWritten = undefined;
    } else if (!current) return true;
    else {
      if (!current.started) this.out.startKeys(current.snapshot.size, current.snapshot.volatileSize, current.database);
      current.started = true;
      if (current.snapshot.step()) this.snapshots.shift();
    }
    return false;
  }

  abort(): void {
    for (const { snapshot } of this.snapshots) snapshot.abort();
    for (const key of [...this.pinned, this.halfWritten?.key]) key?.release();
  }

  private preserve(entry: Entry, database: number): void {
    this.write(entry, database, this.halfWritten ? this.aside : this.out);
    if (this.out.size < CHUNK_BYTES) return;
    this.queuedBytes += this.out.size;
    this.queue.push(this.out.take());
  }

  private write(entry: Entry, database: number, writer: ValueWriter): void {
    if (this.fences[entry.slot]! & this.leftOut) return;
    this.written++;
    if (isLarge(entry)) this.pinned.push(new PinnedKey(entry, database, this.clock));
    else writeRecord(entry, database, writer, this.clock);
  }
}
