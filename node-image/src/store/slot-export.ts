import { Opcode, Version } from "../protocol/rdb/format.ts";
import { ValueWriter } from "../protocol/rdb/writer.ts";
import type { AccessClock } from "./access-clock.ts";
import type { Database, WriteWatcher } from "./database.ts";
import { Entry } from "./entry.ts";
import { Batch, HASH_END } from "./key-index.ts";
import { isLarge, PinnedKey, writeRecord } from "./key-records.ts";
import type { Keyspace } from "./keyspace.ts";

const KEYS_PER_STEP = 128;
const HEADER = `REDIS${String(Version.releasedEntries).padStart(4, "0")}`;
const NO_CHECKSUM = Buffer.alloc(8);

const batch = new Batch();

/** Gathers keys into parcels. Each is a little RDB file, so that whoever gets one needs no other to read it. */
export class ParcelWriter extends ValueWriter {
  constructor() {
    super();
    this.writeHeader();
  }

  get isEmpty(): boolean {
    return this.size === HEADER.length;
  }

  /** Shows `use` the parcel, and starts the next. */
  seal(use: (bytes: Buffer, length: number) => void): void {
    this.byte(Opcode.end);
    this.raw(NO_CHECKSUM);
    use(this.buffer, this.size);
    this.clear();
    this.writeHeader();
  }

  private writeHeader(): void {
    this.rawText(HEADER);
    this.forgetDatabase();
  }
}

/**
 * Writes one slot's keys, in every database, as they are at this moment, while commands go on changing them. Unlike a
 * `Snapshot` it flags nothing in the index, so any number run beside one.
 */
export class SlotExport implements WriteWatcher {
  readonly slot: number;
  /** Those that are still to be walked, the current one first. */
  private readonly databases: Database[];
  private hash = 0;
  /** Keys ahead of the walk that have been written already, or are new. */
  private readonly handled = new Set<string>();
  private readonly pinned: PinnedKey[] = [];
  private pieces: Iterator<unknown> | undefined = undefined;
  private readonly out: ValueWriter;
  private readonly clock: AccessClock | undefined;

  constructor(keyspace: Keyspace, slot: number, out: ValueWriter, withUsage: boolean) {
    this.slot = slot;
    this.out = out;
    this.clock = withUsage ? keyspace.clock : undefined;
    this.databases = keyspace.databases.filter(({ index }) => index.counts[slot]! > 0);
    for (const data of this.databases) data.watchers = [...(data.watchers ?? []), this];
  }

  /** Writes whole records, for some microseconds, and says whether all is written. */
  step(): boolean {
    const { pinned, databases } = this;
    if (pinned.length > 0) {
      if ((this.pieces ??= pinned[0]!.writePieces(this.out)).next().done) {
        this.pieces = undefined;
        pinned.shift();
      }
    } else if (databases.length > 0) this.walk(databases[0]!);
    return pinned.length + databases.length === 0;
  }

  abort(): void {
    while (this.databases.length > 0) this.leave();
    for (const key of this.pinned.splice(0)) key.release();
  }

  beforeWrite(entry: Entry): void {
    if (this.markHandled(entry)) this.write(entry);
  }

  beforeCreate(entry: Entry): void {
    this.markHandled(entry);
  }

  /** Says whether the walk would otherwise have come to it. */
  private markHandled(entry: Entry): boolean {
    if (entry.slot !== this.slot || (entry.data === this.databases[0] && entry.hash >>> 0 < this.hash)) return false;
    const { size } = this.handled;
    return this.handled.add(entry.qualifiedName).size > size;
  }

  private walk(data: Database): void {
    const { slot, handled } = this;
    const entry = new Entry(data);
    batch.size = 0;
    this.hash = data.index.collect(slot, this.hash, KEYS_PER_STEP, batch);
    for (let i = 0; i < batch.size; i++) {
      entry.open(data, slot, batch.hashes[i]!, batch.addresses[i]!);
      if (handled.size === 0 || !handled.delete(entry.qualifiedName)) this.write(entry);
    }
    if (this.hash === HASH_END) this.leave();
  }

  private leave(): void {
    const data = this.databases.shift()!;
    const others = data.watchers?.filter((watcher) => watcher !== this) ?? [];
    data.watchers = others.length > 0 ? others : undefined;
    this.hash = 0;
  }

  private write(entry: Entry): void {
    if (isLarge(entry)) this.pinned.push(new PinnedKey(entry, entry.database, this.clock));
    else writeRecord(entry, entry.database, this.out, this.clock);
  }
}
