import type { ValueType } from "../record.ts";
import { Draft, type Holder, MOST_PACKED } from "./holder.ts";
import { DEFAULT_LIMITS, type PackingLimits } from "./limits.ts";
import { PackedPairs } from "./packed-pairs.ts";
import { Pair, pairSize } from "./packing.ts";
import { NO_ROW, type PairTable } from "./pair-table.ts";
import type { Slice } from "./slice.ts";

/**
 * The tag of a value that Redis would have moved out of its compact encoding for the sake of one element, such as a
 * long field. While it is small it stays packed here, which costs far less than a table.
 */
const IRREGULAR = 1;
const MOST_IRREGULAR_PAIRS = 128;
const MOST_IRREGULAR_BYTES = 8192;
/** Holds whatever the configuration allows, since a change moves the whole payload. */
const MOST_PACKED_BYTES = 1 << 20;

/**
 * What hashes, sets and sorted sets share: named pairs, packed while few and in a table otherwise. A view is opened on
 * one value after another, and a missing key reads as empty. Slices that it gives last until its next call.
 */
export abstract class PairView<Table extends PairTable = PairTable> {
  protected readonly pair = new Pair();
  protected readonly packed: PackedPairs;
  protected table: Table | undefined = undefined;
  protected limits = DEFAULT_LIMITS;
  /** The index of the pair that `find` found. */
  protected found = NO_ROW;
  protected holder: Holder = new Draft();
  private readonly type: ValueType;

  constructor(type: ValueType) {
    this.type = type;
    this.packed = new PackedPairs(type);
  }

  /** The value must be of this view's type, or missing. */
  open(holder: Holder, limits: PackingLimits = DEFAULT_LIMITS): this {
    this.holder = holder;
    this.limits = limits;
    // Only `createTable` makes the collections of this type.
    this.table = holder.collection as Table | undefined;
    if (!this.table) this.packed.open(holder);
    return this;
  }

  get size(): number {
    return this.table ? this.table.size : this.packed.size;
  }

  get isPacked(): boolean {
    return this.table === undefined;
  }

  /** Whether Redis would have it in a listpack or an intset. */
  get isCompact(): boolean {
    return this.isPacked && !(this.holder.exists && this.holder.tag & IRREGULAR);
  }

  /** The name at an index below `size`, in the order of storage. */
  at(index: number): Slice {
    if (this.table) this.table.read(index, this.pair);
    else this.packed.read(index, this.pair);
    return this.pair.name;
  }

  /** How many rows a scan has to visit. */
  get rows(): number {
    return this.table ? this.table.rows : this.packed.size;
  }

  /** Undefined for a vacant row. */
  atRow(row: number): Slice | undefined {
    return this.at(row);
  }

  find(name: Slice): boolean {
    this.found = this.table ? this.table.find(name, this.pair) : this.packed.find(name, this.pair);
    return this.found !== NO_ROW;
  }

  delete(name: Slice): boolean {
    if (!this.find(name)) return false;
    this.deleteAt(this.found);
    return true;
  }

  deleteAt(index: number): void {
    if (this.table) this.table.remove(index);
    else this.packed.remove(index);
  }

  protected abstract createTable(): Table;

  /** Whether this pair, and this many pairs, suit the compact encoding. */
  protected abstract isRegular(name: Slice, value: Slice): boolean;
  protected abstract mostPacked(): number;

  /** Where among the packed pairs a new one belongs. */
  protected abstract placeOf(name: Slice, value: Slice, isCompact: boolean): number;

  /** Adds a pair whose name `find` did not find. */
  protected insert(name: Slice, value: Slice): void {
    if (this.table) this.table.append(name, value);
    else if (!this.tryPacked(name, value, 0)) this.unpack().append(name, value);
  }

  /** Gives the pair that `find` found a new value, in the same place. */
  protected update(name: Slice, value: Slice): void {
    if (this.table) this.table.update(this.found, name, value);
    else if (!this.tryPacked(name, value, 1)) this.unpack().update(this.found, name, value);
  }

  /** False, with nothing changed, if the value would outgrow its packed form. */
  protected tryPacked(name: Slice, value: Slice, replaced: 0 | 1): boolean {
    const isCompact = this.isCompact && this.isRegular(name, value);
    const count = this.size + 1 - replaced;
    const bytes = this.holder.length + pairSize(name, value);
    const fits = isCompact
      ? count <= MOST_PACKED && bytes <= MOST_PACKED_BYTES
      : count <= MOST_IRREGULAR_PAIRS && bytes <= MOST_IRREGULAR_BYTES;
    if (!fits || count > this.mostPacked()) return false;
    if (replaced) this.packed.update(this.found, value);
    else this.packed.insert(this.placeOf(name, value, isCompact), name, value);
    if (!isCompact) this.holder.tag |= IRREGULAR;
    return true;
  }

  /** Each pair keeps its index. */
  protected unpack(): Table {
    const table = this.createTable();
    for (let index = 0; index < this.size; index++) this.moveToTable(table, index);
    this.holder.setCollection(this.type, table);
    return (this.table = table);
  }

  protected moveToTable(table: Table, index: number): void {
    table.append(this.at(index), this.pair.value);
  }
}
