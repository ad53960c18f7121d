import { Chunk, ChunkTree } from "./chunk-tree.ts";
import { partitionPoint } from "./partition-point.ts";
import type { StreamId } from "./stream-id.ts";

const RUN_LENGTH = 128;

class Run<T> extends Chunk {
  items: T[] = [];
}

interface Identified {
  readonly id: StreamId;
}

const startsAtOrBefore = (run: Run<Identified>, id: StreamId): boolean => run.items[0]!.id <= id;

/** The index of the first item whose ID is at least `id`. */
const lowerBound = (items: Identified[], id: StreamId): number =>
  partitionPoint(items.length, (at) => items[at]!.id < id);

/** Deliveries that await an acknowledgement, ordered by ID. */
export class PendingList<T extends Identified> {
  private readonly tree = new ChunkTree<Run<T>>();

  get size(): number {
    return this.tree.count;
  }

  get first(): T | undefined {
    return this.tree.first?.items[0];
  }

  get last(): T | undefined {
    return this.tree.last?.items.at(-1);
  }

  get(id: StreamId): T | undefined {
    const item = this.atOrAfter(id);
    return item?.id === id ? item : undefined;
  }

  atOrAfter(id: StreamId): T | undefined {
    const run = this.tree.search(id, startsAtOrBefore);
    return run && (run.items[lowerBound(run.items, id)] ?? run.next?.items[0]);
  }

  /** The list may change between steps. */
  *from(id: StreamId): Generator<T, void> {
    for (let item = this.atOrAfter(id); item; item = this.atOrAfter(item.id + 1n)) yield item;
  }

  /** The ID must not be in the list. */
  add(item: T): void {
    const run = this.tree.search(item.id, startsAtOrBefore) ?? this.addRun([], undefined);
    run.items.splice(lowerBound(run.items, item.id), 0, item);
    this.tree.adjust(run, 1);
    if (run.count <= RUN_LENGTH) return;
    const upper = run.items.splice(RUN_LENGTH / 2);
    this.tree.adjust(run, -upper.length);
    this.addRun(upper, run);
  }

  /** The item must be in the list. */
  remove(item: T): void {
    const run = this.tree.search(item.id, startsAtOrBefore)!;
    run.items.splice(lowerBound(run.items, item.id), 1);
    this.tree.adjust(run, -1);
    if (run.count === 0) this.tree.remove(run);
  }

  private addRun(items: T[], previous: Run<T> | undefined): Run<T> {
    const run = new Run<T>();
    run.items = items;
    run.count = items.length;
    this.tree.insert(run, previous);
    return run;
  }
}
