import { allocate, outOfMemory, spend, spendOnBytes } from "./meter.ts";
import type { Value } from "./values.ts";

// Scripts see how a table is laid out: in the order of `pairs` and of cjson's members, and in which border `#` finds.
// So this is the structure of "The Implementation of Lua 5.0", with Lua 5.1's hash functions and sizes: an array for the
// keys from 1 while it is more than half full, and for the rest a chained scatter table with Brent's variation.

/** A node is four cells of `nodes`, and is known by the index of its first, which holds the key. */
const VALUE = 1;
const LINK = 2;
const HASH = 3;
const CELLS = 4;

/** V8 would make a larger array a dictionary. */
const MOST_AT_ONCE = 2 ** 25;
const MOST_CELLS = 2 ** 26;
const LARGEST_INDEX = 2 ** 26;
const TABLE_BYTES = 96;

function blank(length: number): Value[] {
  if (length > MOST_CELLS) outOfMemory();
  allocate(8 * length);
  if (length > MOST_AT_ONCE) return blank(MOST_AT_ONCE).concat(blank(length - MOST_AT_ONCE));
  // oxlint-disable-next-line no-new-array -- its holes read as nil
  const cells = new Array<Value>(length || 1);
  // Once it has held something other than a number, V8 gives it the one form that all of them end up with.
  cells[0] = undefined;
  if (length === 0) cells.length = 0;
  return cells;
}

const NO_ARRAY = blank(0);
const NO_NODES = blank(CELLS);

export function hashText(text: string): number {
  let hash = text.length;
  if (hash > 64) spendOnBytes(8 * hash);
  for (let at = text.length - 1; at >= 0; at--) hash ^= ((hash << 5) + (hash >>> 2) + text.charCodeAt(at)) | 0;
  return hash;
}

const DOUBLE = new Float64Array(1);
const HALVES = new Int32Array(DOUBLE.buffer);
let lastId = 0;

/** Stands in for an address. */
export function identityOf(object: { id: number }): number {
  return (object.id ||= lastId = (lastId % 0x3fffffff) + 1);
}

function hashOf(key: Value): number {
  if (typeof key === "string") return hashText(key);
  if (typeof key !== "number") return typeof key === "object" && key !== null ? identityOf(key) : Number(key === true);
  DOUBLE[0] = key;
  return key === 0 ? 0 : (HALVES[0]! + HALVES[1]!) | 0;
}

/** A string with its hash. */
export interface Key {
  readonly key: string;
  readonly hash: number;
}

/** The name of a property is a string that V8 keeps once and in one piece, and compares by its address. */
export function interned(text: string): string {
  if (text.length > 64) return text;
  // A literal would leave V8 a new shape of object for each name.
  const names: Record<string, true> = Object.create(null);
  names[text] = true;
  return Object.keys(names)[0]!;
}

export const keyOf = (key: string): Key => ({ key: interned(key), hash: hashText(key) });

/** For each n, how many of a table's keys are whole numbers above 2^(n-1) and up to 2^n. */
const indexCounts = new Int32Array(28);

/** A table without its metamethods. The callers see to it that no key is nil or NaN, and respect `isReadOnly`. */
export class Table {
  declare array: Value[];
  declare private nodes: Value[];
  declare private mask: number;
  /** No node from here on is free. */
  declare private free: number;
  /** The node that `positionAfter` gave last, which spares the next call its search. */
  declare private visited: number;
  declare metatable: Table | undefined;
  declare isReadOnly: boolean;
  declare id: number;
  declare mark: number;

  constructor(elements = 0, fields = 0) {
    allocate(TABLE_BYTES);
    this.array = elements === 0 ? NO_ARRAY : blank(elements);
    this.nodes = NO_NODES;
    this.mask = 0;
    this.free = 0;
    this.visited = 0;
    this.metatable = undefined;
    this.isReadOnly = false;
    this.id = 0;
    this.mark = 0;
    if (fields > 0) this.makeNodes(fields);
  }

  /** With the array that it would have after `count` elements were appended one by one. */
  static grownTo(count: number): Table {
    return new Table(count <= 2 ? count : 2 ** (32 - Math.clz32(count - 1)));
  }

