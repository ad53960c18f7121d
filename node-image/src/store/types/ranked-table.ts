import { Chunk, ChunkTree } from "./chunk-tree.ts";
import { ARRAY_OVERHEAD, OBJECT_OVERHEAD, Pair, unpackScore } from "./packing.ts";
import { NO_ROW, PairTable } from "./pair-table.ts";
import type { Slice } from "./slice.ts";

const LEAF_ENTRIES = 128;
const STRIDE = 8;
const LEAF_MEMORY = OBJECT_OVERHEAD + ARRAY_OVERHEAD + LEAF_ENTRIES * 16;

class Leaf extends Chunk {
  /** Score, row, score, row... ascending by score and then by name. */
  entries = new Float64Array(LEAF_ENTRIES * 2);
  isPinned = false;

  /** Call before changing `entries`. */
  own(): void {
    if (this.isPinned) this.entries = this.entries.slice();
    this.isPinned = false;
  }
}

/** A sorted set as it was when it was pinned. Its ranks are read in ascending order. */
class PinnedRanks extends PairTable {
  readonly leaves: Float64Array[] = [];
  readonly counts: number[] = [];
  private leaf = 0;
  private leafRank = 0;

  rowAtRank(rank: number): number {
    if (rank < this.leafRank) this.leaf = this.leafRank = 0;
    while (rank >= this.leafRank + this.counts[this.leaf]!) this.leafRank += this.counts[this.leaf++]!;
    return this.leaves[this.leaf]![(rank - this.leafRank) * 2 + 1]! | 0;
  }
}

const compared = new Pair();
const subject = new Pair();
const upcoming = new Int32Array(STRIDE);

/** A large sorted set: a table from member to score, and its rows in order under a counted tree. */
export class RankedTable extends PairTable {
  private readonly tree = new ChunkTree<Leaf>();
  /** Where the last search ended. */
  private leaf = new Leaf();
  private index = 0;
  /** The rank of `leaf`'s first entry, or -1 when not known. It makes reading consecutive ranks O(1). */
  private leafRank = -1;
  /** The target's row, if it has one. */
  private targetRow = NO_ROW;
  /** A name, or a number that stands for a name before (1) or after (-1) all others. */
  private targetName: Slice | number = 0;

  constructor() {
    super();
    this.tree.insert(this.leaf, undefined);
  }

  override get memory(): number {
    return super.memory + 4 * OBJECT_OVERHEAD + this.tree.chunkCount * LEAF_MEMORY;
  }

  override clone(): RankedTable {
    return this.copyInto(new RankedTable());
  }

  override pin(): PinnedRanks {
    const copy = this.pinInto(new PinnedRanks());
    for (const leaf of this.tree.chunks) {
      leaf.isPinned = true;
      copy.leaves.push(leaf.entries);
      copy.counts.push(leaf.count);
    }
    return copy;
  }

  override append(name: Slice, value: Slice): number {
    const row = super.append(name, value);
    this.insertEntry(unpackScore(value), name, row);
    return row;
  }

  override update(row: number, name: Slice, value: Slice): void {
    const score = unpackScore(value);
    this.seekRow(row);
    const { leaf, index } = this;
    const isInner = index > 0 && index + 1 < leaf.count;
    if (isInner && leaf.entries[index * 2 - 2]! < score && score < leaf.entries[index * 2 + 2]!) {
      leaf.own();
      leaf.entries[index * 2] = score;
    } else {
      this.removeEntry();
      this.insertEntry(score, name, row);
    }
    super.update(row, name, value);
  }

  override remove(row: number): void {
    this.seekRow(row);
    this.removeFound(row);
  }

  removeRank(rank: number): void {
    const row = this.rowAtRank(rank);
    const { count, entries } = this.leaf;
    // Whoever takes the first or the last member mostly comes back for the next.
    if (count % STRIDE === 1 && count > STRIDE && (rank === 0 || rank === this.size - 1)) {
      const first = rank === 0 ? 1 : count - 1 - STRIDE;
      for (let at = 0; at < STRIDE; at++) upcoming[at] = entries[(first + at) * 2 + 1]!;
      this.fetch(upcoming);
    }
    this.removeFound(row);
  }

  /** Filling the row at once would take a search for the last one, and a queue is about to use it again. */
  private removeFound(row: number): void {
    this.leafRank = -1;
    this.removeEntry();
    this.vacate(row);
    while (this.rows - this.size > this.size >> 1) {
      const last = this.rows - 1;
      if (!this.isVacant(last)) this.seekRow(last);
      const moved = this.shorten();
      if (moved === NO_ROW) continue;
      this.leaf.own();
      this.leaf.entries[this.index * 2 + 1] = moved;
    }
  }

