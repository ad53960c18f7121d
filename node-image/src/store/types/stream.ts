import { Version } from "../../protocol/rdb/format.ts";
import type { GroupHeader, StreamImage } from "../../protocol/rdb/value.ts";
import { ChunkTree } from "./chunk-tree.ts";
import { byName, ConsumerGroup, type GroupTotals, UNKNOWN_ENTRIES_READ } from "./consumer-group.ts";
import type { Collection } from "./collection.ts";
import type { PackingLimits } from "./limits.ts";
import { OBJECT_OVERHEAD, skipString } from "./packing.ts";
import { partitionPoint } from "./partition-point.ts";
import { ProducerLog } from "./producer-log.ts";
import { LARGEST_ID, type StreamId } from "./stream-id.ts";
import { type EntryItems, sizeOfItems, StreamEntryView, StreamNode } from "./stream-node.ts";

/** What removing an entry does about groups: leaves it pending, takes it from them, or waits until none needs it. */
export type References = "KEEPREF" | "DELREF" | "ACKED";

export interface Trim {
  /** Keep this many entries, or those from this ID on. */
  threshold: number | StreamId;
  /** Remove whole nodes only. */
  approximate: boolean;
  /** The most entries to remove; 0 for no limit. */
  limit: number;
  references?: References | undefined;
}

/** Holds when `stream-node-max-bytes` is 0 or larger. */
const LARGEST_NODE = 1 << 26;

const startsAtOrBefore = (node: StreamNode, id: StreamId): boolean => node.baseId <= id;

const probe = new StreamEntryView();

export class Stream implements Collection {
  lastId: StreamId = 0n;
  maxDeletedId: StreamId = 0n;
  entriesAdded = 0;
  producers: ProducerLog | undefined = undefined;
  private readonly groupTotals: GroupTotals = { memory: 0, released: 0 };
  private readonly nodes = new ChunkTree<StreamNode>();
  private nodeMemory = 0;
  private groups: Map<string, ConsumerGroup> | undefined = undefined;

  get memory(): number {
    return 6 * OBJECT_OVERHEAD + this.nodeMemory + this.groupTotals.memory + (this.producers?.memory ?? 0);
  }

  get version(): number {
    if (this.groupTotals.released > 0) return Version.releasedEntries;
    return this.producers ? Version.streamProducers : Version.portable;
  }

  get size(): number {
    return this.nodes.count;
  }

  get nodeCount(): number {
    return this.nodes.chunkCount;
  }

  /** 0 when the stream is empty. */
  get firstId(): StreamId {
    const node = this.nodes.first;
    return !node ? 0n : node.count === node.added ? node.baseId : idAt(node, node.entriesStart);
  }

  /** Of the last entry that is still there, or 0. */
  get lastEntryId(): StreamId {
    const node = this.nodes.last;
    return !node ? 0n : node.count === node.added ? node.lastId : this.lastEntry!.id;
  }

  /** `id` must be above every ID so far. */
  append(id: StreamId, items: EntryItems, limits: PackingLimits): void {
    let node = this.nodes.last;
    if (!node || isFull(node, items, limits)) node = this.addNode(id, items);
    const before = node.memory;
    node.append(id, items);
    this.nodeMemory += node.memory - before;
    this.nodes.adjust(node, 1);
    this.lastId = id;
    this.entriesAdded++;
  }

  /** The entries from `low` to `high`, both included, through one view that each step overwrites. */
  range(low: StreamId, high: StreamId, reverse = false): Generator<StreamEntryView, void> {
    return reverse ? this.descending(low, high) : this.ascending(low, high);
  }

  get(id: StreamId): StreamEntryView | undefined {
    return this.range(id, id).next().value ?? undefined;
  }

  get lastEntry(): StreamEntryView | undefined {
    return this.range(0n, LARGEST_ID, true).next().value ?? undefined;
  }

  delete(id: StreamId): boolean {
    const node = this.nodes.search(id, startsAtOrBefore);
    if (!node) return false;
    const offset = node.seek(id, probe);
    if (offset === node.end || idAt(node, offset) !== id) return false;
    this.cut(node, offset, 1);
    if (id > this.maxDeletedId) this.maxDeletedId = id;
    return true;
  }