  get hasNodes(): boolean {
    return this.nodes !== NO_NODES;
  }

  get bytes(): number {
    return TABLE_BYTES + 8 * (this.array.length + this.nodes.length);
  }

  get(key: Value): Value {
    if (typeof key === "number") return this.at(key);
    return key === undefined ? undefined : this.field(key, hashOf(key));
  }

  at(index: number): Value {
    const { array } = this;
    if ((index | 0) === index && index > 0 && index <= array.length) return array[index - 1];
    const node = this.nodes === NO_NODES ? -1 : this.find(index, hashOf(index));
    return node < 0 ? undefined : this.nodes[node + VALUE];
  }

  /** For any key but a number. */
  field(key: Value, hash: number): Value {
    const node = this.follow((hash & this.mask) * CELLS, key, hash);
    return node < 0 ? undefined : this.nodes[node + VALUE];
  }

  named({ key, hash }: Key): Value {
    return this.field(key, hash);
  }

  /** Even nil takes a node, as it does in Lua. */
  set(key: Value, value: Value): void {
    if (typeof key === "number" && this.isInArray(key)) this.array[key - 1] = value;
    else this.setField(key, hashOf(key), value);
  }

  /** For any key that is not the array's. */
  setField(key: Value, hash: number, value: Value): void {
    const node = this.find(key, hash);
    if (node >= 0) this.nodes[node + VALUE] = value;
    else this.insert(key, hash, value);
  }

  /** Some index whose value is not nil while the next one's is. */
  get length(): number {
    const { array } = this;
    let low = 0;
    let high = array.length;
    if (high === 0 || array[high - 1] !== undefined) {
      if (this.nodes === NO_NODES) return high;
      for (low = high++; this.at(high) !== undefined; high *= 2) {
        low = high;
        if (high >= 2 ** 30) return this.firstBorder();
      }
    }
    while (high - low > 1) {
      const middle = (low + high) >>> 1;
      if (this.at(middle) === undefined) high = middle;
      else low = middle;
    }
    return low;
  }

  /** Positions count the array's cells and then the nodes. The next one that holds a value, or -1. */
  seek(from: number): number {
    const { array, nodes } = this;
    let position = from;
    while (position < array.length && array[position] === undefined) position++;
    const end = array.length + this.mask + 1;
    if (position >= array.length)
      while (position < end && nodes[(position - array.length) * CELLS + VALUE] === undefined) position++;
    spend((position - from) >> 2);
    return position < end ? position : -1;
  }

  keyAt(position: number): Value {
    const { length } = this.array;
    return position < length ? position + 1 : this.nodes[(position - length) * CELLS];
  }

  valueAt(position: number): Value {
    const { array } = this;
    return position < array.length ? array[position] : this.nodes[(position - array.length) * CELLS + VALUE];
  }

  /** `seek` from the key on, or undefined if the table has no such key. */
  positionAfter(key: Value): number | undefined {
    const { length } = this.array;
    let from = 0;
    if (typeof key === "number" && this.isInArray(key)) from = key;
    else if (key !== undefined) {
      const node = this.nodes[this.visited] === key ? this.visited : this.find(key, hashOf(key));
      if (node < 0) return undefined;
      from = length + (node >> 2) + 1;
    }
    const position = this.seek(from);
    if (position >= length) this.visited = (position - length) * CELLS;
    return position;
  }

  /** Makes the array hold at least `size` elements. */
  reserve(size: number): void {
    if (size > this.array.length) this.resize(size, this.nodes === NO_NODES ? 0 : this.mask + 1);
  }

  private isInArray(index: number): boolean {
    return (index | 0) === index && index > 0 && index <= this.array.length;
  }

  private firstBorder(): number {
    let border = 0;
    while (this.at(border + 1) !== undefined) border++;
    spend(border);
    return border;
  }

  private homeOf(key: Value, hash: number): number {
    return (typeof key === "number" ? ((hash >>> 0) % (this.mask | 1)) | 0 : hash & this.mask) * CELLS;
  }

  private find(key: Value, hash: number): number {
    return this.follow(this.homeOf(key, hash), key, hash);
  }

