import { functionAt, immediate, intAt, type Members, optional, tableAt, textAt } from "../lua/arguments.ts";
import { callBack, enter } from "../lua/calls.ts";
import { writable } from "../lua/indexing.ts";
import { spend, spendOrStop } from "../lua/meter.ts";
import { FOR_FIRST } from "../lua/site.ts";
import { raise } from "../lua/state.ts";
import type { Table } from "../lua/table.ts";
import { asText, finished, joined } from "../lua/text.ts";
import {
  type Arguments,
  type Body,
  type LuaFunction,
  NO_RESULTS,
  PENDING,
  type Results,
  typeName,
  type Value,
} from "../lua/values.ts";
import { positionAfter } from "./base.ts";
import { sort } from "./sort.ts";

/** Past this many parts, what has been joined is made one string, which takes less memory than they do. */
const PARTS_AT_ONCE = 1024;

function concat(args: Arguments): string {
  const separator = textAt(args, 2, "");
  const table = tableAt(args, 1);
  const first = intAt(args, 3, 1);
  const last = optional(args, 4) === undefined ? table.length : intAt(args, 4);
  let whole = "";
  let run = "";
  for (let index = first; index <= last; index++) {
    const value = table.at(index);
    const text = asText(value) ?? raise(`invalid value (${typeName(value)}) at index ${index} in table for 'concat'`);
    run = joined(index === first || separator === "" ? run : joined(run, separator), text);
    if (index % PARTS_AT_ONCE === 0) [whole, run] = [joined(whole, finished(run)), ""];
  }
  return finished(joined(whole, run));
}

function insert(args: Arguments): Results {
  const table = tableAt(args, 1);
  let place = table.length + 1;
  if (args.length === 4) {
    const wanted = intAt(args, 2);
    for (writable(table); place > wanted; place--) {
      // A place far below zero means as many steps.
      spendOrStop(1);
      table.set(place, table.at(place - 1));
    }
    place = wanted;
  } else if (args.length !== 3) raise("wrong number of arguments to 'insert'");
  writable(table).set(place, args[args.length - 1]);
  return NO_RESULTS;
}

function remove(args: Arguments): Results {
  const table = tableAt(args, 1);
  const last = table.length;
  let place = intAt(args, 2, last);
  if (place < 1 || place > last) return NO_RESULTS;
  const removed = writable(table).at(place);
  spend(last - place);
  for (; place < last; place++) table.set(place, table.at(place + 1));
  table.set(last, undefined);
  return removed;
}

function largestIndex(args: Arguments): number {
  const table = tableAt(args, 1);
  let largest = 0;
  for (let at = table.seek(0); at >= 0; at = table.seek(at + 1)) {
    spend(1);
    const key = table.keyAt(at);
    if (typeof key === "number" && key > largest) largest = key;
  }
  return largest;
}

function* pairsOf(table: Table): Generator<[Value, Value]> {
  for (let key: Value, at; (at = positionAfter(table, key)) >= 0;) yield [(key = table.keyAt(at)), table.valueAt(at)];
}

function* elementsOf(table: Table): Generator<[Value, Value]> {
  for (let index = 1, { length } = table; index <= length; index++) yield [index, table.at(index)];
}

/** Until the visitor returns something. */
function* visit(pairs: Iterable<[Value, Value]>, visitor: LuaFunction): Body {
  for (const pair of pairs) {
    const outcome = callBack([visitor, ...pair], FOR_FIRST);
    const result = outcome === PENDING ? yield : outcome;
    if (result !== undefined) return result;
  }
  return NO_RESULTS;
}

export const table: Members = {
  ...immediate({ concat, insert, remove, maxn: largestIndex, getn: (args) => tableAt(args, 1).length }),
  foreach: (args) => enter(visit(pairsOf(tableAt(args, 1)), functionAt(args, 2)), args),
  foreachi: (args) => enter(visit(elementsOf(tableAt(args, 1)), functionAt(args, 2)), args),
  setn(args) {
    tableAt(args, 1);
    return raise("'setn' is obsolete");
  },
  sort: (args) =>
    enter(sort(tableAt(args, 1), optional(args, 2) === undefined ? undefined : functionAt(args, 2)), args),
};