  /** Returns how many entries went. */
  trim(trim: Trim): number {
    const { threshold, approximate, limit, references = "KEEPREF" } = trim;
    if (references !== "KEEPREF") return this.trimOneByOne(trim);
    const byLength = typeof threshold === "number";
    let removed = 0;
    for (let node = this.nodes.first; node; node = this.nodes.first) {
      if (limit > 0 && removed + node.count > limit) break;
      const isWhole = byLength ? this.size - node.count >= threshold : node.lastId < threshold;
      if (!isWhole && approximate) break;
      const count = byLength
        ? Math.min(node.count, this.size - threshold)
        : countBelow(node, node.offsets(), threshold);
      if (count <= 0) break;
      this.cut(node, node.entriesStart, count);
      removed += count;
    }
    return removed;
  }

  /** Whether some group has yet to receive or to acknowledge this ID. */
  isNeeded(id: StreamId): boolean {
    for (const group of this.groups?.values() ?? []) if (group.lastDelivered < id || group.isPending(id)) return true;
    return false;
  }

  /** Takes an ID from the pending entries of every group, and says whether any had it. */
  dropReferences(id: StreamId): boolean {
    let dropped = false;
    for (const group of this.groups?.values() ?? []) dropped = group.acknowledge(id) || dropped;
    return dropped;
  }

  group(name: string): ConsumerGroup | undefined {
    return this.groups?.get(name);
  }

  sortedGroups(): ConsumerGroup[] {
    return [...(this.groups?.values() ?? [])].sort(byName);
  }

  addGroup(header: GroupHeader): ConsumerGroup {
    const group = new ConsumerGroup(header, this.groupTotals);
    (this.groups ??= new Map()).set(group.name, group);
    return group;
  }

  removeGroup(group: ConsumerGroup): void {
    group.close();
    this.groups?.delete(group.name);
  }

  /** Records that a group was given the entry `id`, the one after its last. */
  advance(group: ConsumerGroup, id: StreamId): void {
    if (this.isCounted(group) && group.lastDelivered >= this.firstId) group.entriesRead++;
    else if (this.entriesAdded > 0) group.entriesRead = this.entriesAddedUpTo(id);
    group.lastDelivered = id;
  }

  /** How many entries the group has yet to be given, unless deletions make that unknowable. */
  lagOf(group: ConsumerGroup): number | undefined {
    if (this.entriesAdded === 0 || this.size === 0) return 0;
    const { firstId } = this;
    if (group.lastDelivered < firstId && this.maxDeletedId < firstId) return this.size;
    const read = this.isCounted(group) ? group.entriesRead : this.entriesAddedUpTo(group.lastDelivered);
    return read === UNKNOWN_ENTRIES_READ ? undefined : this.entriesAdded - read;
  }

  /** The stream as it is now, whatever happens to it later. It costs little for each node, and copies no entry. */
  freeze(): StreamImage {
    const nodes = this.nodes.chunks;
    const buffers = nodes.map((node) => node.freeze());
    const ends = nodes.map((node) => node.end);
    const { size, firstId, lastId, maxDeletedId, entriesAdded } = this;
    return {
      length: size,
      firstId,
      lastId,
      maxDeletedId,
      entriesAdded,
      nodes: {
        length: nodes.length,
        *[Symbol.iterator]() {
          for (const [at, node] of nodes.entries()) yield node.entriesIn(buffers[at]!, ends[at]!);
        },
      },
      groups: this.sortedGroups().map((group) => group.freeze()),
      producers: this.producers?.export(),
    };
  }

  clone(): Stream {
    const copy = new Stream();
    for (let node = this.nodes.first; node; node = node.next) {
      const duplicate = node.copy();
      copy.nodes.insert(duplicate, copy.nodes.last);
      copy.nodeMemory += duplicate.memory;
    }
    copy.lastId = this.lastId;
    copy.maxDeletedId = this.maxDeletedId;
    copy.entriesAdded = this.entriesAdded;
    for (const group of this.groups?.values() ?? []) group.copyTo(copy.addGroup(group));
    copy.producers = this.producers && ProducerLog.from(this.producers.export());
    return copy;
  }

  private *ascending(low: StreamId, high: StreamId): Generator<StreamEntryView, void> {
    const entry = new StreamEntryView();
    for (let node = this.nodeFor(low); node; node = node.next) {
      const isWithin = node.lastId <= high;
      for (let offset = node.seek(low, entry); offset < node.end; offset = skipString(node.bytes, offset)) {
        node.read(offset, entry);
        if (!isWithin && entry.compare(high) > 0) return;
        yield entry;
      }
    }
  }

