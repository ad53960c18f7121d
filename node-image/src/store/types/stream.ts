import type { StreamEntry, StreamState } from "../../protocol/rdb/value.ts";
import { ChunkTree } from "./chunk-tree.ts";
import { byName, ConsumerGroup, UNKNOWN_ENTRIES_READ } from "./consumer-group.ts";
import type { Collection } from "./collection.ts";
import type { PackingLimits } from "./limits.ts";
import { OBJECT_OVERHEAD, skipString } from "./packing.ts";
import { partitionPoint } from "./partition-point.ts";
import { Slice } from "./slice.ts";
import { LARGEST_ID, type StreamId } from "./stream-id.ts";
import { type EntryItems, sizeOfItems, StreamEntryView, StreamNode } from "./stream-node.ts";

export interface Trim {
  /** Keep this many entries, or those from this ID on. */
  threshold: number | StreamId;
  /** Remove whole nodes only. */
  approximate: boolean;
  /** The most entries to remove; 0 for no limit. */
  limit: number;
}

/** Holds when `stream-node-max-bytes` is 0 or larger. */
const LARGEST_NODE = 1 << 26;

const startsAtOrBefore = (node: StreamNode, id: StreamId): boolean => node.baseId <= id;

const probe = new StreamEntryView();

export class Stream implements Collection {
  lastId: StreamId = 0n;
  maxDeletedId: StreamId = 0n;
  entriesAdded = 0;
  groupMemory = 0;
  private readonly nodes = new ChunkTree<StreamNode>();
  private nodeMemory = 0;
  private groups: Map<string, ConsumerGroup> | undefined = undefined;

  get memory(): number {
    return 6 * OBJECT_OVERHEAD + this.nodeMemory + this.groupMemory;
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
    return node ? idAt(node, node.entriesStart) : 0n;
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
  *range(low: StreamId, high: StreamId, reverse = false): Generator<StreamEntryView, void> {
    const entry = new StreamEntryView();
    const step = reverse ? -1 : 1;
    let node = this.nodes.search(reverse ? high : low, startsAtOrBefore);
    for (; node; node = reverse ? node.previous : node.next) {
      const offsets = node.offsets();
      const first = reverse ? countBelow(node, offsets, high + 1n) - 1 : countBelow(node, offsets, low);
      for (let index = first; index >= 0 && index < offsets.length; index += step) {
        node.read(offsets[index]!, entry);
        if (entry.id < low || entry.id > high) return;
        yield entry;
      }
    }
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
    const offsets = node.offsets();
    const offset = offsets[countBelow(node, offsets, id)];
    if (offset === undefined || idAt(node, offset) !== id) return false;
    this.cut(node, offset, 1);
    if (id > this.maxDeletedId) this.maxDeletedId = id;
    return true;
  }

  /** Returns how many entries went. */
  trim({ threshold, approximate, limit }: Trim): number {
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

  group(name: string): ConsumerGroup | undefined {
    return this.groups?.get(name);
  }

  sortedGroups(): ConsumerGroup[] {
    return [...(this.groups?.values() ?? [])].sort(byName);
  }

  addGroup(name: string, lastDelivered: StreamId, entriesRead: number): ConsumerGroup {
    const group = new ConsumerGroup(name, lastDelivered, entriesRead, this);
    (this.groups ??= new Map()).set(name, group);
    return group;
  }

  removeGroup(group: ConsumerGroup): void {
    group.release();
    this.groups?.delete(group.name);
  }

  /** Records that a group was given the entry `id`, the one after its last. */
  advance(group: ConsumerGroup, id: StreamId): void {
    if (group.entriesRead !== UNKNOWN_ENTRIES_READ && !this.hasGapsFrom(id)) group.entriesRead++;
    else if (this.entriesAdded > 0) group.entriesRead = this.entriesAddedUpTo(id);
    group.lastDelivered = id;
  }

  /** How many entries the group has yet to be given, unless deletions make that unknowable. */
  lagOf(group: ConsumerGroup): number | undefined {
    if (this.entriesAdded === 0) return 0;
    const isCounted = group.entriesRead !== UNKNOWN_ENTRIES_READ && !this.hasGapsFrom(group.lastDelivered);
    const read = isCounted ? group.entriesRead : this.entriesAddedUpTo(group.lastDelivered);
    return read === UNKNOWN_ENTRIES_READ ? undefined : this.entriesAdded - read;
  }

  *exportEntries(): Generator<StreamEntry, void> {
    for (const entry of this.range(0n, LARGEST_ID)) {
      const fields: string[] = [];
      entry.eachItem((item) => fields.push(item.text()));
      yield { id: entry.id, fields };
    }
  }

  exportState(): StreamState {
    const { lastId, maxDeletedId, entriesAdded } = this;
    return { lastId, maxDeletedId, entriesAdded, groups: this.sortedGroups().map((group) => group.export()) };
  }

  importEntries(entries: Iterable<StreamEntry>, limits: PackingLimits): void {
    for (const { id, fields } of entries) {
      const slices = fields.map((field) => new Slice().hold(field));
      this.append(id, { count: slices.length, at: (index) => slices[index]! }, limits);
    }
  }

  importState(state: StreamState): void {
    this.lastId = state.lastId;
    this.maxDeletedId = state.maxDeletedId;
    this.entriesAdded = state.entriesAdded;
    for (const group of state.groups) this.addGroup(group.name, group.lastDelivered, group.entriesRead).import(group);
  }

  clone(): Stream {
    const copy = new Stream();
    for (let node = this.nodes.first; node; node = node.next) {
      const duplicate = node.copy();
      copy.nodes.insert(duplicate, copy.nodes.last);
      copy.nodeMemory += duplicate.memory;
    }
    copy.importState(this.exportState());
    return copy;
  }

  /** Whether XDEL may have removed an entry at or after `id`. */
  private hasGapsFrom(id: StreamId): boolean {
    return this.size > 0 && this.maxDeletedId !== 0n && id <= this.maxDeletedId && this.firstId <= this.maxDeletedId;
  }

  /** Known only at the two ends of the stream, and at the front only while no gap lies behind it. */
  private entriesAddedUpTo(id: StreamId): number {
    if (this.entriesAdded === 0 || id === this.lastId || (this.size === 0 && id < this.lastId))
      return this.entriesAdded;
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
  return partitionPoint(offsets.length, (index) => idAt(node, offsets[index]!) < id);
}
