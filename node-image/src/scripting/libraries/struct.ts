import { badArgument, integerAt, type Members, MOST_VALUES, numberAt, textAt } from "../lua/arguments.ts";
import { spendOnBytes, spendOrStop } from "../lua/meter.ts";
import { raise } from "../lua/state.ts";
import { asNumber, finished, joined, untilZero } from "../lua/text.ts";
import type { Arguments, Value } from "../lua/values.ts";
import { unsigned64 } from "./format.ts";

interface Field {
  code: string;
  size: number;
  /** Fields start at a multiple of this. */
  alignment: number;
  bigEndian: boolean;
}

/** As on the 64-bit, little-endian machines that Redis runs on. */
const SIZES: Record<string, number> = {
  b: 1,
  B: 1,
  h: 2,
  H: 2,
  i: 4,
  I: 4,
  l: 8,
  L: 8,
  T: 8,
  f: 4,
  d: 8,
  x: 1,
  c: 1,
  s: 0,
};
const MAX_ALIGNMENT = 8;
const MAX_INTEGER_BYTES = 32;

function* fieldsOf(format: string): Generator<Field> {
  let bigEndian = false;
  let maxAlignment = 1;
  for (const [, counted, digits, plain] of untilZero(format).matchAll(/([iIc!])(\d+)|(.)/gs)) {
    spendOrStop(32);
    const code = counted ?? plain!;
    const given = digits === undefined ? undefined : Number(digits);
    if (given !== undefined && given >= 2 ** 31) raise("integral size overflow");
    if (code === "<" || code === ">") bigEndian = code === ">";
    else if (code === "!") maxAlignment = checkedAlignment(given ?? MAX_ALIGNMENT);
    else if (code !== " ") {
      const size = given ?? SIZES[code];
      if (size === undefined) badArgument(1, `invalid format option '${code}'`);
      if (code !== "c" && size > MAX_INTEGER_BYTES) {
        raise(`integral size ${size} is larger than limit of ${MAX_INTEGER_BYTES}`);
      }
      yield { code, size, bigEndian, alignment: code === "c" || size === 0 ? 1 : Math.min(size, maxAlignment) };
    }
  }
}

function checkedAlignment(alignment: number): number {
  if (alignment > 0 && (alignment & (alignment - 1)) === 0) return alignment;
  return raise(`alignment ${alignment} is not a power of 2`);
}

function paddingAt(offset: number, { alignment }: Field): number {
  return (alignment - (offset & (alignment - 1))) & (alignment - 1);
}

function packNumber({ code, size, bigEndian }: Field, value: number): string {
  const bytes = Buffer.alloc(Math.max(8, size));
  if (code === "f") bytes.writeFloatLE(value);
  else if (code === "d") bytes.writeDoubleLE(value);
  else bytes.writeBigUInt64LE(unsigned64(value));
  const field = bytes.subarray(0, size);
  return (bigEndian ? field.reverse() : field).toString("latin1");
}

function unpackNumber({ code, size, bigEndian }: Field, data: string): number {
  const field = Buffer.from(data, "latin1");
  const bytes = Buffer.concat([bigEndian ? field.reverse() : field], 8);
  if (code === "f") return bytes.readFloatLE();
  if (code === "d") return bytes.readDoubleLE();
  const value = bytes.readBigUInt64LE();
  return Number(code === code.toLowerCase() ? BigInt.asIntN(Math.min(64, size * 8), value) : value);
}

function pack(args: Arguments): string {
  let packed = "";
  let argument = 2;
  for (const field of fieldsOf(textAt(args, 1))) {
    packed = joined(packed, "\0".repeat(paddingAt(packed.length, field)));
    if (field.code === "x") packed = joined(packed, "\0");
    else if (field.code === "s") packed = joined(packed, `${textAt(args, argument++)}\0`);
    else if (field.code === "c") {
      const text = textAt(args, argument++);
      if (text.length < field.size) badArgument(argument, "string too short");
      packed = joined(packed, text.slice(0, field.size || undefined));
    } else packed = joined(packed, packNumber(field, numberAt(args, argument++)));
  }
  return finished(packed);
}

function unpack(args: Arguments): Value[] {
  const format = textAt(args, 1);
  const data = textAt(args, 2);
  let at = integerAt(args, 3, 1) - 1;
  if (at < 0) badArgument(3, "offset must be 1 or greater");
  const values: (number | string)[] = [];
  for (const field of fieldsOf(format)) {
    at += paddingAt(at, field);
    const size = at + field.size > data.length ? Infinity : sizeIn(data, at, field, values);
    if (!(size >= 0 && at + size <= data.length)) badArgument(2, "data string too short");
    if (values.length + args.length > MOST_VALUES) raise("stack overflow (too many results)");
    const raw = data.slice(at, (at += size));
    if (field.code === "s" || field.code === "c") values.push(field.code === "s" ? raw.slice(0, -1) : raw);
    else if (field.code !== "x") values.push(unpackNumber(field, raw));
  }
  return [...values, at + 1];
}

/** `s` runs to a zero byte, and `c0` takes its size from the value before it, which it consumes. */
function sizeIn(data: string, at: number, { code, size }: Field, values: (number | string)[]): number {
  if (code === "s") {
    const end = data.indexOf("\0", at);
    spendOnBytes((end < 0 ? data.length : end) - at);
    return end < 0 ? raise("unfinished string in data") : end + 1 - at;
  }
  if (code !== "c" || size > 0) return size;
  return Number(unsigned64(asNumber(values.pop()) ?? raise("format 'c0' needs a previous size")));
}

function size(args: Arguments): number {
  let total = 0;
  for (const field of fieldsOf(textAt(args, 1))) {
    if (field.code === "s") badArgument(1, "option 's' has no fixed size");
    if (field.code === "c" && field.size === 0) badArgument(1, "option 'c0' has no fixed size");
    total += paddingAt(total, field) + field.size;
  }
  return total;
}

export const struct: Members = { pack, unpack, size };
