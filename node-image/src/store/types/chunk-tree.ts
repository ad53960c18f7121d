/** A run of elements in a `ChunkTree`. What it holds, and how, is up to the subclass. */
export abstract class Chunk {
  /** Changed only through `ChunkTree.adjust`, once the chunk is in a tree. */
  count = 0;
  parent: Branch<this> | undefined = undefined;
  /** Its index among its parent's children. */
  place = 0;
  previous: this | undefined = undefined;
  next: this | undefined = undefined;
}

const MOST_CHILDREN = 64;

/** It has what a walk needs to know of each child, so that only the chosen one is touched. */
class Branch<C extends Chunk> {
  parent: Branch<C> | undefined = undefined;
  place = 0;
  /** The children, unless they are chunks. */
  branches: Branch<C>[] | undefined = undefined;
  /** For each child: how many elements are under it, the first chunk, and that chunk's key. */
  counts: number[] = [];
  firsts: C[] = [];
  keys: number[] = [];
}

/**
 * A sequence of chunks under a B-tree of element counts. It finds the chunk that holds a rank, or the place of a
 * value in an ordered sequence, in logarithmic time, with one JavaScript object per chunk rather than per element.
 */
export class ChunkTree<C extends Chunk> {
  first: C | undefined = undefined;
  last: C | undefined = undefined;
  count = 0;
  chunkCount = 0;
  /** The rank of the first element of the chunk that `locate` last returned. */
  locatedRank = 0;
  private root = new Branch<C>();

  /** In order. A walk over these is far quicker than one by `next`, where each step waits for the last. */
  get chunks(): C[] {
    const chunks: C[] = [];
    const gather = ({ branches, firsts }: Branch<C>): unknown =>
      branches ? branches.forEach(gather) : chunks.push(...firsts);
    gather(this.root);
    return chunks;
  }

  adjust(chunk: C, change: number): void {
    chunk.count += change;
    this.addAbove(chunk, change);
  }

  /** Gives a chunk the number that `search` goes by first. It is 0 at the start, and must not fall along the sequence. */
  setKey({ parent, place }: C, key: number): void {
    for (let branch = parent, at = place; branch; at = branch.place, branch = branch.parent) {
      branch.keys[at] = key;
      if (at > 0) return;
    }
  }

  /** Puts `chunk` after `previous`, or at the front when there is none. */
  insert(chunk: C, previous: C | undefined): void {
    const next = previous ? previous.next : this.first;
    const parent = (previous ?? next)?.parent ?? this.root;
    this.link(previous, chunk);
    this.link(chunk, next);
    this.chunkCount++;
    this.attach(parent, previous ? previous.place + 1 : 0, chunk, 0, 0);
    this.addAbove(chunk, chunk.count);
  }

  remove(chunk: C): void {
    this.adjust(chunk, -chunk.count);
    this.link(chunk.previous, chunk.next);
    this.chunkCount--;
    detach(chunk.parent!, chunk.place);
    while (this.root.branches?.length === 1) this.root = this.root.branches[0]!;
    this.root.parent = undefined;
  }

  /** The chunk that holds `rank`, which must be below `count`. */
  locate(rank: number): C {
    for (let branch = this.root, before = 0; ;) {
      const { counts } = branch;
      let index = 0;
      while (before + counts[index]! <= rank) before += counts[index++]!;
      this.locatedRank = before;
      if (!branch.branches) return branch.firsts[index]!;
      branch = branch.branches[index]!;
    }
  }

  /** The rank of the chunk's first element. */
  rankOf({ parent, place }: C): number {
    let rank = 0;
    for (let branch = parent, at = place; branch; at = branch.place, branch = branch.parent) {
      const { counts } = branch;
      for (let index = 0; index < at; index++) rank += counts[index]!;
    }
    return rank;
  }

  /** The last chunk that starts at or before `target`, or else the first. Only those with this key are asked. */
  search<T>(target: T, startsAtOrBefore: (chunk: C, target: T) => boolean, key = 0): C | undefined {
    if (this.chunkCount <= 1) return this.first;
    for (let branch = this.root; ;) {
      const { keys, firsts } = branch;
      let low = 0;
      for (let high = keys.length - 1; low < high;) {
        const middle = (low + high + 1) >> 1;
        if (keys[middle]! < key || (keys[middle] === key && startsAtOrBefore(firsts[middle]!, target))) low = middle;
        else high = middle - 1;
      }
      if (!branch.branches) return firsts[low];
      branch = branch.branches[low]!;
    }
  }

  private addAbove({ parent, place }: C, change: number): void {
    this.count += change;
    for (let branch = parent, at = place; branch; at = branch.place, branch = branch.parent)
      branch.counts[at]! += change;
  }

  private link(left: C | undefined, right: C | undefined): void {
    if (left) left.next = right;
    else this.first = right;
    if (right) right.previous = left;
    else this.last = left;
  }

  /** The counts further up stay as they are. */
  private attach(parent: Branch<C>, index: number, first: C, key: number, count: number, child?: Branch<C>): void {
    parent.firsts.splice(index, 0, first);
    parent.keys.splice(index, 0, key);
    parent.counts.splice(index, 0, count);
    if (child) (parent.branches ??= []).splice(index, 0, child);
    adopt(parent, index);
    if (parent.firsts.length > MOST_CHILDREN) this.split(parent);
  }

  private split(branch: Branch<C>): void {
    if (!branch.parent) {
      this.root = new Branch();
      this.attach(this.root, 0, branch.firsts[0]!, branch.keys[0]!, this.count, branch);
    }
    const sibling = new Branch<C>();
    sibling.branches = branch.branches?.splice(MOST_CHILDREN / 2);
    sibling.firsts = branch.firsts.splice(MOST_CHILDREN / 2);
    sibling.keys = branch.keys.splice(MOST_CHILDREN / 2);
    sibling.counts = branch.counts.splice(MOST_CHILDREN / 2);
    adopt(sibling, 0);
    const moved = sibling.counts.reduce((sum, count) => sum + count);
    branch.parent!.counts[branch.place]! -= moved;
    this.attach(branch.parent!, branch.place + 1, sibling.firsts[0]!, sibling.keys[0]!, moved, sibling);
  }
}

/** Branches go when empty and are never merged, so the height is that of the largest size reached. */
function detach<C extends Chunk>(parent: Branch<C>, index: number): void {
  parent.branches?.splice(index, 1);
  parent.firsts.splice(index, 1);
  parent.keys.splice(index, 1);
  parent.counts.splice(index, 1);
  if (parent.firsts.length > 0) adopt(parent, index);
  else if (parent.parent) detach(parent.parent, parent.place);
}

/** After a branch's children have changed from this index on. */
function adopt<C extends Chunk>(parent: Branch<C>, from: number): void {
  const { branches, firsts } = parent;
  for (let place = from; place < firsts.length; place++) {
    if (branches) [branches[place]!.parent, branches[place]!.place] = [parent, place];
    else {
      firsts[place]!.parent = parent;
      firsts[place]!.place = place;
    }
  }
  for (let branch = parent; from === 0 && branch.parent; branch = branch.parent) {
    branch.parent.firsts[branch.place] = branch.firsts[0]!;
    branch.parent.keys[branch.place] = branch.keys[0]!;
  }
}
