import { ValueType } from "../record.ts";
import { PairTable } from "./pair-table.ts";
import { PairView } from "./pair-view.ts";
import type { Slice } from "./slice.ts";

/** A hash. While it is packed, its fields keep the order in which they came. */
export class HashView extends PairView {
  constructor() {
    super(ValueType.hash);
  }

  /** The value of the field that `at` or `find` came to. */
  get value(): Slice {
    return this.pair.value;
  }

  /** Says whether the field is new. */
  set(field: Slice, value: Slice): boolean {
    const isNew = !this.find(field);
    if (isNew) this.insert(field, value);
    else this.update(field, value);
    return isNew;
  }

  protected createTable(): PairTable {
    return new PairTable();
  }

  protected isRegular(field: Slice, value: Slice): boolean {
    return Math.max(field.length, value.length) <= this.limits["hash-max-listpack-value"];
  }

  protected mostPacked(): number {
    return this.limits["hash-max-listpack-entries"];
  }

  protected placeOf(): number {
    return this.size;
  }
}
