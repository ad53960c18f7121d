import { NEVER } from "../record.ts";
import { packScore, Pair, unpackScore } from "./packing.ts";
import { NO_ROW } from "./pair-table.ts";
import { RankedTable } from "./ranked-table.ts";
import type { Slice } from "./slice.ts";

const found = new Pair();

/** Names with deadlines, off the JavaScript heap and earliest first: a hash's fields, or the keys of such hashes. */
export class DeadlineIndex {
  /** There is none while no name has a deadline. */
  private table: RankedTable | undefined = undefined;

  get size(): number {
    return this.table?.size ?? 0;
  }

  get memory(): number {
    return this.table?.memory ?? 0;
  }

  get earliest(): number {
    if (!this.table) return NEVER;
    this.nameAt(0);
    return unpackScore(found.value);
  }

  get(name: Slice): number {
    return this.table && this.table.find(name, found) !== NO_ROW ? unpackScore(found.value) : NEVER;
  }

  /** NEVER takes the name out. */
  set(name: Slice, deadline: number): void {
    const row = this.table?.find(name, found) ?? NO_ROW;
    if (row === NO_ROW) {
      if (deadline !== NEVER) (this.table ??= new RankedTable()).append(name, packScore(deadline));
    } else if (deadline !== NEVER) {
      if (deadline !== unpackScore(found.value)) this.table!.update(row, name, packScore(deadline));
    } else if (this.size === 1) this.table = undefined;
    else this.table!.remove(row);
  }

  countBefore(time: number): number {
    return this.table?.countBelow(time, false) ?? 0;
  }

  /** The name with the `rank`th earliest deadline, until the next call. */
  nameAt(rank: number): Slice {
    this.table!.read(this.table!.rowAtRank(rank), found);
    return found.name;
  }

  /** Good for `get` and `earliest`. */
  pin(): DeadlineIndex {
    const copy = new DeadlineIndex();
    // Those two need only rows and ranks, which a pinned table has.
    copy.table = this.table?.pin() as RankedTable | undefined;
    return copy;
  }

  clone(): DeadlineIndex {
    const copy = new DeadlineIndex();
    copy.table = this.table?.clone();
    return copy;
  }
}
