import { formatGeneral } from "../../protocol/numbers.ts";
import { allocate, outOfMemory, spendOnBytes } from "./meter.ts";
import type { Value } from "./values.ts";

/** Just under V8's own limit. */
export const MAX_TEXT = 2 ** 29 - 32;
/** Node keeps a longer string outside the heap, where the meter would not see it. */
const LARGEST_PIECE = 1_000_000;
const LONGEST_ROPE = 2048;
const TEXT_BYTES = 24;

/** Buffers have these two without the checks of `toString` and `write`, but Node's types leave them out. */
interface Latin1Buffer extends Buffer {
  latin1Slice(start: number, end: number): string;
  latin1Write(text: string, at: number, length: number): number;
}

const chars = String.fromCharCode;

export function textOf(bytes: Buffer, start: number, end: number): string {
  const size = end - start;
  allocateText(size);
  if (size <= 8) return shortText(bytes, start, size);
  if (size <= LARGEST_PIECE) return (bytes as Latin1Buffer).latin1Slice(start, end);
  let text = "";
  for (let at = start; at < end; at += LARGEST_PIECE)
    text += bytes.toString("latin1", at, Math.min(end, at + LARGEST_PIECE));
  return finished(text);
}

/** Twice as fast as a call into Node. */
function shortText(b: Buffer, at: number, size: number): string {
  switch (size) {
    case 0:
      return "";
    case 1:
      return chars(b[at]!);
    case 2:
      return chars(b[at]!, b[at + 1]!);
    case 3:
      return chars(b[at]!, b[at + 1]!, b[at + 2]!);
    case 4:
      return chars(b[at]!, b[at + 1]!, b[at + 2]!, b[at + 3]!);
    case 5:
      return chars(b[at]!, b[at + 1]!, b[at + 2]!, b[at + 3]!, b[at + 4]!);
    case 6:
      return chars(b[at]!, b[at + 1]!, b[at + 2]!, b[at + 3]!, b[at + 4]!, b[at + 5]!);
    case 7:
      return chars(b[at]!, b[at + 1]!, b[at + 2]!, b[at + 3]!, b[at + 4]!, b[at + 5]!, b[at + 6]!);
    default:
      return chars(b[at]!, b[at + 1]!, b[at + 2]!, b[at + 3]!, b[at + 4]!, b[at + 5]!, b[at + 6]!, b[at + 7]!);
  }
}

/** There must be room for it. */
export function writeText(text: string, bytes: Buffer, at: number): void {
  if (text.length > 32) (bytes as Latin1Buffer).latin1Write(text, at, text.length);
  else for (let index = 0; index < text.length; index++) bytes[at + index] = text.charCodeAt(index);
}

/** Call it before making a string. */
export function allocateText(size: number): void {
  if (size > MAX_TEXT) outOfMemory();
  allocate(TEXT_BYTES + size);
}

/** One step in building a string, which must be `finished` before a script gets it. */
export function joined(left: string, right: string): string {
  if (left.length + right.length > MAX_TEXT) outOfMemory();
  allocate(TEXT_BYTES);
  return left + right;
}

/** Written to so that the read in `finished` is not optimised away. */
const sink = new Uint8Array(1);

/** V8 joins strings only when they are first read, which would take time and memory where nobody is charged for it. */
export function finished(text: string): string {
  allocateText(text.length);
  if (text.length > LONGEST_ROPE) sink[0] = text.charCodeAt(0);
  return text;
}

/** What C sees of a string. */
export function untilZero(text: string): string {
  spendOnBytes(text.length);
  const end = text.indexOf("\0");
  return end < 0 ? text : text.slice(0, end);
}

/** JavaScript hides the sign of a NaN. Those that arithmetic makes on x86 are negative. */
export const NOT_A_NUMBER = "-nan";

export function numberText(value: number): string {
  if ((value | 0) === value && value !== 0) return String(value | 0);
  return Number.isNaN(value) ? NOT_A_NUMBER : formatGeneral(value, 14);
}

/** A string, or a number as one. */
export function asText(value: Value): string | undefined {
  return typeof value === "string" ? value : typeof value === "number" ? numberText(value) : undefined;
}

/** A number, or a string that spells one. */
export function asNumber(value: Value): number | undefined {
  return typeof value === "number" ? value : typeof value === "string" ? parseNumber(value) : undefined;
}

export function parseNumber(text: string): number | undefined {
  const { length } = text;
  if (length === 0 || length > 15) return parseAnyNumber(text);
  let value = 0;
  for (let at = 0; at < length; at++) {
    const digit = text.charCodeAt(at) - 0x30;
    if (digit < 0 || digit > 9) return parseAnyNumber(text);
    value = value * 10 + digit;
  }
  return value;
}

const NOT_SPACE = /[^ \t-\r]|$/g;
const HEXADECIMAL = String.raw`0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?(?:p([+-]?\d+))?`;
const DECIMAL = String.raw`(\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?`;
const NUMERAL = new RegExp(String.raw`[+-]?(?:${HEXADECIMAL}|${DECIMAL}|(inf(?:inity)?)|nan(?:\(\w*\))?)`, "iy");

export function skipSpace(text: string, from: number): number {
  NOT_SPACE.lastIndex = from;
  return NOT_SPACE.exec(text)!.index;
}

function parseAnyNumber(text: string): number | undefined {
  spendOnBytes(64 + 8 * text.length);
  const numeral = readNumeral(text, text.charCodeAt(0) > 0x20 ? 0 : skipSpace(text, 0));
  if (!numeral || numeral.end === text.length) return numeral?.value;
  const end = skipSpace(text, numeral.end);
  return end === text.length || text[end] === "\0" ? numeral.value : undefined;
}

/** The longest number at `from`, as C's `strtod` reads them. */
export function readNumeral(text: string, from: number): { value: number; end: number } | undefined {
  NUMERAL.lastIndex = from;
  const found = NUMERAL.exec(text);
  if (!found) return undefined;
  const end = NUMERAL.lastIndex;
  if (found[4] !== undefined) return { value: Number(found[0]), end };
  const [, whole, fraction = "", exponent = "0", , infinite] = found;
  const size = whole === undefined ? (infinite ? Infinity : NaN) : hexadecimal(whole, fraction, Number(exponent));
  return { value: text[from] === "-" ? -size : size, end };
}

function hexadecimal(whole: string, fraction: string, exponent: number): number {
  const digits = (whole + fraction).replace(/^0+/, "");
  const dropped = Math.max(0, digits.length - 32);
  return scaled(Number(`0x0${digits.slice(0, 32)}`), exponent + 4 * (dropped - fraction.length));
}

/** `value` times 2^`exponent`, where that power alone may be out of range. */
export function scaled(value: number, exponent: number): number {
  const bounded = Math.max(-3000, Math.min(3000, exponent));
  const third = Math.trunc(bounded / 3);
  return value * 2 ** third * 2 ** third * 2 ** (bounded - 2 * third);
}

/** What a cast to a 64-bit integer gives on x86, where everything out of range becomes the smallest. */
export function truncated(value: number): number {
  return Math.abs(value) < 2 ** 63 ? Math.trunc(value) + 0 : -(2 ** 63);
}
