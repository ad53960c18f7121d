/** A run of elements in a `ChunkTree`. What it holds, and how, is up to the subclass. */
export abstract class Chunk {
  /** Changed only through `ChunkTree.adjust`, once the chunk is in a tree. */
  count = 0;
  parent: Branch<this> | undefined = undefined;
  previous: this | undefined = undefined;
  next: this | undefined = undefined;
}

const MOST_CHILDREN = 64;

class Branch<C extends Chunk> {
  count = 0;
  parent: Branch<C> | undefined = undefined;
  children: (Branch<C> | C)[] = [];
  /** The first chunk under each child, which is what a search compares with. */
  firsts: C[] = [];
}

/**
 * A sequence of chunks under a B-tree of element counts. It finds the chunk that holds a rank, or the place of a
 * value in an ordered sequence, in logarithmic time, with one JavaScript object per chunk rather than per element.
 */
export class ChunkTree<C extends Chunk> {
  first: C | undefined = undefined;
  last: C | undefined = undefined;
  chunkCount = 0;
  /** The rank of the first element of the chunk that `locate` last returned. */
  locatedRank = 0;
  private root = new Branch<C>();

  get count(): number {
    return this.root.count;
  }

  adjust(chunk: C, change: number): void {
    chunk.count += change;
    for (let branch = chunk.parent; branch; branch = branch.parent) branch.count += change;
  }

  /** Puts `chunk` after `previous`, or at the front when there is none. */
  insert(chunk: C, previous: C | undefined): void {
    const next = previous ? previous.next : this.first;
    const parent = (previous ?? next)?.parent ?? this.root;
    this.link(previous, chunk);
    this.link(chunk, next);
    this.chunkCount++;
    for (let branch: Branch<C> | undefined = parent; branch; branch = branch.parent) branch.count += chunk.count;
    this.attach(parent, previous ? parent.children.indexOf(previous) + 1 : 0, chunk);
  }

  remove(chunk: C): void {
    this.adjust(chunk, -chunk.count);
    this.link(chunk.previous, chunk.next);
    this.chunkCount--;
    this.detach(chunk.parent!, chunk);
    while (this.root.children.length === 1 && this.root.children[0] instanceof Branch) {
      this.root = this.root.children[0];
      this.root.parent = undefined;
    }
  }

  /** The chunk that holds `rank`, which must be below `count`. */
  locate(rank: number): C {
    let node: Branch<C> | C = this.root;
    let before = 0;
    while (node instanceof Branch) {
      const children: (Branch<C> | C)[] = node.children;
      let index = 0;
      while (before + children[index]!.count <= rank) before += children[index++]!.count;
      node = children[index]!;
    }
    this.locatedRank = before;
    return node;
  }

  /** The rank of the chunk's first element. */
  rankOf(chunk: C): number {
    let rank = 0;
    for (let node: Branch<C> | C = chunk; node.parent; node = node.parent) {
      const siblings: (Branch<C> | C)[] = node.parent.children;
      for (let index = 0; siblings[index] !== node; index++) rank += siblings[index]!.count;
    }
    return rank;
  }

  /** The last chunk that starts at or before `target`, or else the first. */
  search<T>(target: T, startsAtOrBefore: (chunk: C, target: T) => boolean): C | undefined {
    let node: Branch<C> | C | undefined = this.root;
    while (node instanceof Branch) {
      let low = 0;
      let high: number = node.firsts.length - 1;
      while (low < high) {
        const middle = (low + high + 1) >> 1;
        if (startsAtOrBefore(node.firsts[middle]!, target)) low = middle;
        else high = middle - 1;
      }
      node = node.children[low];
    }
    return node;
  }

  private link(left: C | undefined, right: C | undefined): void {
    if (left) left.next = right;
    else this.first = right;
    if (right) right.previous = left;
    else this.last = left;
  }

  private attach(parent: Branch<C>, index: number, child: Branch<C> | C): void {
    child.parent = parent;
    parent.children.splice(index, 0, child);
    parent.firsts.splice(index, 0, child instanceof Branch ? child.firsts[0]! : child);
    if (index === 0) refreshFirsts(parent);
    if (parent.children.length > MOST_CHILDREN) this.split(parent);
  }

  private split(branch: Branch<C>): void {
    if (!branch.parent) {
      this.root = new Branch();
      this.root.count = branch.count;
      this.attach(this.root, 0, branch);
    }
    const sibling = new Branch<C>();
    sibling.children = branch.children.splice(MOST_CHILDREN / 2);
    sibling.firsts = branch.firsts.splice(MOST_CHILDREN / 2);
    for (const child of sibling.children) {
      child.parent = sibling;
      sibling.count += child.count;
    }
    branch.count -= sibling.count;
    this.attach(branch.parent!, branch.parent!.children.indexOf(branch) + 1, sibling);
  }

  /** Branches go when empty and are never merged, so the height is that of the largest size reached. */
  private detach(parent: Branch<C>, child: Branch<C> | C): void {
    const index = parent.children.indexOf(child);
    parent.children.splice(index, 1);
    parent.firsts.splice(index, 1);
    if (parent.children.length > 0) refreshFirsts(parent);
    else if (parent.parent) this.detach(parent.parent, parent);
  }
}

function refreshFirsts<C extends Chunk>(changed: Branch<C>): void {
  for (let branch = changed; branch.parent; branch = branch.parent) {
    branch.parent.firsts[branch.parent.children.indexOf(branch)] = branch.firsts[0]!;
  }
}
