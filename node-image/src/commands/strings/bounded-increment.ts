/** INCREX: an increment within bounds, with a deadline. */
import type { Call } from "../../engine/call.ts";
import { fail, NOT_A_FLOAT, NOT_AN_INTEGER, SYNTAX_ERROR } from "../../engine/errors.ts";
import {
  compareLongDoubles,
  formatLongDouble,
  LARGEST_LONG_DOUBLE,
  LONG_DOUBLE_ZERO,
  type LongDouble,
  negated,
  parseLongDouble,
  sumOf,
} from "../../protocol/long-double.ts";
import { fitsInt64, INT64_MAX, INT64_MIN, parseInt64 } from "../../protocol/numbers.ts";
import type { Entry } from "../../store/entry.ts";
import { NEVER, ValueType } from "../../store/record.ts";
import { deadlineAt, hasPassed, TIME_UNITS } from "../deadlines.ts";
import { NOT_AN_INTEGER_TAG } from "../string-value.ts";
import { remove } from "./set.ts";

const CROSSED_BOUNDS = "ERR LBOUND can't be greater than UBOUND";

/** The options by name, each with the index of its value. */
type Options = Map<string, number>;

/** Replies, and gives the new value unless the increment was refused. */
type Increment = (entry: Entry) => string | undefined;

const TAKES_VALUE = /^(BYINT|BYFLOAT|LBOUND|UBOUND|EX|PX|EXAT|PXAT)$/;
const RIVALS = [/^(BYINT|BYFLOAT)$/, /^(EX|PX|EXAT|PXAT|PERSIST)$/, /^(ENX|PERSIST)$/];

function readOptions(call: Call): { options: Options; deadline: number | undefined } {
  const options: Options = new Map();
  let deadline: number | undefined;
  for (let index = 2; index < call.count; index++) {
    const name = call.keyword(index);
    const isKnown = TAKES_VALUE.test(name) ? ++index < call.count : /^(SATURATE|PERSIST|ENX)$/.test(name);
    const clashes = RIVALS.some(
      (rivals) => rivals.test(name) && [...options.keys()].some((other) => rivals.test(other)),
    );
    if (!isKnown || clashes || options.has(name)) fail(SYNTAX_ERROR);
    options.set(name, index);
    if (name === "BYINT") integerAt(call, index, "Increment");
    if (name === "BYFLOAT" && floatAt(call, index, "Increment") === "infinite")
      fail("ERR BYFLOAT increment cannot be Infinity");
  }
  for (const [name, unit] of TIME_UNITS)
    if (options.has(name)) deadline = deadlineAt(call, options.get(name)!, unit, "positive");
  return { options, deadline };
}

const integerAt = (call: Call, index: number, name: string): bigint =>
  call.int64(index, `ERR ${name} is not an integer or out of range`);
const floatAt = (call: Call, index: number, name: string): LongDouble =>
  parseLongDouble(call.text(index)) ?? fail(`ERR ${name} is not a valid float`);

function byInteger(call: Call, options: Options): Increment {
  const option = (name: string, otherwise: bigint): bigint =>
    options.has(name) ? integerAt(call, options.get(name)!, name) : otherwise;
  const [amount, low, high] = [option("BYINT", 1n), option("LBOUND", INT64_MIN), option("UBOUND", INT64_MAX)];
  if (low > high) fail(CROSSED_BOUNDS);
  return (entry) => {
    const current = entry.exists ? (parseInt64(entry.bytes, entry.start, entry.end) ?? fail(NOT_AN_INTEGER)) : 0n;
    const sum = current + amount;
    const bounded = sum > high ? high : sum < low ? low : sum;
    const applies = bounded === sum || options.has("SATURATE");
    if (applies && !fitsInt64(bounded - current)) fail("ERR applied increment would overflow");
    call.reply.array(2);
    call.reply.integer(applies ? bounded : current);
    call.reply.integer(applies ? bounded - current : 0);
    return applies ? String(bounded) : undefined;
  };
}

function byFloat(call: Call, options: Options): Increment {
  const option = (name: string, otherwise: LongDouble): Exclude<LongDouble, "infinite"> => {
    const value = options.has(name) ? floatAt(call, options.get(name)!, name) : otherwise;
    if (value !== "infinite") return value;
    return call.text(options.get(name)!).startsWith("-") ? negated(LARGEST_LONG_DOUBLE) : LARGEST_LONG_DOUBLE;
  };
  const [amount, low, high] = [
    option("BYFLOAT", LONG_DOUBLE_ZERO),
    option("LBOUND", negated(LARGEST_LONG_DOUBLE)),
    option("UBOUND", LARGEST_LONG_DOUBLE),
  ];
  if (compareLongDoubles(low, high) > 0) fail(CROSSED_BOUNDS);
  return (entry) => {
    const current = entry.exists
      ? (parseLongDouble(entry.bytes.toString("latin1", entry.start, entry.end)) ?? fail(NOT_A_FLOAT))
      : LONG_DOUBLE_ZERO;
    if (current === "infinite") fail("ERR value cannot be Infinity");
    const sum = sumOf(current, amount);
    const overflow = amount.mantissa > 0n ? high : low;
    const bounded =
      sum === "infinite"
        ? overflow
        : compareLongDoubles(sum, high) > 0
          ? high
          : compareLongDoubles(sum, low) < 0
            ? low
            : sum;
    const applies = bounded === sum || options.has("SATURATE");
    const applied = applies ? sumOf(bounded, negated(current)) : LONG_DOUBLE_ZERO;
    if (applied === "infinite") fail("ERR applied increment would be Infinity");
    const result = formatLongDouble(applies ? bounded : current);
    call.reply.array(2);
    call.reply.doubleText(result);
    call.reply.doubleText(formatLongDouble(applied));
    return applies ? result : undefined;
  };
}

export function boundedIncrement(call: Call): void {
  const { options, deadline: given } = readOptions(call);
  const isFloat = options.has("BYFLOAT");
  const increment = isFloat ? byFloat(call, options) : byInteger(call, options);
  if (options.has("ENX") && given === undefined) fail("ERR ENX flag requires an expiration");
  const entry = call.write(1, ValueType.string);
  const result = increment(entry);
  if (result === undefined) return;
  const hadDeadline = entry.exists && entry.deadline !== NEVER;
  const deadline = options.has("PERSIST") ? NEVER : options.has("ENX") && hadDeadline ? undefined : given;
  if (deadline !== undefined && hasPassed(call, deadline)) return remove(call, entry);
  entry.setBytes(ValueType.string, Buffer.from(result));
  if (isFloat) entry.tag = NOT_AN_INTEGER_TAG;
  if (deadline !== undefined) entry.deadline = deadline;
  call.changed(entry, "string", isFloat ? "incrbyfloat" : "incrby");
  if (deadline === NEVER ? hadDeadline : deadline !== undefined)
    call.notify(entry, "generic", deadline === NEVER ? "persist" : "expire");
  const lifetime = deadline === undefined ? ["KEEPTTL"] : deadline === NEVER ? [] : ["PXAT", BigInt(deadline)];
  call.propagate("SET", call.buffer(1), result, ...lifetime);
}
