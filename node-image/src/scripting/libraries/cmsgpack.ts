import { type HostFunction, type Lua, LuaError, LuaType } from "../lua/lua.ts";

/** Tables deeper than this are packed as nil, which also ends cycles. */
const MAX_PACK_DEPTH = 16;
const MAX_UNPACK_DEPTH = 1000;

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
const byte = (value: number): string => String.fromCharCode(value & 0xff);

/** A code, then the last `size` bytes of the integer. */
function coded(code: number, size: number, value: number): string {
  scratch.writeBigInt64BE(BigInt(value));
  return byte(code) + scratch.toString("latin1", 8 - size);
}

function packNumber(value: number): string {
  if (!Number.isInteger(value) || value < -(2 ** 63) || value >= 2 ** 63) {
    const single = Math.fround(value) === value;
    const end = single ? scratch.writeFloatBE(value) : scratch.writeDoubleBE(value);
    return byte(single ? FLOAT32 : FLOAT64) + scratch.toString("latin1", 0, end);
  }
  if (value >= -32 && value < 128) return byte(value);
  const step = [8, 16, 32, 64].findIndex((bits) => (value < 0 ? value >= -(2 ** (bits - 1)) : value < 2 ** bits));
  return coded((value < 0 ? INT8 : UINT8) + step, 2 ** step, value);
}

function packCount(count: number, small: number, code16: number): string {
  return count < 16 ? byte(small | count) : count < 2 ** 16 ? coded(code16, 2, count) : coded(code16 + 1, 4, count);
}

function packString(text: string): string {
  const step = text.length < 2 ** 8 ? 0 : text.length < 2 ** 16 ? 1 : 2;
  return (text.length < 32 ? byte(SMALL_STRING | text.length) : coded(STRING8 + step, 2 ** step, text.length)) + text;
}

/** Packs and pops the value on top. */
function packTop(lua: Lua, depth: number): string {
  const type = lua.type(-1);
  let packed = byte(NIL);
  if (type === LuaType.string) packed = packString(lua.text(-1));
  else if (type === LuaType.number) packed = packNumber(lua.number(-1));
  else if (type === LuaType.boolean) packed = byte(lua.boolean(-1) ? TRUE : FALSE);
  else if (type === LuaType.table && depth < MAX_PACK_DEPTH) packed = packTable(lua, depth + 1);
  lua.pop();
  return packed;
}

function packTable(lua: Lua, depth: number): string {
  let count = 0;
  let highest = 0;
  lua.eachPair(() => {
    const key = lua.type(-2) === LuaType.number ? lua.number(-2) : NaN;
    highest = Number.isInteger(key) && key > 0 ? Math.max(highest, key) : Infinity;
    count++;
  });
  let packed = "";
  if (highest === count) {
    for (let position = 1; position <= count; position++) {
      lua.getElement(-1, position);
      packed += packTop(lua, depth);
    }
    return packCount(count, SMALL_ARRAY, ARRAY16) + packed;
  }
  lua.eachPair(() => {
    lua.pushCopy(-2);
    packed += packTop(lua, depth) + packTop(lua, depth);
  });
  return packCount(count, SMALL_MAP, MAP16) + packed;
}

function pack(lua: Lua): number {
  const count = lua.top;
  if (count === 0) throw new LuaError("MessagePack pack needs input.", 0);
  let packed = "";
  for (let index = 1; index <= count; index++) {
    lua.pushCopy(index);
    packed += packTop(lua, 0);
  }
  lua.pushText(packed);
  return 1;
}

class Unpacker {
  at: number;
  private readonly lua: Lua;
  private readonly data: Buffer;

  constructor(lua: Lua, data: Buffer, at: number) {
    this.lua = lua;
    this.data = data;
    this.at = at;
  }

