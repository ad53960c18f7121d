import { type Members, numberAt } from "../lua/arguments.ts";
import type { Arguments, Native } from "../lua/values.ts";

/** Adding this leaves a number's nearest integer, modulo 2^32, in the low half of the sum's bits. */
const SHIFTER = 2 ** 52 + 2 ** 51;
const SUM = new Float64Array(1);
const HALVES = new Int32Array(SUM.buffer);

function word(args: Arguments, index: number): number {
  SUM[0] = numberAt(args, index) + SHIFTER;
  return HALVES[0]!;
}

function folding(combine: (a: number, b: number) => number): Native {
  return (args) => {
    let result = word(args, 1);
    for (let index = args.length - 1; index > 1; index--) result = combine(result, word(args, index));
    return result;
  };
}

function shifting(shift: (value: number, by: number) => number): Native {
  return (args) => shift(word(args, 1), word(args, 2) & 31) | 0;
}

function toHex(args: Arguments): string {
  const hex = (word(args, 1) >>> 0).toString(16).padStart(8, "0");
  const width = args.length > 2 ? word(args, 2) : 8;
  const digits = hex.slice(Math.max(0, 8 - Math.abs(width)));
  return width < 0 ? digits.toUpperCase() : digits;
}

function swapBytes(value: number): number {
  return (value >>> 24) | ((value >> 8) & 0xff00) | ((value & 0xff00) << 8) | (value << 24);
}

export const bit: Members = {
  tobit: (args) => word(args, 1),
  bnot: (args) => ~word(args, 1),
  bswap: (args) => swapBytes(word(args, 1)),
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