  rowAtRank(rank: number): number {
    if (this.leafRank < 0 || rank < this.leafRank || rank >= this.leafRank + this.leaf.count) {
      this.leaf = this.tree.locate(rank);
      this.leafRank = this.tree.locatedRank;
    }
    this.index = rank - this.leafRank;
    return this.leaf.entries[this.index * 2 + 1]! | 0;
  }

  rankOfRow(row: number): number {
    this.seekRow(row);
    return this.tree.rankOf(this.leaf) + this.index;
  }

  countBelow(score: number, orEqual: boolean): number {
    if (score === (orEqual ? Infinity : -Infinity)) return orEqual ? this.size : 0;
    this.seek(score, orEqual ? -1 : 1);
    return this.tree.rankOf(this.leaf) + this.index;
  }

  private seekRow(row: number): void {
    this.read(row, subject);
    this.seek(unpackScore(subject.value), subject.name, row);
  }

  /** Goes to the first entry that is not below the target. */
  private seek(score: number, name: Slice | number, row = NO_ROW): void {
    this.targetRow = row;
    this.targetName = name;
    const leaf = this.tree.search(this, RankedTable.startsAtOrBefore, score)!;
    const { entries } = leaf;
    let low = 0;
    let high = leaf.count;
    // The processor waits for these loads together, and for those of a binary search one after another.
    while (low + STRIDE <= high && entries[(low + STRIDE - 1) * 2]! < score) low += STRIDE;
    if (low + STRIDE <= high && entries[(low + STRIDE - 1) * 2]! > score) high = low + STRIDE - 1;
    while (low < high) {
      const middle = (low + high) >> 1;
      const other = entries[middle * 2]!;
      if (other < score || (other === score && this.compareWithTarget(leaf, middle) < 0)) low = middle + 1;
      else high = middle;
    }
    this.leaf = leaf;
    this.index = low;
    this.leafRank = -1;
  }

  private static startsAtOrBefore(this: void, leaf: Leaf, table: RankedTable): boolean {
    return table.compareWithTarget(leaf, 0) <= 0;
  }

  /** For an entry that has the target's score. */
  private compareWithTarget(leaf: Leaf, index: number): number {
    if (typeof this.targetName === "number") return this.targetName;
    const row = leaf.entries[index * 2 + 1]! | 0;
    if (row === this.targetRow) return 0;
    this.read(row, compared);
    return compared.name.compare(this.targetName);
  }

  private insertEntry(score: number, name: Slice, row: number): void {
    this.seek(score, name);
    if (this.leaf.count === LEAF_ENTRIES) this.splitLeaf();
    const { leaf, index } = this;
    leaf.own();
    if (index < leaf.count) leaf.entries.copyWithin(index * 2 + 2, index * 2, leaf.count * 2);
    leaf.entries[index * 2] = score;
    leaf.entries[index * 2 + 1] = row;
    this.adjust(leaf, 1);
  }

  /** Splits in the middle, except at the very end, so that ascending scores leave full leaves behind them. */
  private splitLeaf(): void {
    const { leaf, index } = this;
    const kept = index === LEAF_ENTRIES && !leaf.next ? LEAF_ENTRIES : LEAF_ENTRIES / 2;
    const sibling = new Leaf();
    this.tree.insert(sibling, leaf);
    this.moveEntries(leaf, kept, sibling);
    if (index < kept) return;
    this.leaf = sibling;
    this.index = index - kept;
  }

  private removeEntry(): void {
    const { leaf, index } = this;
    leaf.own();
    leaf.entries.copyWithin(index * 2, index * 2 + 2, leaf.count * 2);
    this.adjust(leaf, -1);
    const { previous, next } = leaf;
    if (previous && (leaf.count === 0 || previous.count + leaf.count <= LEAF_ENTRIES / 2)) this.merge(previous, leaf);
    else if (next && (leaf.count === 0 || leaf.count + next.count <= LEAF_ENTRIES / 2)) this.merge(leaf, next);
  }

  private merge(left: Leaf, right: Leaf): void {
    this.moveEntries(right, 0, left);
    this.tree.remove(right);
  }

  /** Appends the entries of `source` from `index` on to `target`. */
  private moveEntries(source: Leaf, index: number, target: Leaf): void {
    const count = source.count - index;
    target.own();
    target.entries.set(source.entries.subarray(index * 2, source.count * 2), target.count * 2);
    this.adjust(source, -count);
    this.adjust(target, count);
  }

  private adjust(leaf: Leaf, change: number): void {
    this.tree.setKey(leaf, leaf.entries[0]!);
    this.tree.adjust(leaf, change);
  }
}