  private follow(home: number, key: Value, hash: number): number {
    const { nodes } = this;
    for (let node: Value = home; typeof node === "number"; node = nodes[node + LINK]) {
      const found = nodes[node + HASH];
      if (typeof found === "number" && found === hash && nodes[node] === key) return node;
    }
    return -1;
  }

  /** A key has the first claim to its home. Whoever is there from another chain moves out. */
  private insert(key: Value, hash: number, value: Value): void {
    const { nodes } = this;
    let node = this.homeOf(key, hash);
    if (nodes[node + VALUE] !== undefined || nodes === NO_NODES) {
      const spare = this.takeFreeNode();
      if (spare < 0) return this.growFor(key, hash, value);
      // Links and hashes are always numbers.
      let before = this.homeOf(nodes[node], nodes[node + HASH] as number);
      if (before === node) {
        nodes[spare + LINK] = nodes[node + LINK];
        node = nodes[node + LINK] = spare;
      } else {
        while (nodes[before + LINK] !== node) before = nodes[before + LINK] as number;
        nodes[before + LINK] = spare;
        for (let cell = 0; cell < CELLS; cell++) nodes[spare + cell] = nodes[node + cell];
        nodes[node + LINK] = undefined;
      }
    }
    nodes[node] = key;
    nodes[node + VALUE] = value;
    nodes[node + HASH] = hash;
  }

  private takeFreeNode(): number {
    while (this.free > 0) if (this.nodes[(this.free -= CELLS)] === undefined) return this.free;
    return -1;
  }

  /** Sizes both parts anew for the keys that have a value, and one more. */
  private growFor(key: Value, hash: number, value: Value): void {
    const { array, nodes } = this;
    let indexes = countIndex(key);
    let total = 1;
    for (let at = 0; at < array.length; at++) {
      if (array[at] === undefined) continue;
      indexCounts[32 - Math.clz32(at)]!++;
      indexes++;
      total++;
    }
    for (let node = 0; node < nodes.length; node += CELLS) {
      if (nodes[node + VALUE] === undefined) continue;
      indexes += countIndex(nodes[node]);
      total++;
    }
    let size = 0;
    let inArray = 0;
    for (let bits = 0, counted = 0; counted < indexes; bits++) {
      const count = indexCounts[bits]!;
      indexCounts[bits] = 0;
      counted += count;
      if (count === 0 || 2 * counted <= 1 << bits) continue;
      size = 1 << bits;
      inArray = counted;
    }
    spend(array.length >> 2);
    this.resize(size, total - inArray);
    this.place(key, hash, value);
  }

  private resize(size: number, fields: number): void {
    const { array, nodes } = this;
    // Both are made before anything changes, as either may fail.
    const resized = size === array.length ? array : blank(size);
    this.makeNodes(fields);
    this.array = resized;
    for (let at = 0; resized !== array && at < array.length; at++) {
      if (at < size) resized[at] = array[at];
      else if (array[at] !== undefined) this.insert(at + 1, hashOf(at + 1), array[at]);
    }
    for (let node = nodes.length - CELLS; node >= 0; node -= CELLS) {
      const value = nodes[node + VALUE];
      if (value !== undefined) this.place(nodes[node], nodes[node + HASH] as number, value);
    }
  }

  private place(key: Value, hash: number, value: Value): void {
    if (typeof key === "number" && this.isInArray(key)) this.array[key - 1] = value;
    else this.insert(key, hash, value);
  }

  private makeNodes(fields: number): void {
    const count = fields <= 2 ? fields : 1 << (32 - Math.clz32(fields - 1));
    this.nodes = count === 0 ? NO_NODES : blank(count * CELLS);
    this.mask = Math.max(0, count - 1);
    this.free = count * CELLS;
    this.visited = 0;
  }
}

function countIndex(key: Value): number {
  if (typeof key !== "number" || (key | 0) !== key || key < 1 || key > LARGEST_INDEX) return 0;
  indexCounts[32 - Math.clz32(key - 1)]!++;
  return 1;
}

/** A table with one field. */
export function tableWith({ key, hash }: Key, value: Value): Table {
  const table = new Table(0, 1);
  table.setField(key, hash, value);
  return table;
}
