import type { ValueType } from "../record.ts";
import { COUNT_BYTES, Draft, type Holder, packedCount, splicePacked } from "./holder.ts";
import { isStringAt, type Pair, pairSize, skipPair, writePair } from "./packing.ts";
import { NO_ROW } from "./pair-table.ts";
import type { Slice } from "./slice.ts";

/** A small hash, set or sorted set: its pairs one after another in the key's own record. */
export class PackedPairs {
  size = 0;
  private holder: Holder = new Draft();
  private readonly type: ValueType;
  /** Where the pairs up to `known` start, noted as they are passed, so that going back costs nothing. */
  private readonly offsets = [COUNT_BYTES];
  private known = 0;

  constructor(type: ValueType) {
    this.type = type;
  }

  open(holder: Holder): void {
    this.holder = holder;
    this.size = packedCount(holder);
    this.known = 0;
  }

  read(index: number, into: Pair): void {
    into.read(this.holder.bytes, this.holder.start + this.offsetOf(index));
  }

  find(name: Slice, into: Pair): number {
    const { bytes, start } = this.holder;
    const { offsets, size } = this;
    let position = start + COUNT_BYTES;
    let index = 0;
    while (index < size && !isStringAt(bytes, position, name)) {
      position = skipPair(bytes, position);
      offsets[++index] = position - start;
    }
    this.known = index;
    if (index === size) return NO_ROW;
    into.read(bytes, position);
    return index;
  }

  /** Puts a pair at `index`, in place of `replaced` pairs. */
  write(index: number, replaced: 0 | 1, name: Slice, value: Slice): void {
    const position = this.splice(index, replaced, 1, pairSize(name, value));
    writePair(this.holder.bytes, position, name, value);
  }

  remove(index: number, count = 1): void {
    this.splice(index, count, 0, 0);
  }

  private splice(index: number, removed: number, added: number, addedBytes: number): number {
    const end = this.offsetOf(index + removed);
    const offset = this.offsets[index]!;
    const position = splicePacked(
      this.holder,
      this.type,
      offset,
      end - offset,
      addedBytes,
      this.size + added - removed,
    );
    this.size += added - removed;
    this.known = index;
    return position;
  }

  private offsetOf(index: number): number {
    const { bytes, start } = this.holder;
    for (; this.known < index; this.known++) {
      this.offsets[this.known + 1] = skipPair(bytes, start + this.offsets[this.known]!) - start;
    }
    return this.offsets[index]!;
  }
}
