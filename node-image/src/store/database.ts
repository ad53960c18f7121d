import { Version } from "../protocol/rdb/format.ts";
import { SLOT_COUNT } from "../protocol/slots.ts";
import type { AccessClock } from "./access-clock.ts";
import { Arena } from "./arena.ts";
import { Hasher } from "./hash.ts";
import { KeyIndex } from "./key-index.ts";
import { NEVER } from "./record.ts";
import type { Snapshot } from "./snapshot.ts";
import type { Collection } from "./types/collection.ts";
import { DeadlineIndex } from "./types/deadline-index.ts";
import type { Entry } from "./entry.ts";

/** Hears of keys before they change, and of new ones. */
export interface WriteWatcher {
  beforeWrite(entry: Entry): void;
  beforeCreate(entry: Entry): void;
}

/** One generation of a numbered database's storage. A flush starts another, and a running snapshot keeps the old one. */
export class Database {
  /** Records and index tables, which compaction may move. */
  readonly arena = new Arena();
  readonly index = new KeyIndex(this.arena);
  readonly hasher = new Hasher();
  /** What SELECT calls it. */
  number: number;
  clock: AccessClock;
  snapshot: Snapshot | undefined = undefined;
  /** Undefined for none. */
  watchers: readonly WriteWatcher[] | undefined = undefined;

  size = 0;
  volatileSize = 0;
  /** With `volatileSize`, this gives the mean deadline. It is a double from the start, or V8 would recompile its users. */
  deadlineSum = -0;
  readonly volatileCounts = new Uint32Array(SLOT_COUNT);
  /** No key of the slot expires before this. */
  readonly earliestDeadlines = new Float64Array(SLOT_COUNT).fill(NEVER);

  /** The keys of the hashes that have fields with deadlines, each by its earliest. */
  readonly timedHashes = new DeadlineIndex();

  /** Bytes that collections have let go of so far. */
  discarded = 0;
  private readonly collections: (Collection | undefined)[] = [];
  private readonly collectionSizes: number[] = [];
  private readonly freeHandles: number[] = [];
  private collectionBytes = 0;

  /** By handle, the few collections that the portable RDB version cannot hold. */
  private readonly newerVersions = new Map<number, number>();

  constructor(clock: AccessClock, number: number) {
    this.clock = clock;
    this.number = number;
  }

  get usedMemory(): number {
    return this.arena.used + this.collectionBytes + this.timedHashes.memory;
  }

  /** The oldest of Redis's RDB versions that holds all of it. */
  get version(): number {
    const least: number = this.timedHashes.size > 0 ? Version.fieldDeadlines : Version.portable;
    return [...this.newerVersions.values()].reduce((most, version) => Math.max(most, version), least);
  }

  /** Returns the handle by which a record refers to the collection. */
  register(collection: Collection): number {
    const handle = this.freeHandles.pop() ?? this.collections.length;
    this.collections[handle] = collection;
    this.collectionBytes += this.collectionSizes[handle] = collection.memory;
    this.noteVersion(handle, collection.version);
    return handle;
  }

  collection(handle: number): Collection {
    return this.collections[handle]!;
  }

  remeasure(handle: number): void {
    const { memory, version } = this.collections[handle]!;
    this.noteVersion(handle, version);
    const growth = memory - this.collectionSizes[handle]!;
    this.collectionBytes += growth;
    if (growth < 0) this.discarded -= growth;
    this.collectionSizes[handle] = memory;
  }

  discard(handle: number): void {
    this.collectionBytes -= this.collectionSizes[handle]!;
    this.discarded += this.collectionSizes[handle]!;
    this.collections[handle] = undefined;
    this.newerVersions.delete(handle);
    this.freeHandles.push(handle);
  }

  /** Keeps the expiry bookkeeping in step with one key's deadline. */
  trackDeadline(slot: number, before: number, after: number): void {
    const change = Number(after !== NEVER) - Number(before !== NEVER);
    this.volatileSize += change;
    this.volatileCounts[slot]! += change;
    if (this.volatileSize === 0) this.deadlineSum = 0;
    else this.deadlineSum += (after === NEVER ? 0 : after) - (before === NEVER ? 0 : before);
    if (after < this.earliestDeadlines[slot]!) this.earliestDeadlines[slot] = after;
  }

  private noteVersion(handle: number, version: number | undefined): void {
    if (version === undefined) return;
    if (version > Version.portable) this.newerVersions.set(handle, version);
    else this.newerVersions.delete(handle);
  }
}
