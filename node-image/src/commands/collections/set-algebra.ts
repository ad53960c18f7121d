/** Intersection and difference, for sets and sorted sets. A visited member is the current one of each view that has it. */
import type { Call } from "../../engine/call.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { Draft } from "../../store/types/holder.ts";
import { hashOf } from "../../store/types/pair-table.ts";
import type { PairView } from "../../store/types/pair-view.ts";
import { SetView } from "../../store/types/set-view.ts";
import type { Slice } from "../../store/types/slice.ts";

/** Walks the smallest source. `visit` may end the walk by returning true. */
export function eachCommon(sources: readonly PairView[], visit: (member: Slice) => boolean | void): void {
  const [smallest, ...others] = sources.toSorted((a, b) => a.size - b.size);
  for (let index = 0; index < smallest!.size; index++) {
    const member = smallest!.at(index);
    if (others.every((other) => other.find(member)) && visit(member)) return;
  }
}

export function countCommon(sources: readonly PairView[], limit: number): number {
  let count = 0;
  eachCommon(sources, () => ++count >= limit);
  return count;
}

export function eachOnlyInFirst([first, ...rest]: readonly PairView[], visit: (member: Slice) => void): void {
  const others = mergeSmall(rest, first!.size);
  for (let index = 0; index < first!.size; index++) {
    const member = first!.at(index);
    if (!others.some((other) => other.find(member))) visit(member);
  }
}

/** Merging a source costs its size and saves a lookup for each of `lookups` members, so many small ones become one. */
function mergeSmall(sources: PairView[], lookups: number): PairView[] {
  const small = sources.filter((source) => source.size * 2 < lookups);
  if (small.length < 2) return sources;
  return [unionOf(small, new SetView().open(new Draft())), ...sources.filter((source) => source.size * 2 >= lookups)];
}

/** By their hashes, the members that a union may have. Searching a packed set for one that it lacks takes longest. */
const maybeSeen = new Uint8Array(2048);

/** `result` must be empty. */
export function unionOf(sources: readonly PairView[], result: SetView): SetView {
  maybeSeen.fill(0);
  for (const source of sources) {
    for (let index = 0; index < source.size; index++) {
      const member = source.at(index);
      const mark = result.isPacked ? hashOf(member) & (maybeSeen.length - 1) : -1;
      if (mark < 0 || maybeSeen[mark] === 1) result.add(member);
      else {
        maybeSeen[mark] = 1;
        result.addNew(member);
      }
    }
  }
  return result;
}

/** The `LIMIT n` of SINTERCARD and ZINTERCARD, where 0 is none. */
export function parseLimit(call: Call, index: number): number {
  if (!call.is(index, "LIMIT") || index + 1 === call.count) fail(SYNTAX_ERROR);
  return call.integerBetween(index + 1, 0, Infinity, "ERR LIMIT can't be negative") || Infinity;
}
