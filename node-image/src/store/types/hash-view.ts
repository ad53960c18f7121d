import { NEVER, TIMED_FIELDS, ValueType } from "../record.ts";
import { DeadlineIndex } from "./deadline-index.ts";
import type { Holder } from "./holder.ts";
import type { PackingLimits } from "./limits.ts";
import { PairTable } from "./pair-table.ts";
import { PairView } from "./pair-view.ts";
import { Slice } from "./slice.ts";

const DEADLINE_BYTES = 8;

/** A large hash. Only the fields that expire are in `deadlines`, so the first of them costs no more than the next. */
class FieldTable extends PairTable {
  deadlines: DeadlineIndex | undefined = undefined;

  override get memory(): number {
    return super.memory + (this.deadlines?.memory ?? 0);
  }

  override pin(): FieldTable {
    const copy = this.pinInto(new FieldTable());
    copy.deadlines = this.deadlines?.pin();
    return copy;
  }

  override clone(): FieldTable {
    const copy = this.copyInto(new FieldTable());
    copy.deadlines = this.deadlines?.clone();
    return copy;
  }
}

const stamped = new Slice().hold(" ".repeat(128));

/** A value with a deadline after it, until the next call. */
function stamp(value: Slice, deadline: number): Slice {
  const length = value.length + DEADLINE_BYTES;
  const bytes = length <= stamped.bytes.length ? stamped.bytes : Buffer.allocUnsafe(length);
  bytes.writeDoubleLE(deadline, value.copyTo(bytes, 0));
  return bytes === stamped.bytes ? stamped.point(bytes, 0, length) : new Slice().point(bytes, 0, length);
}

/**
 * A hash. While it is packed, its fields keep the order in which they came, and once one of them has had a deadline
 * every value is followed by one. The view knows no clock: a field past its deadline is there until it is deleted.
 */
export class HashView extends PairView<FieldTable> {
  /** Whether a field has ever had a deadline. */
  isTimed = false;

  constructor() {
    super(ValueType.hash);
  }

  override open(holder: Holder, limits?: PackingLimits): this {
    this.isTimed = holder.exists && (holder.tag & TIMED_FIELDS) !== 0;
    return super.open(holder, limits);
  }

  /** The value of the field that `at` or `find` came to. */
  get value(): Slice {
    return this.pair.value;
  }

  /** The deadline of that field, or NEVER. */
  get deadline(): number {
    if (!this.isTimed) return NEVER;
    const { name, value } = this.pair;
    return this.table ? (this.table.deadlines?.get(name) ?? NEVER) : value.bytes.readDoubleLE(value.end);
  }

  get earliestDeadline(): number {
    if (this.table) return this.table.deadlines?.earliest ?? NEVER;
    let earliest = NEVER;
    for (let index = 0; this.isTimed && index < this.size; index++) {
      this.at(index);
      earliest = Math.min(earliest, this.deadline);
    }
    return earliest;
  }

  override at(index: number): Slice {
    const name = super.at(index);
    if (this.isStamped) this.pair.value.end -= DEADLINE_BYTES;
    return name;
  }

  override find(name: Slice): boolean {
    const isThere = super.find(name);
    if (isThere && this.isStamped) this.pair.value.end -= DEADLINE_BYTES;
    return isThere;
  }

  /** Says whether the field is new. */
  set(field: Slice, value: Slice, deadline = NEVER): boolean {
    if (this.isTimed || deadline !== NEVER) return this.setTimed(field, value, deadline);
    const isNew = !this.find(field);
    if (isNew) this.insert(field, value);
    else this.update(field, value);
    return isNew;
  }

  /** For the field that `find` found, in a hash that is not timed. */
  replace(field: Slice, value: Slice): void {
    this.update(field, value);
  }

  /** For the field that `find` found. */
  setDeadline(field: Slice, deadline: number): void {
    if (!this.table) this.set(field, this.value.detach(), deadline);
    else {
      this.markTimed();
      (this.table.deadlines ??= new DeadlineIndex()).set(field, deadline);
    }
  }

  override deleteAt(index: number): void {
    this.table?.deadlines?.set(this.at(index), NEVER);
    super.deleteAt(index);
  }

  /** The names of up to `limit` fields whose deadlines are before `now`, earliest first. */
  fieldsDue(now: number, limit = Infinity): Slice[] {
    const deadlines = this.table?.deadlines;
    if (deadlines) {
      const length = Math.min(limit, deadlines.countBefore(now));
      return Array.from({ length }, (_, rank) => deadlines.nameAt(rank).detach());
    }
    const due: { name: Slice; deadline: number }[] = [];
    for (let index = 0; this.isStamped && index < this.size; index++) {
      const name = this.at(index);
      if (this.deadline < now) due.push({ name: name.detach(), deadline: this.deadline });
    }
    return due
      .sort((a, b) => a.deadline - b.deadline)
      .slice(0, limit)
      .map(({ name }) => name);
  }

  protected createTable(): FieldTable {
    return new FieldTable();
  }

  protected override moveToTable(table: FieldTable, index: number): void {
    super.moveToTable(table, index);
    if (this.isTimed) (table.deadlines ??= new DeadlineIndex()).set(this.pair.name, this.deadline);
  }

  protected isRegular(field: Slice, value: Slice): boolean {
    const length = value.length - (this.isTimed ? DEADLINE_BYTES : 0);
    return Math.max(field.length, length) <= this.limits["hash-max-listpack-value"];
  }

  protected mostPacked(): number {
    return this.limits["hash-max-listpack-entries"];
  }

  protected placeOf(): number {
    return this.size;
  }

  private get isStamped(): boolean {
    return this.isTimed && this.table === undefined;
  }

  private setTimed(field: Slice, value: Slice, deadline: number): boolean {
    if (!this.isTimed && !this.table) this.stampAll();
    this.isTimed = true;
    const isNew = !this.find(field);
    const packedValue = this.table ? undefined : stamp(value, deadline);
    if (!packedValue || !this.tryPacked(field, packedValue, isNew ? 0 : 1)) {
      if (packedValue) this.unpack();
      if (isNew) this.insert(field, value);
      else this.update(field, value);
      (this.table!.deadlines ??= new DeadlineIndex()).set(field, deadline);
    }
    this.markTimed();
    return isNew;
  }

  private stampAll(): void {
    for (let index = 0; index < this.size; index++) {
      this.at(index);
      this.packed.update(index, stamp(this.value, NEVER));
    }
  }

  private markTimed(): void {
    this.isTimed = true;
    this.holder.tag |= TIMED_FIELDS;
  }
}