  pushValue(depth: number): void {
    const { lua, data } = this;
    if (depth > MAX_UNPACK_DEPTH) throw new LuaError("stack overflow (MessagePack data is nested too deeply)");
    lua.reserve(3);
    lua.step();
    const code = data[this.take(1)]!;
    if (code < SMALL_MAP || code >= SMALL_NEGATIVE) lua.pushNumber((code << 24) >> 24);
    else if (code < SMALL_ARRAY) this.pushMap(code - SMALL_MAP, depth);
    else if (code < SMALL_STRING) this.pushArray(code - SMALL_ARRAY, depth);
    else if (code < NIL) this.pushString(code - SMALL_STRING);
    else if (code === NIL) lua.pushNil();
    else if (code === FALSE || code === TRUE) lua.pushBoolean(code === TRUE);
    else if (code === FLOAT32) lua.pushNumber(data.readFloatBE(this.take(4)));
    else if (code === FLOAT64) lua.pushNumber(data.readDoubleBE(this.take(8)));
    else if (code >= UINT8 && code < INT8) lua.pushNumber(this.unsigned(code - UINT8));
    else if (code >= INT8 && code < INT8 + 4) lua.pushNumber(this.signed(code - INT8));
    else if (code >= MAP16) this.pushMap(this.unsigned(code - MAP16 + 1), depth);
    else if (code >= ARRAY16) this.pushArray(this.unsigned(code - ARRAY16 + 1), depth);
    else if (code >= STRING8) this.pushString(this.unsigned(code - STRING8));
    else throw new LuaError("Bad data format in input.");
  }

  private take(size: number): number {
    if (this.at + size > this.data.length) throw new LuaError("Missing bytes in input.");
    return (this.at += size) - size;
  }

  private unsigned(step: number): number {
    const at = this.take(2 ** step);
    return step === 3 ? Number(this.data.readBigUInt64BE(at)) : this.data.readUIntBE(at, 2 ** step);
  }

  private signed(step: number): number {
    const at = this.take(2 ** step);
    return step === 3 ? Number(this.data.readBigInt64BE(at)) : this.data.readIntBE(at, 2 ** step);
  }

  private pushString(size: number): void {
    this.lua.pushBytes(this.data, this.take(size), this.at);
  }

  private pushArray(count: number, depth: number): void {
    this.lua.pushTable();
    for (let position = 1; position <= count; position++) {
      this.pushValue(depth + 1);
      this.lua.setElement(-2, position);
    }
  }

  private pushMap(count: number, depth: number): void {
    this.lua.pushTable();
    for (let pair = 0; pair < count; pair++) {
      this.pushValue(depth + 1);
      this.pushValue(depth + 1);
      this.lua.setPair(-3);
    }
  }
}

/** Pushes up to `limit` values. Unless it reads everything, they come after the next offset, which is -1 at the end. */
function unpack(lua: Lua, limit: number, offset: number): number {
  const data = Buffer.from(lua.textArgument(1), "latin1");
  if (offset < 0 || limit < 0)
    throw new LuaError(`Invalid request to unpack with offset of ${offset} and limit of ${data.length}.`);
  if (offset > data.length) throw new LuaError(`Start offset ${offset} greater than input length ${data.length}.`);
  const everything = limit === 0 && offset === 0;
  const unpacker = new Unpacker(lua, data, offset);
  lua.top = 0;
  while (unpacker.at < data.length && (everything || lua.top < limit)) unpacker.pushValue(0);
  if (!everything) {
    lua.pushNumber(unpacker.at === data.length ? -1 : unpacker.at);
    lua.c.lua_insert(lua.state, 1);
  }
  return lua.top;
}

function offsetArgument(lua: Lua, index: number): number {
  return lua.isAbsent(index) ? 0 : lua.numberArgument(index) | 0;
}

export const cmsgpack: Record<string, HostFunction | string> = {
  pack,
  unpack: (lua) => unpack(lua, 0, 0),
  unpack_one: (lua) => unpack(lua, 1, offsetArgument(lua, 2)),
  unpack_limit: (lua) => unpack(lua, lua.numberArgument(2) | 0, offsetArgument(lua, 3)),
  _NAME: "cmsgpack",
  _VERSION: "lua-cmsgpack 0.4.0",
};
