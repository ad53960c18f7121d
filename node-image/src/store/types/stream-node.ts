import { allocateBytes } from "../../protocol/bytes.ts";
import type { StreamEntry } from "../../protocol/rdb/value.ts";
import { Chunk } from "./chunk-tree.ts";
import {
  ARRAY_OVERHEAD,
  isStringAt,
  numberSize,
  OBJECT_OVERHEAD,
  readNumber,
  readString,
  skipString,
  stringSize,
  writeNumber,
  writeString,
} from "./packing.ts";
import { Slice } from "./slice.ts";
import { makeId, millisecondsOf, partsOf, sequenceOf, type StreamId } from "./stream-id.ts";

/** The fields and values of a new entry, alternating. */
export interface EntryItems {
  readonly count: number;
  /** Valid until the next call. */
  at(index: number): Slice;
}

/** An entry's flags. Without them it has the node's field names, and an ID close to the node's base. */
const OWN_NAMES = 1;
const WIDE_ID = 2;

const NARROW_LIMIT = 2 ** 30;

/**
 * Consecutive entries of a stream. The buffer starts with the field names of the first entry ever added.
 * An entry is a string that holds flags, the ID, and then its values, each after its name if it has names of its own.
 */
export class StreamNode extends Chunk {
  /** No entry here is below it, and no entry of an earlier node reaches it. */
  readonly baseId: StreamId;
  /** The last entry added, and how many were, deleted or not. Approximate trimming goes by these. */
  lastId: StreamId;
  added = 0;
  bytes: Buffer;
  readonly entriesStart: number;
  end: number;
  /** NaN when too large for a number. */
  private readonly baseMilliseconds: number;
  private readonly nameCount: number;
  /** A copy reads the same `bytes` up to its own `end`, so they must not be cut in place. */
  private isShared = false;
  /** The entry that `seek` last found, or 0. A reader mostly goes on from there. */
  private sought = 0;

  private constructor(baseId: StreamId, bytes: Buffer, nameCount: number, entriesStart: number) {
    super();
    this.baseId = this.lastId = baseId;
    this.baseMilliseconds = partsOf(baseId).milliseconds;
    this.bytes = bytes;
    this.nameCount = nameCount;
    this.entriesStart = this.end = entriesStart;
  }

  /** An empty node that suits this first entry. */
  static create(id: StreamId, items: EntryItems, capacity: number): StreamNode {
    const bytes = allocateBytes(Math.max(capacity, sizeOfItems(items, 0, 1) + 32));
    let end = 0;
    for (let index = 0; index < items.count; index += 2) end = writeString(bytes, end, items.at(index));
    return new StreamNode(id, bytes, items.count / 2, end);
  }

  /** The copy has no room to spare, so only the original ever appends to the bytes that they share. */
  copy(): StreamNode {
    const bytes = this.end === this.bytes.length ? this.bytes : this.bytes.subarray(0, this.end);
    const copy = new StreamNode(this.baseId, bytes, this.nameCount, this.entriesStart);
    copy.lastId = this.lastId;
    copy.added = this.added;
    copy.count = this.count;
    copy.end = this.end;
    copy.isShared = this.isShared = true;
    return copy;
  }

  /** What `entriesIn` needs to read the entries as they are now, whatever happens to the node later. */
  freeze(): Buffer {
    this.isShared = true;
    return this.bytes;
  }

  entriesIn(bytes: Buffer, end: number): StreamEntry[] {
    const entries: StreamEntry[] = [];
    const view = new StreamEntryView();
    for (let offset = this.entriesStart; offset < end; offset = skipString(bytes, offset)) {
      const fields: string[] = [];
      this.read(offset, view, bytes);
      view.eachItem((texts, item) => texts.push(item.text()), fields);
      entries.push({ id: view.id, fields });
    }
    return entries;
  }

  get memory(): number {
    return 2 * OBJECT_OVERHEAD + ARRAY_OVERHEAD + this.bytes.length;
  }

  append(id: StreamId, items: EntryItems): void {
    const { milliseconds, sequence } = partsOf(id);
    const elapsed = milliseconds - this.baseMilliseconds;
    const isWide = !(elapsed < NARROW_LIMIT && sequence < NARROW_LIMIT);
    const sharesNames = this.hasNamesOf(items);
    const first = sharesNames ? 1 : 0;
    const idSize = isWide ? 16 : numberSize(elapsed) + numberSize(sequence);
    const length = 1 + idSize + sizeOfItems(items, first, first + 1);
    const needed = this.end + stringSize(length);
    if (needed > this.bytes.length) this.resize(needed + Math.min(needed >> 1, 1 << 16));

    const { bytes } = this;
    let offset = writeNumber(bytes, this.end, length);
    bytes[offset++] = (sharesNames ? 0 : OWN_NAMES) | (isWide ? WIDE_ID : 0);
    if (isWide) offset = bytes.writeBigUInt64LE(sequenceOf(id), bytes.writeBigUInt64LE(millisecondsOf(id), offset));
    else offset = writeNumber(bytes, writeNumber(bytes, offset, elapsed), sequence);
    for (let index = first; index < items.count; index += first + 1)
      offset = writeString(bytes, offset, items.at(index));
    this.end = offset;
    this.lastId = id;
    this.added++;
  }

