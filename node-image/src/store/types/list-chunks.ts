import { allocateBytes } from "../../protocol/bytes.ts";
import { Chunk, ChunkTree } from "./chunk-tree.ts";
import type { Collection } from "./collection.ts";
import { ARRAY_OVERHEAD, nextItem, OBJECT_OVERHEAD } from "./packing.ts";

/** Bounds on the walk to an item and on the bytes that an insertion moves. A larger item has a chunk to itself. */
const MOST_ITEMS = 1024;
const MOST_BYTES = 32 * 1024;
const LEAST_BYTES = 1024;

const CHUNK_OVERHEAD = OBJECT_OVERHEAD + ARRAY_OVERHEAD;

/** Consecutive list items between `head` and `tail`, with room to grow on either side. */
export class ListChunk extends Chunk {
  bytes: Buffer;
  head: number;
  tail: number;
  /** A pinned copy of the list has these bytes too. */
  isPinned = false;

  constructor(bytes: Buffer, head: number) {
    super();
    this.bytes = bytes;
    this.head = head;
    this.tail = head;
  }
}

/** A large list. It makes and closes gaps for items; `List` reads and writes them. */
export class ListChunks implements Collection {
  readonly tree = new ChunkTree<ListChunk>();
  private capacity = 0;

  get memory(): number {
    return 4 * OBJECT_OVERHEAD + this.capacity + this.tree.chunkCount * CHUNK_OVERHEAD;
  }

  clone(): ListChunks {
    const copy = new ListChunks();
    for (const chunk of this.tree.chunks) {
      copy.addItems(chunk.bytes, chunk.head, chunk.tail, chunk.count, copy.tree.last);
    }
    return copy;
  }

  pin(): ListChunks {
    const copy = new ListChunks();
    for (const chunk of this.tree.chunks) {
      const twin = new ListChunk(chunk.bytes, chunk.head);
      twin.tail = chunk.tail;
      twin.count = chunk.count;
      chunk.isPinned = true;
      copy.tree.insert(twin, copy.tree.last);
    }
    return copy;
  }

  /** Adds a chunk with a copy of `count` packed items. */
  addItems(bytes: Buffer, start: number, end: number, count: number, previous: ListChunk | undefined): void {
    const chunk = this.addChunk(end - start, 0, previous);
    chunk.tail = bytes.copy(chunk.bytes, 0, start, end);
    this.tree.adjust(chunk, count);
  }

  /** Makes room for an item of `size` bytes at the head of the returned chunk, which is the first. */
  growFront(size: number): ListChunk {
    let chunk = this.tree.first;
    if (!chunk || chunk.head < size || chunk.count >= MOST_ITEMS) {
      if (chunk && isSmall(chunk, size)) {
        this.reallocate(chunk, size + LEAST_BYTES, 0);
      } else {
        const capacity = this.nextCapacity(size);
        chunk = this.addChunk(capacity, capacity, undefined);
      }
    }
    if (chunk.isPinned) this.own(chunk);
    chunk.head -= size;
    this.tree.adjust(chunk, 1);
    return chunk;
  }

  /** Makes room for an item of `size` bytes before the tail of the returned chunk, which is the last. */
  growBack(size: number): ListChunk {
    let chunk = this.tree.last;
    if (!chunk || chunk.tail + size > chunk.bytes.length || chunk.count >= MOST_ITEMS) {
      if (chunk && isSmall(chunk, size)) this.reallocate(chunk, 0, size + LEAST_BYTES);
      else chunk = this.addChunk(this.nextCapacity(size), 0, chunk);
    }
    if (chunk.isPinned) this.own(chunk);
    chunk.tail += size;
    this.tree.adjust(chunk, 1);
    return chunk;
  }

  /** Turns the `removed` bytes at `offset` into a gap of `added` bytes, and returns where the gap is. */
  splice(chunk: ListChunk, offset: number, removed: number, added: number): number {
    if (chunk.isPinned) this.own(chunk);
    const growth = added - removed;
    const before = offset - chunk.head;
    if (growth <= chunk.head && before < chunk.tail - offset - removed) {
      if (before > 0) chunk.bytes.copyWithin(chunk.head - growth, chunk.head, offset);
      chunk.head -= growth;
      return chunk.head + before;
    }
    if (chunk.tail + growth > chunk.bytes.length) this.reallocate(chunk, 0, growth + LEAST_BYTES);
    const gap = chunk.head + before;
    if (gap + removed < chunk.tail) chunk.bytes.copyWithin(gap + added, gap + removed, chunk.tail);
    chunk.tail += growth;
    return gap;
  }

  /** Brings a chunk back within its bounds after `splice`. */
  settle(chunk: ListChunk): void {
    const length = chunk.tail - chunk.head;
    if (chunk.count === 0) this.removeChunk(chunk);
    else if (chunk.count > MOST_ITEMS || (length > MOST_BYTES && chunk.count > 1)) this.split(chunk);
    else if (chunk.bytes.length > 4 * (length + LEAST_BYTES)) this.reallocate(chunk, 0, 0);
  }

  removeChunk(chunk: ListChunk): void {
    this.capacity -= chunk.bytes.length;
    this.tree.remove(chunk);
  }

  private split(chunk: ListChunk): void {
    const kept = chunk.count >> 1;
    let offset = chunk.head;
    for (let index = 0; index < kept; index++) offset = nextItem(chunk.bytes, offset);
    this.addItems(chunk.bytes, offset, chunk.tail, chunk.count - kept, chunk);
    this.tree.adjust(chunk, kept - chunk.count);
    chunk.tail = offset;
    this.reallocate(chunk, 0, 0);
    this.settle(chunk.next!);
    this.settle(chunk);
  }

  /** In proportion to the list, enough for about a full count of its items, and a whole number of this one. */
  private nextCapacity(size: number): number {
    const average = this.capacity / (this.tree.count || 1);
    const wanted = Math.min(MOST_BYTES, this.capacity / 4, (Math.min(average, 2 * size) * MOST_ITEMS * 3) / 4);
    return Math.max(1, Math.floor(Math.max(wanted, LEAST_BYTES) / size)) * size;
  }

  private addChunk(capacity: number, head: number, previous: ListChunk | undefined): ListChunk {
    const chunk = new ListChunk(allocateBytes(capacity), head);
    this.capacity += capacity;
    this.tree.insert(chunk, previous);
    return chunk;
  }

  private own(chunk: ListChunk): void {
    this.reallocate(chunk, chunk.head, chunk.bytes.length - chunk.tail);
  }

  private reallocate(chunk: ListChunk, roomBefore: number, roomAfter: number): void {
    const bytes = allocateBytes(roomBefore + chunk.tail - chunk.head + roomAfter);
    this.capacity += bytes.length - chunk.bytes.length;
    chunk.tail = roomBefore + chunk.bytes.copy(bytes, roomBefore, chunk.head, chunk.tail);
    chunk.head = roomBefore;
    chunk.bytes = bytes;
    chunk.isPinned = false;
  }
}

/** Such a chunk is regrown rather than followed by another, or a list could become a trail of tiny chunks. */
const isSmall = (chunk: ListChunk, added: number): boolean => chunk.tail - chunk.head + added < LEAST_BYTES / 2;
