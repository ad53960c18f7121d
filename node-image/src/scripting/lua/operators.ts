import { call, metamethod, wrongType } from "./calls.ts";
import { spendOnBytes } from "./meter.ts";
import { type Site, Wants } from "./site.ts";
import { raiseAt } from "./state.ts";
import { type Key, keyOf, Table } from "./table.ts";
import { asNumber, asText, finished, joined } from "./text.ts";
import { type Outcome, typeName, type Value } from "./values.ts";

// Compiled code does arithmetic and comparisons on numbers itself, and comes here with anything else.

type Operator = (left: Value, right: Value, site: Site) => Outcome;

const CONCAT = keyOf("__concat");
const EQUAL = keyOf("__eq");
const LESS = keyOf("__lt");
const LESS_OR_EQUAL = keyOf("__le");

export const remainder = (a: number, b: number): number => a - Math.floor(a / b) * b;

/** Unlike JavaScript, C has 1 to any power, and -1 to an infinite one, be 1. */
export const raised = (a: number, b: number): number =>
  a === 1 || (a === -1 && Math.abs(b) === Infinity) ? 1 : a ** b;

function handlerOfEither(left: Value, right: Value, event: Key): Value {
  const handler = metamethod(left, event);
  return handler === undefined ? metamethod(right, event) : handler;
}

function handlerOfBoth(left: Value, right: Value, event: Key): Value {
  const handler = metamethod(left, event);
  return handler === metamethod(right, event) ? handler : undefined;
}

function arithmetic(name: string, compute: (a: number, b: number) => number): Operator {
  const event = keyOf(name);
  return (left, right, site) => {
    const a = asNumber(left);
    const b = asNumber(right);
    if (a !== undefined && b !== undefined) return compute(a, b);
    const handler = handlerOfEither(left, right, event);
    if (handler !== undefined) return call([handler, left, right], site);
    const action = "perform arithmetic on";
    return a === undefined ? wrongType(site, action, left, site.left) : wrongType(site, action, right, site.right);
  };
}

export const add = arithmetic("__add", (a, b) => a + b);
export const subtract = arithmetic("__sub", (a, b) => a - b);
export const multiply = arithmetic("__mul", (a, b) => a * b);
export const divide = arithmetic("__div", (a, b) => a / b);
export const modulo = arithmetic("__mod", remainder);
export const power = arithmetic("__pow", raised);
/** Takes its operand twice, as its metamethod does. */
export const negate = arithmetic("__unm", (a) => -a);

export function lengthOf(value: Value, site: Site): number {
  if (typeof value === "string") return value.length;
  return value instanceof Table ? value.length : wrongType(site, "get length of", value, site.left);
}

/** Any step but the last in a chain of `..`, which goes from right to left. */
export function prepend(left: Value, right: Value, site: Site): Outcome {
  const a = asText(left);
  const b = asText(right);
  if (a !== undefined && b !== undefined) return joined(a, b);
  const handler = handlerOfEither(left, right, CONCAT);
  if (handler !== undefined) return call([handler, left, typeof right === "string" ? finished(right) : right], site);
  const action = "concatenate";
  return a === undefined ? wrongType(site, action, left, site.left) : wrongType(site, action, right, site.right);
}

export function concatenate(left: Value, right: Value, site: Site): Outcome {
  const outcome = prepend(left, right, site);
  return typeof outcome === "string" ? finished(outcome) : outcome;
}

export function rawEquals(left: Value, right: Value): boolean {
  if (typeof left === "string") spendOnBytes(left.length);
  return left === right;
}

export function equals(left: Value, right: Value, site: Site): Outcome {
  if (rawEquals(left, right)) return true;
  if (!(left instanceof Table && right instanceof Table)) return false;
  const handler = handlerOfBoth(left, right, EQUAL);
  return handler !== undefined && call([handler, left, right], site);
}

export function less(left: Value, right: Value, site: Site): Outcome {
  if (typeof left === "number" && typeof right === "number") return left < right;
  if (typeof left === "string" && typeof right === "string") return isBefore(left, right);
  const handler = handlerOfBoth(left, right, LESS);
  return handler === undefined ? incomparable(left, right, site) : call([handler, left, right], site);
}

export function lessOrEqual(left: Value, right: Value, site: Site): Outcome {
  if (typeof left === "string" && typeof right === "string") return !isBefore(right, left);
  const handler = handlerOfBoth(left, right, LESS_OR_EQUAL);
  if (handler !== undefined) return call([handler, left, right], site);
  const opposite = handlerOfBoth(left, right, LESS);
  if (opposite === undefined) return incomparable(left, right, site);
  return call([opposite, right, left], site.wanting(Wants.falsehood));
}

function isBefore(left: string, right: string): boolean {
  spendOnBytes(Math.min(left.length, right.length));
  return left < right;
}

function incomparable(left: Value, right: Value, site: Site): never {
  const [a, b] = [typeName(left), typeName(right)];
  // Lua tells the names apart by their third letter, and so takes a thread for a string.
  return raiseAt(site, a[2] === b[2] ? `attempt to compare two ${a} values` : `attempt to compare ${a} with ${b}`);
}

/** The start, limit or step of a `for`, as the site says. */
export function loopBound(value: Value, site: Site): number {
  return asNumber(value) ?? raiseAt(site, `'for' ${site.key} must be a number`);
}
