import { badArgument, intAt, type Members, MOST_VALUES, textAt } from "../lua/arguments.ts";
import { rawSet } from "../lua/indexing.ts";
import { allocate, spendOrStop } from "../lua/meter.ts";
import { raise } from "../lua/state.ts";
import { Table } from "../lua/table.ts";
import { writeText } from "../lua/text.ts";
import type { Arguments, Value } from "../lua/values.ts";
import { ByteBuilder } from "./byte-builder.ts";
import { keepShapeOf } from "../lua/shapes.ts";

/** Tables deeper than this are packed as nil, which also ends cycles. */
const MAX_PACK_DEPTH = 16;
const MAX_UNPACK_DEPTH = 2000;

const NIL = 0xc0;
const FALSE = 0xc2;
const TRUE = 0xc3;
const FLOAT32 = 0xca;
const FLOAT64 = 0xcb;
/** Each of these starts a run of codes for 1, 2, 4 (and 8) bytes; arrays and maps have only 2 and 4. */
const UINT8 = 0xcc;
const INT8 = 0xd0;
const STRING8 = 0xd9;
const ARRAY16 = 0xdc;
const MAP16 = 0xde;
/** With the size in their low bits. */
const SMALL_MAP = 0x80;
const SMALL_ARRAY = 0x90;
const SMALL_STRING = 0xa0;
const SMALL_NEGATIVE = 0xe0;

const scratch = Buffer.alloc(8);
const FLOATS = new DataView(scratch.buffer, scratch.byteOffset, 8);

class Packer extends ByteBuilder {
  value(value: Value, depth: number): void {
    spendOrStop(2);
    if (typeof value === "string") this.string(value);
    else if (typeof value === "number") this.number(value);
    else if (typeof value === "boolean") this.byte(value ? TRUE : FALSE);
    else if (value instanceof Table && depth < MAX_PACK_DEPTH) this.table(value, depth + 1);
    else this.byte(NIL);
  }

  /** A code, then the last `size` bytes of the integer. */
  private coded(code: number, size: number, value: number): void {
    if (size === 8) FLOATS.setInt32(0, Math.floor(value / 2 ** 32));
    FLOATS.setInt32(4, value | 0);
    this.withScratch(code, size);
  }

  private withScratch(code: number, size: number): void {
    this.byte(code);
    for (let at = 8 - size; at < 8; at++) this.byte(scratch[at]!);
  }

  private number(value: number): void {
    if (!Number.isInteger(value) || value < -(2 ** 63) || value >= 2 ** 63) {
      const isSingle = Math.fround(value) === value;
      if (isSingle) FLOATS.setFloat32(4, value);
      else FLOATS.setFloat64(0, value);
      this.withScratch(isSingle ? FLOAT32 : FLOAT64, isSingle ? 4 : 8);
    } else if (value >= -32 && value < 128) this.byte(value & 0xff);
    else {
      const step = sizeStep(value < 0 ? -2 * value - 1 : value);
      this.coded((value < 0 ? INT8 : UINT8) + step, 1 << step, value);
    }
  }

  private string(text: string): void {
    const step = sizeStep(text.length);
    if (text.length < 32) this.byte(SMALL_STRING | text.length);
    else this.coded(STRING8 + step, 1 << step, text.length);
    this.text(text);
  }

  private count(count: number, small: number, code16: number): void {
    if (count < 16) this.byte(small | count);
    else if (count < 2 ** 16) this.coded(code16, 2, count);
    else this.coded(code16 + 1, 4, count);
  }

  private table(table: Table, depth: number): void {
    let count = 0;
    let highest = 0;
    for (let at = table.seek(0); at >= 0; at = table.seek(at + 1), count++) {
      const key = table.keyAt(at);
      highest = typeof key === "number" && Number.isInteger(key) && key > 0 ? Math.max(highest, key) : Infinity;
    }
    if (highest === count) {
      this.count(count, SMALL_ARRAY, ARRAY16);
      for (let index = 1; index <= count; index++) this.value(table.at(index), depth);
      return;
    }
    this.count(count, SMALL_MAP, MAP16);
    for (let at = table.seek(0); at >= 0; at = table.seek(at + 1)) {
      this.value(table.keyAt(at), depth);
      this.value(table.valueAt(at), depth);
    }
  }
}

