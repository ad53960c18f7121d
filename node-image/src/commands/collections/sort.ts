import { type Call, ofType } from "../../engine/call.ts";
import type { CommandFamily } from "../../engine/command.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { keyAt, type KeyUse, unknownKeys } from "../../engine/key-specs.ts";
import type { Frame } from "../../protocol/frame.ts";
import type { Entry } from "../../store/entry.ts";
import { ValueType } from "../../store/record.ts";
import { HashView } from "../../store/types/hash-view.ts";
import { Draft } from "../../store/types/holder.ts";
import { ListView } from "../../store/types/list-view.ts";
import { SetView } from "../../store/types/set-view.ts";
import { Slice } from "../../store/types/slice.ts";
import { SortedSetView } from "../../store/types/sorted-set-view.ts";
import { declare, GROW, READ } from "./declare.ts";
import { parseDouble, parseDoubleText } from "../../protocol/numbers.ts";
import { indexesBetween, storeResult } from "./elements.ts";
import { slotOf, slotOfPattern } from "../../protocol/slots.ts";

interface Options {
  sorts: boolean;
  alpha: boolean;
  descending: boolean;
  offset: number;
  limit: number;
  /** The pattern that gives what to sort each element by, in place of the element itself. */
  by: string | undefined;
  /** The patterns that give what to return for each element. */
  gets: string[];
  /** The index of the key to store in, or 0. */
  store: number;
}

interface Source {
  readonly size: number;
  at(index: number): Slice;
}

/** A pattern could name a key of any slot, or one that the user may not read. */
function checkPatternAllowed(call: Call, option: string, pattern: string): void {
  const checksSlots = call.settings["cluster-enabled"] && !call.settings["cluster-allow-cross-slot-keys"];
  if (checksSlots && pattern !== "#" && slotOfPattern(pattern) !== slotOf(call.buffer(1))) {
    fail(
      `ERR ${option} option of SORT denied in Cluster mode when keys formed by the pattern may be in different slots.`,
    );
  }
  if (!call.mayReadAnyKey()) fail(`ERR ${option} option of SORT denied due to insufficient ACL permissions.`);
}

function addPattern(call: Call, option: "BY" | "GET", pattern: string, options: Options): void {
  if (option === "GET" || pattern.includes("*")) checkPatternAllowed(call, option, pattern);
  if (option === "GET") options.gets.push(pattern);
  else if (pattern.includes("*")) options.by = pattern;
  else options.sorts = false;
}

function parseOptions(call: Call, mayStore: boolean): Options {
  const options: Options = {
    sorts: true,
    alpha: false,
    descending: false,
    offset: 0,
    limit: -1,
    by: undefined,
    gets: [],
    store: 0,
  };
  for (let index = 2; index < call.count; index++) {
    const word = call.keyword(index);
    const left = call.count - index - 1;
    if (word === "ASC" || word === "DESC") options.descending = word === "DESC";
    else if (word === "ALPHA") options.alpha = true;
    else if (word === "STORE" && left >= 1 && mayStore) options.store = ++index;
    else if ((word === "BY" || word === "GET") && left >= 1) addPattern(call, word, call.text(++index), options);
    else if (word === "LIMIT" && left >= 2) {
      options.offset = call.integer(++index);
      options.limit = call.integer(++index);
    } else fail(SYNTAX_ERROR);
  }
  return options;
}

function open(entry: Entry): Source {
  if (entry.type === ValueType.set) return new SetView().open(entry);
  if (entry.type !== ValueType.zset) return new ListView().open(ofType(entry, ValueType.list));
  return new SortedSetView().open(entry);
}

