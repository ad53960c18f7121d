import {
  anyAt,
  badArgument,
  choiceAt,
  immediate,
  intAt,
  type Members,
  MOST_VALUES,
  optional,
  tableAt,
  textAt,
} from "../lua/arguments.ts";
import { callBack, enter, metamethod, metatableOf } from "../lua/calls.ts";
import { Census } from "../lua/census.ts";
import { rawSet, writable } from "../lua/indexing.ts";
import { meter, spend, spendOnBytes, spendOrStop } from "../lua/meter.ts";
import { rawEquals } from "../lua/operators.ts";
import { FOR_FIRST } from "../lua/site.ts";
import { raise, raiseValue, vm } from "../lua/state.ts";
import { identityOf, keyOf, Table } from "../lua/table.ts";
import { asNumber, skipSpace, untilZero, numberText } from "../lua/text.ts";
import {
  type Arguments,
  type Body,
  isTrue,
  nativeFunction,
  NO_RESULTS,
  type Outcome,
  PENDING,
  type Results,
  typeName,
  type Value,
} from "../lua/values.ts";

const TO_STRING = keyOf("__tostring");
const METATABLE = keyOf("__metatable");

/** `tostring`, without the metamethod. */
export function plainText(value: Value): string {
  if (typeof value === "string") return value;
  if (typeof value === "number") return numberText(value);
  if (typeof value !== "object") return value === undefined ? "nil" : String(value);
  return `${typeName(value)}: ${addressOf(value)}`;
}

export function addressOf(object: { id: number } | null): string {
  return object ? `0x${(16 * identityOf(object)).toString(16).padStart(12, "0")}` : "(nil)";
}

function* describeBy(handler: Value, value: Value): Body {
  const outcome = callBack([handler, value], FOR_FIRST);
  return outcome === PENDING ? yield : outcome;
}

function toString(args: Arguments): Outcome {
  const value = anyAt(args, 1);
  const handler = value instanceof Table ? metamethod(value, TO_STRING) : undefined;
  return handler === undefined ? plainText(value) : enter(describeBy(handler, value), args);
}

/** As C's `strtoul`, with 64 bits. */
function parseInBase(text: string, base: number): number | undefined {
  spendOnBytes(64 * text.length);
  const pattern = base === 16 ? /([+-]?)(?:0x(?=[\da-f]))?([\da-z]+)/iy : /([+-]?)([\da-z]+)/iy;
  pattern.lastIndex = skipSpace(text, 0);
  const [, sign, digits] = pattern.exec(text) ?? [];
  if (digits === undefined || skipSpace(text, pattern.lastIndex) < text.length) return undefined;
  const limit = 2n ** 64n;
  let size = 0n;
  for (const character of digits) {
    spendOrStop(2);
    const digit = Number.parseInt(character, base);
    if (Number.isNaN(digit)) return undefined;
    if (size < limit) size = size * BigInt(base) + BigInt(digit);
  }
  return Number(size >= limit ? limit : BigInt.asUintN(64, sign === "-" ? -size : size));
}

function toNumber(args: Arguments): Value {
  const base = args.length > 2 ? intAt(args, 2, 10) : 10;
  if (base === 10) return asNumber(anyAt(args, 1));
  const text = untilZero(textAt(args, 1));
  return base >= 2 && base <= 36 ? parseInBase(text, base) : badArgument(2, "base out of range");
}

export function positionAfter(table: Table, key: Value): number {
  return table.positionAfter(key) ?? raiseValue("invalid key to 'next'");
}

function next(args: Arguments): Results {
  const table = tableAt(args, 1);
  const position = positionAfter(table, optional(args, 2));
  return position < 0 ? undefined : [table.keyAt(position), table.valueAt(position)];
}

const NEXT_PAIR = nativeFunction(next);
const NEXT_ELEMENT = nativeFunction((args) => {
  const index = (intAt(args, 2) + 1) | 0;
  const value = tableAt(args, 1).at(index);
  return value === undefined ? NO_RESULTS : [index, value];
});

function select(args: Arguments): Results {
  const count = args.length - 1;
  const which = optional(args, 1);
  if (typeof which === "string" && which.startsWith("#")) return count - 1;
  const given = intAt(args, 1);
  const index = given < 0 ? count + given : Math.min(given, count);
  return index >= 1 ? args.slice(index + 1) : badArgument(1, "index out of range");
}

function unpack(args: Arguments): Results {
  const table = tableAt(args, 1);
  const first = intAt(args, 2, 1);
  const last = optional(args, 3) === undefined ? table.length : intAt(args, 3);
  if (first > last) return NO_RESULTS;
  if (last - first + args.length > MOST_VALUES) raise("too many results to unpack");
  spend(last - first);
  if (first >= 1 && last <= table.array.length) return table.array.slice(first - 1, last);
  return Array.from({ length: last - first + 1 }, (_, at) => table.at(first + at));
}

function getMetatable(args: Arguments): Value {
  const metatable = metatableOf(anyAt(args, 1));
  const shown = metatable?.named(METATABLE);
  return shown === undefined ? metatable : shown;
}

function setMetatable(args: Arguments): Value {
  const table = tableAt(args, 1);
  const metatable = optional(args, 2);
  if (args.length < 3 || !(metatable === undefined || metatable instanceof Table))
    badArgument(2, "nil or table expected");
  if (metamethod(table, METATABLE) !== undefined) raise("cannot change a protected metatable");
  writable(table).metatable = metatable;
  return table;
}

function assert(args: Arguments): Results {
  return isTrue(anyAt(args, 1)) ? args.slice(1) : raise(untilZero(textAt(args, 2, "assertion failed!")));
}

function rawset(args: Arguments): Value {
  const table = tableAt(args, 1);
  rawSet(table, anyAt(args, 2), anyAt(args, 3));
  return table;
}

function collect(): void {
  meter.bytes = new Census(vm.environment).noteStack(vm.stack.frame, vm.site).finish();
  spendOnBytes(4 * meter.bytes);
}

/** V8 decides when memory is freed, so the collector's settings are only remembered. */
function garbageCollector(): (args: Arguments) => Value {
  const settings = { setpause: 200, setstepmul: 200 };
  return (args) => {
    const option = choiceAt(
      args,
      1,
      ["stop", "restart", "collect", "count", "step", "setpause", "setstepmul"],
      "collect",
    );
    const amount = intAt(args, 2, 0);
    if (option === "count") return meter.bytes / 1024;
    if (option === "collect" || option === "step") collect();
    if (option !== "setpause" && option !== "setstepmul") return option === "step" || 0;
    const before = settings[option];
    settings[option] = amount;
    return before;
  };
}

export function baseFunctions(): Members {
  return {
    _VERSION: "Lua 5.1",
    collectgarbage: garbageCollector(),
    tostring: toString,
    ...immediate({
      assert,
      gcinfo: () => Math.floor(meter.bytes / 1024),
      getmetatable: getMetatable,
      ipairs: (args) => [NEXT_ELEMENT, tableAt(args, 1), 0],
      next,
      pairs: (args) => [NEXT_PAIR, tableAt(args, 1), undefined],
      rawequal: (args) => rawEquals(anyAt(args, 1), anyAt(args, 2)),
      rawget: (args) => tableAt(args, 1).get(anyAt(args, 2)),
      rawset,
      select,
      setmetatable: setMetatable,
      tonumber: toNumber,
      type: (args) => typeName(anyAt(args, 1)),
      unpack,
    }),
  };
}
