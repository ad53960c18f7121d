import { ValueType } from "../record.ts";
import { packScore, unpackScore } from "./packing.ts";
import { PairView } from "./pair-view.ts";
import { partitionPoint } from "./partition-point.ts";
import { RankedTable } from "./ranked-table.ts";
import type { Slice } from "./slice.ts";

/** A sorted set. Ranks count from the lowest score; members with equal scores are ordered by their bytes. */
export class SortedSetView extends PairView<RankedTable> {
  constructor() {
    super(ValueType.zset);
  }

  /** The score of the member that `at` or `find` came to. */
  get score(): number {
    return unpackScore(this.pair.value);
  }

  /** The rank of the member that `find` found. */
  get rank(): number {
    return this.table ? this.table.rankOfRow(this.found) : this.found;
  }

  /** The index is the rank. */
  override at(rank: number): Slice {
    return super.at(this.table ? this.table.rowAtRank(rank) : rank);
  }

  override atRow(row: number): Slice | undefined {
    return this.table?.isVacant(row) ? undefined : super.at(row);
  }

  /** Adds a member that `find` did not find. */
  add(member: Slice, score: number): void {
    this.insert(member, packScore(score));
  }

  /** Gives the member that `find` found a new score. */
  rescore(member: Slice, score: number): void {
    if (this.table) return this.update(member, packScore(score));
    this.deleteAt(this.found);
    this.add(member, score);
  }

  deleteRanks(first: number, count: number): void {
    if (!this.table) return this.packed.remove(first, count);
    for (let rank = first + count - 1; rank >= first; rank--) this.table.removeRank(rank);
  }

  countBelowScore(score: number, orEqual: boolean): number {
    if (this.table) return this.table.countBelow(score, orEqual);
    return this.countPackedBelow(score, orEqual ? -1 : 1);
  }

  /** Meaningful only while all scores are equal. */
  countBelowName(name: Slice, orEqual: boolean): number {
    return partitionPoint(this.size, (rank) => this.at(rank).compare(name) < (orEqual ? 1 : 0));
  }

  protected createTable(): RankedTable {
    return new RankedTable();
  }

  protected isRegular(member: Slice): boolean {
    return member.length <= this.limits["zset-max-listpack-value"];
  }

  protected mostPacked(): number {
    return this.limits["zset-max-listpack-entries"];
  }

  protected placeOf(member: Slice, value: Slice): number {
    return this.countPackedBelow(unpackScore(value), member);
  }

  /** In place of a member, 1 stands before all that have the score, and -1 after them. */
  private countPackedBelow(score: number, member: Slice | number): number {
    const { packed, pair } = this;
    let low = 0;
    for (let high = packed.size; low < high;) {
      const middle = (low + high) >> 1;
      packed.read(middle, pair);
      const other = unpackScore(pair.value);
      const order = other !== score ? other - score : typeof member === "number" ? member : pair.name.compare(member);
      if (order < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
