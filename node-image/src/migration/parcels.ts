import { applyAttributes } from "../persistence/values.ts";
import type { ByteRange } from "../protocol/rdb/cursor.ts";
import { RdbError } from "../protocol/rdb/format.ts";
import type { CollectionSink } from "../protocol/rdb/read-collection.ts";
import { type KeyAttributes, type RdbHandler, RdbReader } from "../protocol/rdb/reader.ts";
import type { CollectionType } from "../protocol/rdb/value.ts";
import { SEGMENT_BYTES } from "../store/segment.ts";
import type { Database } from "../store/database.ts";
import type { Entry } from "../store/entry.ts";
import { Fence } from "../store/fences.ts";
import { PIECE_FIELD } from "../store/key-records.ts";
import type { Keyspace } from "../store/keyspace.ts";
import { TYPE_NAMES, ValueType } from "../store/record.ts";
import type { PackingLimits } from "../store/types/limits.ts";
import { CollectionFiller } from "../store/types/transfer.ts";

/**
 * Adds the keys of a parcel to the hidden slots. A piece of a large value is added to what has come of it so far, so a
 * snapshot between two parcels holds all that is needed to go on. Returns how many keys or pieces it had.
 */
export function unpackParcel(parcel: Buffer, keyspace: Keyspace, limits: PackingLimits, databaseCount: number): number {
  const unpacker = new Unpacker(keyspace, limits, databaseCount);
  new RdbReader(unpacker, Infinity).readWhole(parcel);
  return unpacker.records;
}

class Unpacker implements RdbHandler {
  records = 0;
  private data: Database;
  private piece: number[] | undefined = undefined;
  private readonly keyspace: Keyspace;
  private readonly limits: PackingLimits;
  private readonly databaseCount: number;

  constructor(keyspace: Keyspace, limits: PackingLimits, databaseCount: number) {
    this.keyspace = keyspace;
    this.limits = limits;
    this.databaseCount = databaseCount;
    this.data = keyspace.database(0);
  }

  auxiliary(name: string, value: string): void {
    if (name === PIECE_FIELD) this.piece = value.split(" ").map(Number);
  }

  database(index: number): void {
    if (index >= this.databaseCount) throw new RdbError(`the target has no database ${index}; raise cluster-databases`);
    this.data = this.keyspace.database(index);
  }

  library(): void {
    throw new RdbError("a parcel holds a function library");
  }

  string(key: ByteRange, value: ByteRange, attributes: Readonly<KeyAttributes>): void {
    const entry = this.entryAt(key.bytes, key.start, key.end);
    if (this.piece) this.addPiece(entry, value, this.piece);
    else entry.setBytes(ValueType.string, value.bytes, value.start, value.end);
    this.piece = undefined;
    applyAttributes(entry, attributes, this.keyspace.clock);
  }

  collection(key: string, type: CollectionType, attributes: Readonly<KeyAttributes>): CollectionSink {
    const entry = this.entryAt(Buffer.from(key, "latin1"), 0, key.length);
    if (entry.exists && TYPE_NAMES[entry.type] !== type) throw new RdbError("a piece is of another type than its key");
    entry.prepareWrite();
    const filler = new CollectionFiller(entry, this.limits);
    return {
      add: (part) => filler.add(part),
      finish: () => {
        entry.remeasure();
        applyAttributes(entry, attributes, this.keyspace.clock);
      },
    };
  }

  /** A running snapshot is not told: whoever loads it gets the later pieces too, and they overwrite what it saw early. */
  private addPiece(entry: Entry, { bytes, start, end }: ByteRange, [offset = NaN, length = NaN]: number[]): void {
    if (!(offset >= 0 && offset + end - start <= length)) throw new RdbError("a piece lies outside its string");
    if (offset === 0) {
      entry.allocate(ValueType.string, length);
      // Larger blocks come from the kernel, and hold nothing of other values.
      if (length < SEGMENT_BYTES) entry.bytes.fill(0, entry.start, entry.end);
    }
    if (entry.type !== ValueType.string || entry.length !== length)
      throw new RdbError("a piece does not fit its string");
    bytes.copy(entry.bytes, entry.start + offset, start, end);
  }

  private entryAt(bytes: Buffer, start: number, end: number): Entry {
    const { keyspace } = this;
    keyspace.recycleEntries();
    const entry = keyspace.find(bytes, start, end, -1, this.data);
    if (!keyspace.fences.has(entry.slot, Fence.hidden)) throw new RdbError(`slot ${entry.slot} is not being imported`);
    keyspace.makeReady(entry.slot);
    this.records++;
    return entry;
  }
}
