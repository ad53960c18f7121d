import { callBack, returned } from "../lua/calls.ts";
import { writable } from "../lua/indexing.ts";
import { meter, mustRest } from "../lua/meter.ts";
import { less } from "../lua/operators.ts";
import { FOR_TRUTH } from "../lua/site.ts";
import { raise, vm } from "../lua/state.ts";
import type { Table } from "../lua/table.ts";
import { type Body, type LuaFunction, NO_RESULTS, PENDING, type Value } from "../lua/values.ts";

/** Undefined if the answer has to be waited for. */
function precedes(a: Value, b: Value, order: LuaFunction | undefined): boolean | undefined {
  const outcome = order ? callBack([order, a, b], FOR_TRUTH) : returned(less(a, b, FOR_TRUTH));
  if (outcome === PENDING) return undefined;
  if ((meter.fuel -= 2) >= 0 || !mustRest()) return outcome === true;
  vm.stack.input = outcome;
  return undefined;
}

function swap(table: Table, i: number, j: number): void {
  const [a, b] = [table.at(i), table.at(j)];
  writable(table).set(i, b);
  table.set(j, a);
}

/**
 * Sedgewick's quicksort with the median of three, smaller side first. It is not stable, and scripts see in what order it
 * leaves equal elements, so it compares and swaps just as Lua's does.
 */
export function* sort(table: Table, order: LuaFunction | undefined): Body {
  const unsorted = [1, table.length];
  while (unsorted.length > 0) {
    const high = unsorted.pop()!;
    const low = unsorted.pop()!;
    if (low >= high) continue;
    if (precedes(table.at(high), table.at(low), order) ?? (yield)) swap(table, low, high);
    if (high - low === 1) continue;
    const middle = (low + high) >> 1;
    if (precedes(table.at(middle), table.at(low), order) ?? (yield)) swap(table, middle, low);
    else if (precedes(table.at(high), table.at(middle), order) ?? (yield)) swap(table, middle, high);
    if (high - low === 2) continue;

    const pivot = table.at(middle);
    swap(table, middle, high - 1);
    let up = low;
    for (let down = high - 1; ; swap(table, up, down)) {
      while (precedes(table.at(++up), pivot, order) ?? (yield)) if (up > high) refuseOrder();
      while (precedes(pivot, table.at(--down), order) ?? (yield)) if (down < low) refuseOrder();
      if (down < up) break;
    }
    swap(table, high - 1, up);
    if (up - low < high - up) unsorted.push(up + 1, high, low, up - 1);
    else unsorted.push(low, up - 1, up + 1, high);
  }
  return NO_RESULTS;
}

function refuseOrder(): never {
  return raise("invalid order function for sorting");
}