/** 0 to 3, for what fits 1, 2, 4 or 8 bytes. */
function sizeStep(size: number): number {
  return size < 2 ** 8 ? 0 : size < 2 ** 16 ? 1 : size < 2 ** 32 ? 2 : 3;
}

function pack(args: Arguments): string {
  if (args.length === 1) badArgument(0, "MessagePack pack needs input.");
  const packer = new Packer();
  for (let index = 1; index < args.length; index++) packer.value(args[index], 0);
  return packer.finish();
}

class Unpacker {
  at: number;
  private readonly data: string;

  constructor(data: string, at: number) {
    this.data = data;
    this.at = at;
  }

  value(depth: number): Value {
    if (depth > MAX_UNPACK_DEPTH) raise("stack overflow (in function mp_decode_to_lua_array)");
    spendOrStop(2);
    const code = this.data.charCodeAt(this.take(1));
    if (code < SMALL_MAP || code >= SMALL_NEGATIVE) return (code << 24) >> 24;
    if (code < SMALL_ARRAY) return this.map(code - SMALL_MAP, depth);
    if (code < SMALL_STRING) return this.array(code - SMALL_ARRAY, depth);
    if (code < NIL) return this.string(code - SMALL_STRING);
    if (code === NIL) return undefined;
    if (code === FALSE || code === TRUE) return code === TRUE;
    if (code === FLOAT32 || code === FLOAT64) {
      writeText(this.string(code === FLOAT32 ? 4 : 8), scratch, 0);
      return code === FLOAT32 ? FLOATS.getFloat32(0) : FLOATS.getFloat64(0);
    }
    // Redis reads the largest unsigned integers as negative too.
    if (code >= UINT8 && code < INT8 + 4) return this.integer((code - UINT8) & 3, code >= INT8 - 1);
    if (code >= MAP16) return this.map(this.integer(code - MAP16 + 1, false), depth);
    if (code >= ARRAY16) return this.array(this.integer(code - ARRAY16 + 1, false), depth);
    return code >= STRING8 ? this.string(this.integer(code - STRING8, false)) : raise("Bad data format in input.");
  }

  private take(size: number): number {
    if (this.at + size > this.data.length) raise("Missing bytes in input.");
    return (this.at += size) - size;
  }

  private integer(step: number, isSigned: boolean): number {
    if (step === 3) return this.integer(2, isSigned) * 2 ** 32 + this.integer(2, false);
    let at = this.take(1 << step);
    const first = this.data.charCodeAt(at++);
    let value = isSigned ? (first << 24) >> 24 : first;
    while (at < this.at) value = value * 256 + this.data.charCodeAt(at++);
    return value;
  }

  private string(size: number): string {
    allocate(32);
    return this.data.slice(this.take(size), this.at);
  }

  private array(count: number, depth: number): Table {
    const table = new Table();
    for (let index = 1; index <= count; index++) table.set(index, this.value(depth + 1));
    return table;
  }

  private map(count: number, depth: number): Table {
    const table = new Table();
    for (let pair = 0; pair < count; pair++) rawSet(table, this.value(depth + 1), this.value(depth + 1));
    return table;
  }
}

/** Up to `limit` values. Unless it reads everything, they come after the next offset, which is -1 at the end. */
function unpack(args: Arguments, limit: number, offset: number): Value[] {
  const data = textAt(args, 1);
  if (offset < 0 || limit < 0) raise(`Invalid request to unpack with offset of ${offset} and limit of ${data.length}.`);
  if (offset > data.length) raise(`Start offset ${offset} greater than input length ${data.length}.`);
  const everything = limit === 0 && offset === 0;
  const unpacker = new Unpacker(data, offset);
  const values: Value[] = [];
  while (unpacker.at < data.length && (everything || values.length < limit)) {
    if (values.length + 2 > MOST_VALUES)
      raise("stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)");
    values.push(unpacker.value(0));
  }
  return everything ? values : [unpacker.at === data.length ? -1 : unpacker.at, ...values];
}

export const cmsgpack: Members = {
  pack,
  unpack: (args) => unpack(args, 0, 0),
  unpack_one: (args) => unpack(args, 1, intAt(args, 2, 0)),
  unpack_limit: (args) => unpack(args, intAt(args, 2), intAt(args, 3, 0)),
  _NAME: "cmsgpack",
  _VERSION: "lua-cmsgpack 0.4.0",
};

keepShapeOf(new Packer());
keepShapeOf(new Unpacker("", 0));
