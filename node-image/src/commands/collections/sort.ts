import type { Frame } from "../../protocol/frame.ts";
import type { Entry } from "../../store/entry.ts";
import { ValueType } from "../../store/record.ts";
import { Draft } from "../../store/types/holder.ts";
import { ListView } from "../../store/types/list-view.ts";
import { SetView } from "../../store/types/set-view.ts";
import { Slice } from "../../store/types/slice.ts";
import { SortedSetView } from "../../store/types/sorted-set-view.ts";
import { type Call, ofType } from "../core/call.ts";
import type { CommandFamily } from "../core/command.ts";
import { fail, SYNTAX_ERROR } from "../core/errors.ts";
import { keyAt, type KeyUse, unknownKeys } from "../core/key-specs.ts";
import { declare, GROW, READ } from "./declare.ts";
import { indexesBetween, parseLooseDouble, storeResult } from "./elements.ts";

interface Options {
  order: "numeric" | "alpha" | "none";
  descending: boolean;
  offset: number;
  limit: number;
  /** The index of the key to store in, or 0. */
  store: number;
}

interface Source {
  readonly size: number;
  at(index: number): Slice;
}

/** Patterns could name keys of any slot, so a cluster has neither GET nor a BY with a pattern. */
function parseOptions(call: Call, mayStore: boolean): Options {
  const options: Options = { order: "numeric", descending: false, offset: 0, limit: -1, store: 0 };
  for (let index = 2; index < call.count; index++) {
    const word = call.keyword(index);
    const left = call.count - index - 1;
    if (word === "ASC" || word === "DESC") options.descending = word === "DESC";
    else if (word === "ALPHA") options.order = options.order === "none" ? "none" : "alpha";
    else if (word === "LIMIT" && left >= 2)
      [options.offset, options.limit] = [call.integer(++index), call.integer(++index)];
    else if (word === "STORE" && left >= 1 && mayStore) options.store = ++index;
    else if (word === "BY" && left >= 1 && !call.text(++index).includes("*")) options.order = "none";
    else
      fail(
        (word === "BY" || word === "GET") && left >= 1
          ? `ERR ${word} option of SORT denied in Cluster mode.`
          : SYNTAX_ERROR,
      );
  }
  return options;
}

function open(entry: Entry): Source {
  if (entry.type === ValueType.set) return new SetView().open(entry);
  if (entry.type !== ValueType.zset) return new ListView().open(ofType(entry, ValueType.list));
  const zset = new SortedSetView().open(entry);
  return { size: zset.size, at: (rank) => zset.atRank(rank) };
}

const compareText = (a: string, b: string): number => (a < b ? -1 : Number(a > b));

function sorted(source: Source, order: "numeric" | "alpha"): string[] {
  const texts = Array.from({ length: source.size }, (_, index) => source.at(index).text());
  if (order === "alpha") return texts.sort(compareText);
  const numbers = Float64Array.from(texts, parseLooseDouble);
  if (numbers.includes(NaN)) fail("ERR One or more scores can't be converted into double");
  return indexesBetween(0, texts.length)
    .sort((a, b) => numbers[a]! - numbers[b]! || compareText(texts[a]!, texts[b]!))
    .map((index) => texts[index]!);
}

function select(source: Source, { order, descending, offset, limit }: Options): string[] {
  const texts = order === "none" ? undefined : sorted(source, order);
  const first = Math.min(Math.max(0, offset), source.size);
  return indexesBetween(first, limit < 0 ? source.size : Math.min(source.size, first + limit)).map((position) => {
    const index = descending ? source.size - 1 - position : position;
    return texts ? texts[index]! : source.at(index).text();
  });
}

function sort(call: Call, mayStore: boolean): void {
  const options = parseOptions(call, mayStore);
  const entry = call.read(1);
  // A set has no order of its own, and a replica must store the same list.
  if (entry.type === ValueType.set && options.order === "none" && options.store) options.order = "alpha";
  const texts = select(open(entry), options);
  if (!options.store) return call.reply.words(texts);
  const draft = new Draft();
  const list = new ListView().open(draft);
  const item = new Slice();
  for (const text of texts) list.insert(list.size, item.hold(text));
  storeResult(call, options.store, draft, list.size, "list", "sortstore");
}

const SOURCE: KeyUse = { index: 1, flags: "RO access" };

/** The last STORE counts. */
function findKeys(frame: Frame): KeyUse[] {
  let store = 0;
  for (let index = 2; index < frame.count; index++) {
    if (frame.is(index, "LIMIT")) index += 2;
    else if (frame.is(index, "BY") || frame.is(index, "GET")) index++;
    else if (frame.is(index, "STORE") && index + 1 < frame.count) store = ++index;
  }
  return store ? [SOURCE, { index: store, flags: "OW update" }] : [SOURCE];
}

const { command } = declare("set sortedset list dangerous");
const READS = [keyAt(1, "RO access"), { ...unknownKeys("RO access"), notes: "The keys that BY and GET name" }];
const STORES = [...READS, { ...unknownKeys("OW update"), notes: "The key after STORE, wherever that stands" }];

export const sortCommands: CommandFamily = {
  group: "generic",
  commands: [
    { ...command("sort", -2, GROW, STORES, (call) => sort(call, true), "Sorts a list, set or sorted set"), findKeys },
    {
      ...command("sort_ro", -2, READ, READS, (call) => sort(call, false), "SORT without STORE"),
      findKeys: () => [SOURCE],
    },
  ],
};
