import type { HostFunction, Lua } from "../lua/lua.ts";

/** The nearest integer, ties to even, modulo 2^32. */
function word(lua: Lua, index: number): number {
  const value = lua.numberArgument(index);
  const rounded = Math.round(value);
  return (rounded - value === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded) | 0;
}

function returning(compute: (lua: Lua) => number): HostFunction {
  return (lua) => {
    lua.pushNumber(compute(lua) | 0);
    return 1;
  };
}

function folding(combine: (a: number, b: number) => number): HostFunction {
  return returning((lua) => {
    let result = word(lua, 1);
    for (let index = lua.top; index > 1; index--) result = combine(result, word(lua, index));
    return result;
  });
}

function shifting(shift: (value: number, by: number) => number): HostFunction {
  return returning((lua) => shift(word(lua, 1), word(lua, 2) & 31));
}

function toHex(lua: Lua): number {
  const hex = (word(lua, 1) >>> 0).toString(16).padStart(8, "0");
  const width = lua.top > 1 ? word(lua, 2) : 8;
  const digits = hex.slice(Math.max(0, 8 - Math.abs(width)));
  lua.pushText(width < 0 ? digits.toUpperCase() : digits);
  return 1;
}

function swapBytes(value: number): number {
  return (value >>> 24) | ((value >> 8) & 0xff00) | ((value & 0xff00) << 8) | (value << 24);
}

export const bit: Record<string, HostFunction> = {
  tobit: returning((lua) => word(lua, 1)),
  bnot: returning((lua) => ~word(lua, 1)),
  bswap: returning((lua) => swapBytes(word(lua, 1))),
  band: folding((a, b) => a & b),
  bor: folding((a, b) => a | b),
  bxor: folding((a, b) => a ^ b),
  lshift: shifting((value, by) => value << by),
  rshift: shifting((value, by) => value >>> by),
  arshift: shifting((value, by) => value >> by),
  rol: shifting((value, by) => (value << by) | (value >>> (32 - by))),
  ror: shifting((value, by) => (value >>> by) | (value << (32 - by))),
  tohex: toHex,
};
