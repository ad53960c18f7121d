import { intAt, type Members, numberAt } from "../lua/arguments.ts";
import { raised } from "../lua/operators.ts";
import { scaled } from "../lua/text.ts";
import type { Arguments, Native } from "../lua/values.ts";
import { randomFunctions } from "./random.ts";

const RADIANS_PER_DEGREE = Math.PI / 180;
const PLAIN = [
  "abs",
  "acos",
  "asin",
  "atan",
  "cos",
  "cosh",
  "exp",
  "log",
  "log10",
  "sin",
  "sinh",
  "sqrt",
  "tan",
  "tanh",
] as const;

/** Redis's build looks at the second argument first. */
function ofTwo(compute: (a: number, b: number) => number): Native {
  return (args) => {
    const second = numberAt(args, 2);
    return compute(numberAt(args, 1), second);
  };
}

function extreme(args: Arguments, sign: number): number {
  let best = numberAt(args, 1);
  for (let index = 2; index < args.length; index++) {
    const value = numberAt(args, index);
    if (sign * value > sign * best) best = value;
  }
  return best;
}

function fractionAndExponent(value: number): number[] {
  if (value === 0 || !Number.isFinite(value)) return [value, 0];
  // The logarithm may be one off.
  let exponent = Math.floor(Math.log2(Math.abs(value))) - 1;
  while (Math.abs(scaled(value, -exponent)) >= 1) exponent++;
  return [scaled(value, -exponent), exponent];
}

function wholeAndFraction(value: number): number[] {
  return [Math.trunc(value), Math.abs(value) === Infinity ? 1 / value : value % 1];
}

export function mathFunctions(): Members {
  const remainder = ofTwo((a, b) => a % b);
  return {
    ...Object.fromEntries(PLAIN.map((name): [string, Native] => [name, (args) => Math[name](numberAt(args, 1))])),
    ...randomFunctions(),
    floor: (args) => Math.floor(numberAt(args, 1)),
    ceil: (args) => Math.ceil(numberAt(args, 1)),
    max: (args) => extreme(args, 1),
    min: (args) => extreme(args, -1),
    deg: (args) => numberAt(args, 1) / RADIANS_PER_DEGREE,
    rad: (args) => numberAt(args, 1) * RADIANS_PER_DEGREE,
    atan2: ofTwo(Math.atan2),
    pow: ofTwo(raised),
    fmod: remainder,
    mod: remainder,
    modf: (args) => wholeAndFraction(numberAt(args, 1)),
    frexp: (args) => fractionAndExponent(numberAt(args, 1)),
    ldexp(args) {
      const exponent = intAt(args, 2);
      return scaled(numberAt(args, 1), exponent);
    },
    huge: Infinity,
    pi: Math.PI,
  };
}