  /** Removes the entries between two offsets. */
  cut(start: number, end: number): void {
    if (this.isShared) this.resize(this.end);
    this.bytes.copyWithin(start, end, this.end);
    this.end -= end - start;
    this.sought = 0;
    if (this.bytes.length > 1024 + 4 * this.end) this.resize(this.end);
  }

  /** Gives back spare room, once the next node has begun. */
  seal(): void {
    if (this.bytes.length > 64 + this.end * 1.125) this.resize(this.end);
  }

  read(offset: number, into: StreamEntryView, bytes = this.bytes): void {
    const length = readNumber(bytes, offset);
    let at = offset + numberSize(length);
    const end = at + length;
    const flags = bytes[at++]!;
    if (flags & WIDE_ID) {
      into.setWideId(makeId(bytes.readBigUInt64LE(at), bytes.readBigUInt64LE(at + 8)));
      at += 16;
    } else {
      const elapsed = readNumber(bytes, at);
      const sequence = readNumber(bytes, at + numberSize(elapsed));
      into.setId(this.baseMilliseconds + elapsed, sequence);
      at += numberSize(elapsed) + numberSize(sequence);
    }
    into.locate(bytes, at, end, flags & OWN_NAMES ? 0 : this.nameCount);
  }

  /** Where the first entry starts that is not below this ID, or `end`. `probe` is overwritten. */
  seek(id: StreamId, probe: StreamEntryView): number {
    if (id <= this.baseId) return this.entriesStart;
    if (id > this.lastId) return this.end;
    if (this.sought > 0) this.read(this.sought, probe);
    let offset = this.sought > 0 && probe.compare(id) <= 0 ? this.sought : this.entriesStart;
    for (; offset < this.end; offset = skipString(this.bytes, offset)) {
      this.read(offset, probe);
      if (probe.compare(id) >= 0) return (this.sought = offset);
    }
    return offset;
  }

  /** Where each entry starts. */
  offsets(): number[] {
    const offsets: number[] = [];
    for (let offset = this.entriesStart; offset < this.end; offset = skipString(this.bytes, offset))
      offsets.push(offset);
    return offsets;
  }

  private hasNamesOf(items: EntryItems): boolean {
    if (items.count !== this.nameCount * 2) return false;
    for (let index = 0, offset = 0; index < items.count; index += 2, offset = skipString(this.bytes, offset)) {
      if (!isStringAt(this.bytes, offset, items.at(index))) return false;
    }
    return true;
  }

  private resize(capacity: number): void {
    const bytes = allocateBytes(capacity);
    this.bytes.copy(bytes, 0, 0, this.end);
    this.bytes = bytes;
    this.isShared = false;
  }
}

export function sizeOfItems(items: EntryItems, first: number, step: number): number {
  let size = 0;
  for (let index = first; index < items.count; index += step) size += stringSize(items.at(index).length);
  return size;
}

/** One entry where it is stored. It is reused for the next. */
export class StreamEntryView {
  /** The ID's parts, or NaN for one that is too wide. */
  milliseconds = NaN;
  sequence = NaN;
  private knownId: StreamId | undefined = undefined;
  private readonly item = new Slice();
  private bytes = this.item.bytes;
  private start = 0;
  private end = 0;
  private sharedNames = 0;

  get id(): StreamId {
    return (this.knownId ??= makeId(BigInt(this.milliseconds), BigInt(this.sequence)));
  }

  setId(milliseconds: number, sequence: number): void {
    this.milliseconds = milliseconds;
    this.sequence = sequence;
    this.knownId = undefined;
  }

  setWideId(id: StreamId): void {
    this.milliseconds = this.sequence = NaN;
    this.knownId = id;
  }

  /** Negative if its ID is below this one, and zero if they are the same. */
  compare(id: StreamId): number {
    const { milliseconds, sequence } = partsOf(id);
    const order = this.milliseconds === milliseconds ? this.sequence - sequence : this.milliseconds - milliseconds;
    return Number.isNaN(order) ? Number(this.id - id) : order;
  }

  locate(bytes: Buffer, start: number, end: number, sharedNames: number): void {
    this.bytes = bytes;
    this.start = start;
    this.end = end;
    this.sharedNames = sharedNames;
  }

  get itemCount(): number {
    if (this.sharedNames > 0) return this.sharedNames * 2;
    let count = 0;
    for (let offset = this.start; offset < this.end; offset = skipString(this.bytes, offset)) count++;
    return count;
  }

  /** Visits field, value, field, value... */
  eachItem<T>(visit: (context: T, item: Slice) => void, context: T): void {
    for (let offset = this.start, nameOffset = 0; offset < this.end;) {
      if (this.sharedNames > 0) {
        nameOffset = readString(this.bytes, nameOffset, this.item);
        visit(context, this.item);
      }
      offset = readString(this.bytes, offset, this.item);
      visit(context, this.item);
    }
  }
}
