import { parseDoubleText } from "./numbers.ts";

/**
 * The x87 80-bit numbers in which INCRBYFLOAT and HINCRBYFLOAT count, as `mantissa * 2^exponent`. With doubles,
 * 0.1 + 0.2 would store a different string than Redis does.
 */
export type LongDouble = Finite | "infinite";
type Finite = { readonly mantissa: bigint; readonly exponent: number };

const MANTISSA_BITS = 64;
const MAX_EXPONENT = 16384;
const MIN_EXPONENT = -16445;
const MAX_TEXT = 5119;
const DECIMALS = 17;
const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;
const POWERS_OF_TEN = Array.from({ length: 2 * DECIMALS }, (_, power) => 10n ** BigInt(power));
const double = new DataView(new ArrayBuffer(8));

export const LONG_DOUBLE_ZERO: Finite = { mantissa: 0n, exponent: 0 };
export const LARGEST_LONG_DOUBLE: Finite = { mantissa: 2n ** 64n - 1n, exponent: MAX_EXPONENT - MANTISSA_BITS };

export function parseLongDouble(text: string): LongDouble | undefined {
  if (text.length > MAX_TEXT) return undefined;
  const match = DECIMAL.exec(text);
  if (!match) return fromDouble(parseDoubleText(text));
  const [, sign, whole = "", fraction = "", exponent = "0"] = match;
  const digits = BigInt(whole + fraction) * (sign === "-" ? -1n : 1n);
  if (digits === 0n) return LONG_DOUBLE_ZERO;
  const power = Number(exponent) - fraction.length;
  if (Math.abs(power) > 3 * MAX_TEXT) return undefined;
  const scale = POWERS_OF_TEN[Math.abs(power)] ?? 10n ** BigInt(Math.abs(power));
  const value = power >= 0 ? nearest(digits * scale, 1n, 0) : nearest(digits, scale, 0);
  return value === "infinite" || bitLength(value.mantissa) + value.exponent <= MIN_EXPONENT ? undefined : value;
}

/** The sum as Redis stores it (17 decimals, trailing zeros cut), or undefined when it is not finite. */
export function addLongDoubles(a: LongDouble, b: LongDouble): string | undefined {
  if (a === "infinite" || b === "infinite") return undefined;
  const sum = sumOf(a, b);
  return sum === "infinite" ? undefined : formatLongDouble(sum);
}

export function sumOf(a: Finite, b: Finite): LongDouble {
  const { mantissa, exponent } = exactSum(a, b);
  return nearest(mantissa, 1n, exponent);
}

export const negated = ({ mantissa, exponent }: Finite): Finite => ({ mantissa: -mantissa, exponent });

export const compareLongDoubles = (a: Finite, b: Finite): number => Math.sign(Number(exactSum(a, negated(b)).mantissa));

function exactSum(a: Finite, b: Finite): Finite {
  const exponent = Math.min(a.exponent, b.exponent);
  return {
    mantissa: (a.mantissa << BigInt(a.exponent - exponent)) + (b.mantissa << BigInt(b.exponent - exponent)),
    exponent,
  };
}

export function formatLongDouble(sum: Finite): string {
  const scaled = divideScaled(abs(sum.mantissa) * POWERS_OF_TEN[DECIMALS]!, 1n, sum.exponent);
  const digits = scaled.toString().padStart(DECIMALS + 1, "0");
  const fraction = digits.slice(-DECIMALS).replace(/0+$/, "");
  return (sum.mantissa < 0n && scaled > 0n ? "-" : "") + digits.slice(0, -DECIMALS) + (fraction && `.${fraction}`);
}

function fromDouble(value: number): LongDouble | undefined {
  if (Number.isNaN(value)) return undefined;
  if (!Number.isFinite(value)) return "infinite";
  let exponent = 0;
  for (; !Number.isInteger(value); exponent--) value *= 2;
  return { mantissa: BigInt(value), exponent };
}

/** The number closest to `numerator / denominator * 2^exponent`. */
function nearest(numerator: bigint, denominator: bigint, exponent: number): LongDouble {
  if (numerator === 0n) return LONG_DOUBLE_ZERO;
  const size = abs(numerator);
  if (denominator === 1n && size <= LARGEST_LONG_DOUBLE.mantissa && exponent <= LARGEST_LONG_DOUBLE.exponent)
    return { mantissa: numerator, exponent };
  let shift = MANTISSA_BITS - bitLength(size) + bitLength(denominator);
  if (bitLength((size << BigInt(shift)) / denominator) > MANTISSA_BITS) shift--;
  const mantissa = divideScaled(size, denominator, shift);
  if (bitLength(mantissa) + exponent - shift > MAX_EXPONENT) return "infinite";
  return { mantissa: numerator < 0n ? -mantissa : mantissa, exponent: exponent - shift };
}

/** `numerator * 2^shift / denominator`, ties going to the even neighbour. */
function divideScaled(numerator: bigint, denominator: bigint, shift: number): bigint {
  const top = shift > 0 ? numerator << BigInt(shift) : numerator;
  const bottom = shift < 0 ? denominator << BigInt(-shift) : denominator;
  const quotient = top / bottom;
  const excess = 2n * (top % bottom) - bottom;
  return excess > 0n || (excess === 0n && (quotient & 1n) === 1n) ? quotient + 1n : quotient;
}

function abs(value: bigint): bigint {
  return value < 0n ? -value : value;
}

function bitLength(value: bigint): number {
  const size = abs(value);
  const rounded = Number(size);
  if (rounded < 2 ** 32) return 32 - Math.clz32(rounded);
  if (rounded === Infinity) return size.toString(2).length;
  double.setFloat64(0, rounded);
  const length = (double.getUint16(0) >> 4) - 1022;
  // Rounding may have carried it up to the next power of two.
  return double.getUint32(4) === 0 && size >> BigInt(length - 1) === 0n ? length - 1 : length;
}