/** `#` is the element; otherwise it takes the place of `*` in the name of a string, or of a hash before `->field`. */
function lookUp(call: Call, pattern: string, element: string): string | undefined {
  if (pattern === "#") return element;
  const [, prefix, suffix, field] = /^([^*]*)\*(.*?)(?:->(.+))?$/s.exec(pattern) ?? [];
  if (prefix === undefined) return undefined;
  const entry = call.keyspace.read(Buffer.from(prefix + element + suffix, "latin1"));
  if (!entry.exists) call.notify(entry, "miss", "keymiss");
  if (entry.type !== (field === undefined ? ValueType.string : ValueType.hash)) return undefined;
  if (field === undefined) return entry.bytes.toString("latin1", entry.start, entry.end);
  const hash = new HashView().open(entry);
  return hash.find(new Slice().hold(field)) && hash.deadline >= call.keyspace.now ? hash.value.text() : undefined;
}

const compareText = (a: string, b: string): number => (a < b ? -1 : Number(a > b));

/** Ties go by the elements themselves, so that a replica stores the same list. */
function sorted(call: Call, source: Source, { by, alpha }: Options): string[] {
  const indexes = indexesBetween(0, source.size);
  const texts = indexes.map((index) => source.at(index).text());
  if (alpha && by === undefined) return texts.sort(compareText);
  const weights = by === undefined ? texts : texts.map((text) => lookUp(call, by, text));
  const numbers = weights.map((weight, index) => {
    if (alpha) return Number(weight !== undefined);
    if (by !== undefined) return parseDoubleText(weight ?? "0");
    const { bytes, start, end } = source.at(index);
    return parseDouble(bytes, start, end);
  });
  if (numbers.includes(NaN)) fail("ERR One or more scores can't be converted into double");
  const compare = (a: number, b: number): number =>
    numbers[a]! - numbers[b]! ||
    (alpha && compareText(weights[a] ?? "", weights[b] ?? "")) ||
    compareText(texts[a]!, texts[b]!);
  return indexes.sort(compare).map((index) => texts[index]!);
}

function select(call: Call, source: Source, options: Options): (string | undefined)[] {
  const { descending, offset, limit, gets } = options;
  const texts = options.sorts ? sorted(call, source, options) : undefined;
  const first = Math.min(Math.max(0, offset), source.size);
  const chosen = indexesBetween(first, limit < 0 ? source.size : Math.min(source.size, first + limit)).map(
    (position) => {
      const index = descending ? source.size - 1 - position : position;
      return texts ? texts[index]! : source.at(index).text();
    },
  );
  return gets.length === 0 ? chosen : chosen.flatMap((text) => gets.map((pattern) => lookUp(call, pattern, text)));
}

function sort(call: Call, mayStore: boolean): void {
  const options = parseOptions(call, mayStore);
  const entry = call.read(1);
  // A set has no order of its own, and a replica must store the same list.
  if (entry.type === ValueType.set && !options.sorts && options.store)
    Object.assign(options, { sorts: true, alpha: true, by: undefined });
  const texts = select(call, open(entry), options);
  if (options.store) return store(call, options.store, texts);
  call.reply.array(texts.length);
  for (const text of texts) {
    if (text === undefined) call.reply.null();
    else call.reply.text(text);
  }
}

function store(call: Call, index: number, texts: (string | undefined)[]): void {
  const draft = new Draft();
  const list = new ListView().open(draft);
  const item = new Slice();
  for (const text of texts) list.insert(list.size, item.hold(text ?? ""));
  storeResult(call, index, draft, list.size, "list", "sortstore");
}

const SOURCE: KeyUse = { index: 1, flags: "RO access" };

/** The last STORE counts. */
function findKeys(frame: Frame): KeyUse[] {
  let stored = 0;
  for (let index = 2; index < frame.count; index++) {
    if (frame.is(index, "LIMIT")) index += 2;
    else if (frame.is(index, "BY") || frame.is(index, "GET")) index++;
    else if (frame.is(index, "STORE") && index + 1 < frame.count) stored = ++index;
  }
  return stored ? [SOURCE, { index: stored, flags: "OW update" }] : [SOURCE];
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
