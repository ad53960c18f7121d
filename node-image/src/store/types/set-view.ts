import { parseInteger } from "../../protocol/numbers.ts";
import { ValueType } from "../record.ts";
import { PairTable } from "./pair-table.ts";
import { PairView } from "./pair-view.ts";
import { partitionPoint } from "./partition-point.ts";
import { Slice } from "./slice.ts";

const NOTHING = new Slice();
const MINUS = 0x2d;

/** A set. A small set of integers is kept in ascending order, in which applications have come to expect it. */
export class SetView extends PairView {
  constructor() {
    super(ValueType.set);
  }

  /** Says whether the member is new. */
  add(member: Slice): boolean {
    if (this.find(member)) return false;
    this.insert(member, NOTHING);
    return true;
  }

  protected createTable(): PairTable {
    return new PairTable();
  }

  protected isRegular({ bytes, start, end }: Slice): boolean {
    return !Number.isNaN(parseInteger(bytes, start, end));
  }

  protected mostPacked(): number {
    return this.limits["set-max-intset-entries"];
  }

  protected placeOf(member: Slice, _value: Slice, isCompact: boolean): number {
    return isCompact ? partitionPoint(this.size, (index) => compareIntegers(this.at(index), member) < 0) : this.size;
  }
}

/** Compares the digits, which is exact over all 64 bits. */
function compareIntegers(a: Slice, b: Slice): number {
  const sign = a.bytes[a.start] === MINUS ? -1 : 1;
  if (sign !== (b.bytes[b.start] === MINUS ? -1 : 1)) return sign;
  return sign * (a.length - b.length || a.compare(b));
}
