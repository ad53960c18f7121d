import { type HostFunction, type Lua, LuaError } from "../lua/lua.ts";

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
  for (const [, counted, digits, plain] of format.matchAll(/([iIc!])(\d+)|(.)/gs)) {
    const code = counted ?? plain!;
    const given = digits === undefined ? undefined : Number(digits);
    if (given !== undefined && given >= 2 ** 31) throw new LuaError("integral size overflow");
    if (code === "<" || code === ">") bigEndian = code === ">";
    else if (code === "!") maxAlignment = checkedAlignment(given ?? MAX_ALIGNMENT);
    else if (code !== " ") {
      const size = given ?? SIZES[code];
      if (size === undefined) throw new LuaError(`invalid format option '${code}'`, 1);
      if (code !== "c" && size > MAX_INTEGER_BYTES) {
        throw new LuaError(`integral size ${size} is larger than limit of ${MAX_INTEGER_BYTES}`);
      }
      yield { code, size, bigEndian, alignment: code === "c" || size === 0 ? 1 : Math.min(size, maxAlignment) };
    }
  }
}

function checkedAlignment(alignment: number): number {
  if (alignment > 0 && (alignment & (alignment - 1)) === 0) return alignment;
  throw new LuaError(`alignment ${alignment} is not a power of 2`);
}

function paddingAt(offset: number, { alignment }: Field): number {
  return (alignment - (offset & (alignment - 1))) & (alignment - 1);
}

function packNumber({ code, size, bigEndian }: Field, value: number): string {
  const bytes = Buffer.alloc(Math.max(8, size));
  if (code === "f") bytes.writeFloatLE(value);
  else if (code === "d") bytes.writeDoubleLE(value);
  else if (Number.isFinite(value)) bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(Math.trunc(value))));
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

function pack(lua: Lua): number {
  let packed = "";
  let argument = 2;
  for (const field of fieldsOf(lua.textArgument(1))) {
    lua.step();
    packed += "\0".repeat(paddingAt(packed.length, field));
    if (field.code === "x") packed += "\0";
    else if (field.code === "s") packed += `${lua.textArgument(argument++)}\0`;
    else if (field.code === "c") {
      const text = lua.textArgument(argument++);
      if (text.length < field.size) throw new LuaError("string too short", argument);
      packed += text.slice(0, field.size || undefined);
    } else packed += packNumber(field, lua.numberArgument(argument++));
  }
  lua.pushText(packed);
  return 1;
}

function unpack(lua: Lua): number {
  const format = lua.textArgument(1);
  const data = lua.textArgument(2);
  let at = (lua.isAbsent(3) ? 1 : Math.trunc(lua.numberArgument(3))) - 1;
  if (!(at >= 0)) throw new LuaError("offset must be 1 or greater", 3);
  const values: (number | string)[] = [];
  for (const field of fieldsOf(format)) {
    lua.step();
    at += paddingAt(at, field);
    const size = at + field.size > data.length ? Infinity : sizeIn(data, at, field, values);
    if (!(size >= 0 && at + size <= data.length)) throw new LuaError("data string too short", 2);
    const raw = data.slice(at, (at += size));
    if (field.code === "s" || field.code === "c") values.push(field.code === "s" ? raw.slice(0, -1) : raw);
    else if (field.code !== "x") values.push(unpackNumber(field, raw));
  }
  lua.reserve(values.length + 1);
  for (const value of [...values, at + 1]) {
    if (typeof value === "string") lua.pushText(value);
    else lua.pushNumber(value);
  }
  return values.length + 1;
}

/** `s` runs to a zero byte, and `c0` takes its size from the value before it, which it consumes. */
function sizeIn(data: string, at: number, { code, size }: Field, values: (number | string)[]): number {
  if (code === "s") {
    if (!data.includes("\0", at)) throw new LuaError("unfinished string in data");
    return data.indexOf("\0", at) + 1 - at;
  }
  if (code !== "c" || size > 0) return size;
  const previous = Number(values.pop());
  if (Number.isNaN(previous)) throw new LuaError("format 'c0' needs a previous size");
  return Math.trunc(previous);
}

function size(lua: Lua): number {
  let total = 0;
  for (const field of fieldsOf(lua.textArgument(1))) {
    if (field.code === "s") throw new LuaError("option 's' has no fixed size", 1);
    if (field.code === "c" && field.size === 0) throw new LuaError("option 'c0' has no fixed size", 1);
    total += paddingAt(total, field) + field.size;
  }
  lua.pushNumber(total);
  return 1;
}

export const struct: Record<string, HostFunction> = { pack, unpack, size };
