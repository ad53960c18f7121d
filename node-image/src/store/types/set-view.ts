import { parseInteger } from "../../protocol/numbers.ts";
import { ValueType } from "../record.ts";
import type { Holder } from "./holder.ts";
import type { PackingLimits } from "./limits.ts";
import { PairTable } from "./pair-table.ts";
import { PairView } from "./pair-view.ts";
import { partitionPoint } from "./partition-point.ts";
import { Slice } from "./slice.ts";

const NOTHING = new Slice();
const MINUS = 0x2d;
/** The tag of a packed set that has had a member which is no integer. */
const MIXED = 2;

/** A set. A small set of integers is kept in ascending order, in which applications have come to expect it. */
export class SetView extends PairView {
  private isMixed = false;

  constructor() {
    super(ValueType.set);
  }

  override open(holder: Holder, limits?: PackingLimits): this {
    this.isMixed = holder.exists && (holder.tag & MIXED) !== 0;
    return super.open(holder, limits);
  }

  /** Whether Redis would have it in an intset. */
  get isOfIntegers(): boolean {
    return this.isCompact && !this.isMixed;
  }

  /** Says whether the member is new. */
  add(member: Slice): boolean {
    if (this.find(member)) return false;
    this.addNew(member);
    return true;
  }

  /** For what is known not to be a member. */
  addNew(member: Slice): void {
    if (this.isPacked) this.isMixed ||= Number.isNaN(parseInteger(member.bytes, member.start, member.end));
    this.insert(member, NOTHING);
    if (this.isMixed) this.holder.tag |= MIXED;
  }

  protected createTable(): PairTable {
    return new PairTable();
  }

  protected isRegular(member: Slice): boolean {
    return !this.isMixed || member.length <= this.limits["set-max-listpack-value"];
  }

  protected mostPacked(): number {
    return this.limits[this.isMixed ? "set-max-listpack-entries" : "set-max-intset-entries"];
  }

  protected placeOf(member: Slice): number {
    return this.isMixed ? this.size : partitionPoint(this.size, (index) => compareIntegers(this.at(index), member) < 0);
  }
}

/** Compares the digits, which is exact over all 64 bits. */
function compareIntegers(a: Slice, b: Slice): number {
  const sign = a.bytes[a.start] === MINUS ? -1 : 1;
  if (sign !== (b.bytes[b.start] === MINUS ? -1 : 1)) return sign;
  return sign * (a.length - b.length || a.compare(b));
}
