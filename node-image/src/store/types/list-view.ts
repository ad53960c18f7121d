import { EMPTY } from "../../protocol/bytes.ts";
import { ValueType } from "../record.ts";
import { COUNT_BYTES, Draft, type Holder, packedCount, splicePacked } from "./holder.ts";
import { type ListChunk, ListChunks } from "./list-chunks.ts";
import { itemSize, nextItem, previousItem, readString, writeItem } from "./packing.ts";
import { Slice } from "./slice.ts";

/** A pop from the front of a packed list moves all of it, so it must stay small. */
const MOST_PACKED_BYTES = 2048;

/**
 * A list, packed while small and in chunks otherwise. A view is opened on one value after another, and a missing key
 * reads as empty. Reading neighbouring indexes takes constant time, in either direction.
 */
export class ListView {
  size = 0;
  private holder: Holder = new Draft();
  private chunks: ListChunks | undefined = undefined;
  private readonly item = new Slice();

  /** The run of items that was last visited (a chunk, or the whole payload): indexes `first` up to `end`. */
  private chunk: ListChunk | undefined = undefined;
  private bytes = EMPTY;
  private head = 0;
  private tail = 0;
  private first = 0;
  private end = 0;
  /** An item of that run, and where it starts. */
  private index = 0;
  private offset = 0;

  /** The value must be a list, or missing. */
  open(holder: Holder): this {
    this.holder = holder;
    // Only `makeRoom` makes the collections of lists.
    this.chunks = holder.collection as ListChunks | undefined;
    this.chunk = undefined;
    this.resized(this.chunks ? this.chunks.tree.count : packedCount(holder));
    return this;
  }

  /** The item at an index below `size`. It lasts until the next call. */
  at(index: number): Slice {
    this.seek(index);
    readString(this.bytes, this.offset, this.item);
    return this.item;
  }

  /** `item` must not point into this list. `index` may be `size`. */
  insert(index: number, item: Slice): void {
    const size = itemSize(item.length);
    const chunks = this.makeRoom(size);
    if (chunks && index === 0) {
      const chunk = chunks.growFront(size);
      writeItem(chunk.bytes, chunk.head, item);
    } else if (chunks && index === this.size) {
      const chunk = chunks.growBack(size);
      writeItem(chunk.bytes, chunk.tail - size, item);
    } else if (index === this.size) {
      const end = this.holder.exists ? this.holder.length : COUNT_BYTES;
      const position = splicePacked(this.holder, ValueType.list, end, 0, size, this.size + 1);
      writeItem(this.holder.bytes, position, item);
    } else return this.splice(index, 0, item);
    this.resized(this.size + 1);
  }

  replace(index: number, item: Slice): void {
    this.makeRoom(itemSize(item.length));
    this.splice(index, 1, item);
  }

  remove(index: number, count: number): void {
    for (let left = count; left > 0;) {
      this.seek(index);
      const inRun = Math.min(left, this.end - index);
      this.splice(index, inRun, undefined);
      left -= inRun;
    }
  }

  /** Replaces `count` items of one run with `item`, or with nothing. */
  private splice(index: number, count: number, item: Slice | undefined): void {
    this.seek(index);
    const { chunks, chunk, holder, offset } = this;
    const removed = this.offsetAfter(count) - offset;
    const added = item ? itemSize(item.length) : 0;
    const change = (item ? 1 : 0) - count;
    if (chunks && chunk) {
      const position = chunks.splice(chunk, offset, removed, added);
      if (item) writeItem(chunk.bytes, position, item);
      chunks.tree.adjust(chunk, change);
      chunks.settle(chunk);
    } else {
      const position = splicePacked(holder, ValueType.list, offset - holder.start, removed, added, this.size + change);
      if (item) writeItem(holder.bytes, position, item);
    }
    this.resized(this.size + change);
  }

  private offsetAfter(count: number): number {
    if (this.index + count === this.end) return this.tail;
    let { offset } = this;
    for (let left = count; left > 0; left--) offset = nextItem(this.bytes, offset);
    return offset;
  }

  private resized(size: number): void {
    this.size = size;
    this.first = this.end = 0;
  }

  private seek(target: number): void {
    if (target < this.first || target >= this.end) this.enterRunOf(target);
    const { bytes } = this;
    let { index, offset } = this;
    if (target - this.first < index - target) {
      index = this.first;
      offset = this.head;
    } else if (this.end - target < target - index) {
      index = this.end;
      offset = this.tail;
    }
    for (; index < target; index++) offset = nextItem(bytes, offset);
    for (; index > target; index--) offset = previousItem(bytes, offset);
    this.index = index;
    this.offset = offset;
  }

  private enterRunOf(index: number): void {
    const { holder } = this;
    if (this.chunks) {
      const { tree } = this.chunks;
      const lastStart = this.size - tree.last!.count;
      const chunk = (this.chunk = index >= lastStart ? tree.last! : tree.locate(index));
      this.enterRun(
        chunk.bytes,
        chunk.head,
        chunk.tail,
        index >= lastStart ? lastStart : tree.locatedRank,
        chunk.count,
      );
    } else this.enterRun(holder.bytes, holder.start + COUNT_BYTES, holder.start + holder.length, 0, this.size);
  }

  private enterRun(bytes: Buffer, head: number, tail: number, first: number, count: number): void {
    this.bytes = bytes;
    this.head = this.offset = head;
    this.tail = tail;
    this.first = this.index = first;
    this.end = first + count;
  }

  /** Moves the list into chunks if `size` more bytes are too many to pack. */
  private makeRoom(size: number): ListChunks | undefined {
    const { holder } = this;
    if (this.chunks || holder.length + size <= MOST_PACKED_BYTES) return this.chunks;
    const chunks = new ListChunks();
    if (this.size > 0) {
      chunks.addItems(holder.bytes, holder.start + COUNT_BYTES, holder.start + holder.length, this.size, undefined);
    }
    holder.setCollection(ValueType.list, chunks);
    this.resized(this.size);
    return (this.chunks = chunks);
  }
}
