import { EMPTY, widen } from "../../protocol/bytes.ts";
import type { Entry } from "../entry.ts";
import { NEVER, ValueType } from "../record.ts";
import type { Collection } from "./collection.ts";

/** Where a value lives: under a key, or in a `Draft`. */
export type Holder = Pick<
  Entry,
  "exists" | "bytes" | "start" | "length" | "tag" | "collection" | "allocate" | "resize" | "setCollection"
>;

/** A value that has no key yet: the result of a union, say, or a collection that is still being loaded. */
export class Draft implements Holder {
  bytes = EMPTY;
  readonly start = 0;
  length = 0;
  tag = 0;
  collection: Collection | undefined = undefined;
  type: ValueType = ValueType.none;

  get exists(): boolean {
    return this.type !== ValueType.none;
  }

  allocate(type: ValueType, length: number): void {
    this.type = type;
    this.tag = 0;
    this.resize(length);
  }

  resize(length: number): void {
    if (length > this.bytes.length) {
      const bytes = widen(Buffer.allocUnsafe(512 + length * 3));
      bytes.set(this.bytes);
      this.bytes = bytes;
    }
    this.length = length;
  }

  setCollection(type: ValueType, collection: Collection): void {
    this.allocate(type, 0);
    this.collection = collection;
  }

  /** Replaces whatever the key held, its deadline included. The draft must not be empty, nor used again. */
  storeIn(entry: Entry): void {
    if (this.collection) entry.setCollection(this.type, this.collection);
    else entry.setBytes(this.type, this.bytes, 0, this.length);
    entry.tag = this.tag;
    entry.deadline = NEVER;
    entry.remeasure();
  }
}

/** A packed payload starts with the number of its elements. */
export const COUNT_BYTES = 2;
export const MOST_PACKED = 0xffff;

export function packedCount({ exists, bytes, start }: Holder): number {
  return exists ? bytes[start]! | (bytes[start + 1]! << 8) : 0;
}

/**
 * Turns `removed` bytes at `offset` of a packed payload into a gap of `added` bytes, creating the value if need be,
 * and sets its count. Returns the position of the gap in `holder.bytes`.
 */
export function splicePacked(
  holder: Holder,
  type: ValueType,
  offset: number,
  removed: number,
  added: number,
  count: number,
): number {
  if (holder.exists) {
    const { length } = holder;
    if (added > removed) holder.resize(length + added - removed);
    const gap = holder.start + offset;
    if (added !== removed && offset + removed < length) {
      holder.bytes.copyWithin(gap + added, gap + removed, holder.start + length);
    }
    if (added < removed) holder.resize(length + added - removed);
  } else holder.allocate(type, COUNT_BYTES + added);
  holder.bytes[holder.start] = count;
  holder.bytes[holder.start + 1] = count >> 8;
  return holder.start + offset;
}
