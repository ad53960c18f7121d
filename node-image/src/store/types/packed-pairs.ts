import { ValueType } from "../record.ts";
import { COUNT_BYTES, Draft, type Holder, packedCount, splicePacked } from "./holder.ts";
import {
  codeFor,
  FIRST_SHORT,
  isNameAt,
  nameSize,
  NO_CODE,
  NO_NUMBER,
  numberAt,
  numberFor,
  numberNameSize,
  readName,
  skipName,
  writeName,
  writeNumberName,
} from "./packed-names.ts";
import { type Pair, readString, skipString, stringSize, writeString } from "./packing.ts";
import { NO_ROW } from "./pair-table.ts";
import { Slice } from "./slice.ts";

/** A small hash, set or sorted set: its pairs one after another in the key's own record. A set's are names alone. */
export class PackedPairs {
  size = 0;
  private holder: Holder = new Draft();
  private readonly type: ValueType;
  private readonly hasValues: boolean;
  /** Where the pairs up to `known` start, noted as they are passed, so that going back costs nothing. */
  private readonly offsets = [COUNT_BYTES];
  private known = 0;
  private readonly digits = new Slice();

  constructor(type: ValueType) {
    this.type = type;
    this.hasValues = type !== ValueType.set;
  }

  open(holder: Holder): void {
    this.holder = holder;
    this.size = packedCount(holder);
    this.known = 0;
  }

  read(index: number, into: Pair): void {
    const { bytes, start } = this.holder;
    const afterName = readName(bytes, start + this.offsetOf(index), into.name, this.digits);
    const end = this.hasValues ? readString(bytes, afterName, into.value) : afterName;
    if (index === this.known) this.offsets[++this.known] = end - start;
  }

  find(name: Slice, into: Pair): number {
    const { bytes, start } = this.holder;
    const { offsets, size, hasValues } = this;
    const { length } = name;
    const number = numberFor(name);
    const lastByte = length > 0 ? name.bytes[name.end - 1]! : 0;
    let position = start + COUNT_BYTES;
    let index = 0;
    for (; index < size; offsets[++index] = position - start) {
      const first = bytes[position]!;
      // Most names are short and plain, and differ in their length or their last byte.
      const mayMatch = first >= FIRST_SHORT || (first === length && bytes[position + first] === lastByte);
      if (mayMatch && (number === NO_NUMBER ? isNameAt(bytes, position, name) : numberAt(bytes, position) === number))
        break;
      position = first < FIRST_SHORT ? position + 1 + first : skipName(bytes, position);
      if (hasValues) position = skipString(bytes, position);
    }
    this.known = index;
    if (index === size) return NO_ROW;
    this.read(index, into);
    return index;
  }

  insert(index: number, name: Slice, value: Slice): void {
    const number = numberFor(name);
    const code = this.type === ValueType.hash && number === NO_NUMBER ? codeFor(name) : NO_CODE;
    const offset = this.offsetOf(index);
    const size =
      (number === NO_NUMBER ? nameSize(name, code) : numberNameSize(number)) +
      (this.hasValues ? stringSize(value.length) : 0);
    const position = this.splice(index, offset, offset, size, 1);
    const { bytes } = this.holder;
    const afterName =
      number === NO_NUMBER ? writeName(bytes, position, name, code) : writeNumberName(bytes, position, number);
    if (this.hasValues) writeString(bytes, afterName, value);
  }

  update(index: number, value: Slice): void {
    const { bytes, start } = this.holder;
    const offset = skipName(bytes, start + this.offsetOf(index)) - start;
    const position = this.splice(index, offset, this.offsetOf(index + 1), stringSize(value.length), 0);
    writeString(this.holder.bytes, position, value);
  }

  remove(index: number, count = 1): void {
    this.splice(index, this.offsetOf(index), this.offsetOf(index + count), 0, -count);
  }

  /** Replaces bytes from within the pair at `index` on, which changes the number of pairs by `change`. */
  private splice(index: number, offset: number, end: number, added: number, change: number): number {
    const position = splicePacked(this.holder, this.type, offset, end - offset, added, this.size + change);
    this.size += change;
    this.known = index;
    return position;
  }

  private offsetOf(index: number): number {
    const { bytes, start } = this.holder;
    for (; this.known < index; this.known++) {
      const afterName = skipName(bytes, start + this.offsets[this.known]!);
      this.offsets[this.known + 1] = (this.hasValues ? skipString(bytes, afterName) : afterName) - start;
    }
    return this.offsets[index]!;
  }
}