  private *descending(low: StreamId, high: StreamId): Generator<StreamEntryView, void> {
    const entry = new StreamEntryView();
    for (let node = this.nodeFor(high); node; node = node.previous) {
      const isWithin = node.baseId >= low;
      const offsets = node.offsets();
      for (let index = high >= node.lastId ? offsets.length : countBelow(node, offsets, high + 1n); index-- > 0;) {
        node.read(offsets[index]!, entry);
        if (!isWithin && entry.compare(low) < 0) return;
        yield entry;
      }
    }
  }

  /** Most reading is done at one of the two ends. */
  private nodeFor(id: StreamId): StreamNode | undefined {
    const { first, last } = this.nodes;
    if (!last || last.baseId <= id) return last;
    return id <= first!.lastId ? first : this.nodes.search(id, startsAtOrBefore);
  }

  /** Whether the group's count of entries read can be trusted: XDEL has removed none that it has yet to be given. */
  private isCounted({ entriesRead, lastDelivered }: ConsumerGroup): boolean {
    const hasGaps = this.size > 0 && this.maxDeletedId !== 0n && lastDelivered <= this.maxDeletedId;
    return entriesRead !== UNKNOWN_ENTRIES_READ && !hasGaps;
  }

  private trimOneByOne({ threshold, limit, references }: Trim): number {
    const byLength = typeof threshold === "number";
    let removed = 0;
    for (let node = this.nodes.first, isWhole = true; node && isWhole; node = node.next) {
      if (limit > 0 && removed + node.count > limit) break;
      isWhole = byLength ? this.size - node.count >= threshold : node.lastId < threshold;
      for (let offset = node.entriesStart, left = node.count; left > 0; left--) {
        const id = idAt(node, offset);
        if (byLength ? this.size <= threshold : id >= threshold) break;
        if (references === "ACKED" && this.isNeeded(id)) offset = skipString(node.bytes, offset);
        else {
          this.dropReferences(id);
          this.cut(node, offset, 1);
          removed++;
        }
      }
    }
    return removed;
  }

  /** Known only at the two ends of the stream, and at the front only while no gap lies behind it. */
  private entriesAddedUpTo(id: StreamId): number {
    if (this.entriesAdded === 0 || id === this.lastId || (this.size === 0 && id < this.lastId))
      return this.entriesAdded;
    if (id !== 0n && id < this.maxDeletedId) return UNKNOWN_ENTRIES_READ;
    const { firstId } = this;
    if (id > this.lastId || id > firstId || (this.maxDeletedId !== 0n && this.maxDeletedId >= firstId)) {
      return UNKNOWN_ENTRIES_READ;
    }
    return this.entriesAdded - this.size + (id === firstId ? 1 : 0);
  }

  /** A new node expects to grow as large as the last did. */
  private addNode(id: StreamId, items: EntryItems): StreamNode {
    const { last } = this.nodes;
    if (last) {
      this.nodeMemory -= last.memory;
      last.seal();
      this.nodeMemory += last.memory;
    }
    const node = StreamNode.create(id, items, Math.min(Math.ceil((last?.end ?? 0) * 1.1), 8192));
    this.nodes.insert(node, last);
    this.nodeMemory += node.memory;
    return node;
  }

  private cut(node: StreamNode, start: number, count: number): void {
    this.nodeMemory -= node.memory;
    if (count === node.count) return this.nodes.remove(node);
    let end = start;
    for (let left = count; left > 0; left--) end = skipString(node.bytes, end);
    node.cut(start, end);
    this.nodes.adjust(node, -count);
    this.nodeMemory += node.memory;
  }
}

function isFull(node: StreamNode, items: EntryItems, limits: PackingLimits): boolean {
  const entries = limits["stream-node-max-entries"];
  const bytes = Math.min(limits["stream-node-max-bytes"] || LARGEST_NODE, LARGEST_NODE);
  return (entries > 0 && node.added >= entries) || node.end + sizeOfItems(items, 0, 1) >= bytes;
}

function idAt(node: StreamNode, offset: number): StreamId {
  node.read(offset, probe);
  return probe.id;
}

function countBelow(node: StreamNode, offsets: number[], id: StreamId): number {
  if (id <= node.baseId) return 0;
  if (id > node.lastId) return offsets.length;
  return partitionPoint(offsets.length, (index) => {
    node.read(offsets[index]!, probe);
    return probe.compare(id) < 0;
  });
}
