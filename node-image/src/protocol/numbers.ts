export const INT64_MAX = 2n ** 63n - 1n;
export const INT64_MIN = -(2n ** 63n);

const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const BILLION = 1e9;

/**
 * The 64-bit integer in `bytes[start, end)` in its one canonical spelling (no plus, no leading zero), or NaN.
 * Beyond 2^53 the result is rounded: use `parseInt64` where those digits matter.
 */
export function parseInteger(bytes: Buffer, start: number, end: number): number {
  const negative = bytes[start] === MINUS;
  const first = negative ? start + 1 : start;
  const digits = end - first;
  if (digits < 1 || digits > 19) return NaN;
  if (bytes[first] === ZERO) return end - start === 1 ? 0 : NaN;
  let value = 0;
  for (let at = first; at < end; at++) {
    const digit = bytes[at]! - ZERO;
    if (digit < 0 || digit > 9) return NaN;
    value = value * 10 + digit;
  }
  if (digits <= 15) return negative ? -value : value;
  const exact = BigInt(bytes.toString("latin1", start, end));
  return fitsInt64(exact) ? Number(exact) : NaN;
}

export function parseInt64(bytes: Buffer, start: number, end: number): bigint | undefined {
  const value = parseInteger(bytes, start, end);
  if (Number.isNaN(value)) return undefined;
  return BigInt(Number.isSafeInteger(value) ? value : bytes.toString("latin1", start, end));
}

export function fitsInt64(value: bigint): boolean {
  return value >= INT64_MIN && value <= INT64_MAX;
}

/** How many bytes `writeInteger` takes for a safe integer. */
export function integerLength(value: number): number {
  const size = Math.abs(value);
  return (value < 0 ? 1 : 0) + (size < BILLION ? digitCount(size | 0) : 9 + digitCount(billionsOf(size)));
}

function digitCount(value: number): number {
  let count = 1;
  for (let limit = 10; value >= limit; limit *= 10) count++;
  return count;
}

function billionsOf(size: number): number {
  const rounded = Math.floor(size / BILLION);
  return (rounded * BILLION > size ? rounded - 1 : rounded) | 0;
}

/** Writes a safe integer in decimal and returns the position after it. */
export function writeInteger(value: number, target: Buffer, at: number): number {
  if (value < 0) target[at] = MINUS;
  const first = value < 0 ? at + 1 : at;
  const size = Math.abs(value);
  if (size < BILLION) return writeDigits(size | 0, target, first, first + digitCount(size | 0));
  const billions = billionsOf(size);
  const middle = writeDigits(billions, target, first, first + digitCount(billions));
  return writeDigits((size - billions * BILLION) | 0, target, middle, middle + 9);
}

/** Fills `target[start, end)` with the digits of a 31-bit number, after zeros if need be. Returns `end`. */
export function writeDigits(value: number, target: Buffer, start: number, end: number): number {
  for (let at = end - 1, rest = value | 0; at >= start; at--) {
    const quotient = (rest / 10) | 0;
    target[at] = ZERO + rest - quotient * 10;
    rest = quotient;
  }
  return end;
}

const DECIMAL = /^[+-]?(\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const HEXADECIMAL = /^([+-]?)0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?(?:p([+-]?\d+))?$/i;
const INFINITE = /^[+-]?inf(?:inity)?$/i;

/** A floating-point number as C spells them. NaN stands for bad syntax, "nan", overflow and underflow to zero. */
export function parseDouble(bytes: Buffer, start: number, end: number): number {
  const short = end - start <= 22 ? parseShortDecimal(bytes, start, end) : NaN;
  return Number.isNaN(short) ? parseDoubleText(bytes.toString("latin1", start, end)) : short;
}

/** Plain digits with at most one point. Below 2^53 both sides of the division are exact, so its result is too. */
function parseShortDecimal(bytes: Buffer, start: number, end: number): number {
  const negative = bytes[start] === MINUS;
  let value = 0;
  let digits = 0;
  let scale = 0;
  for (let at = negative ? start + 1 : start; at < end; at++) {
    const digit = bytes[at]! - ZERO;
    if (digit >= 0 && digit <= 9) {
      value = value * 10 + digit;
      scale *= 10;
      digits++;
    } else if (bytes[at] === POINT && scale === 0) scale = 1;
    else return NaN;
  }
  if (value > Number.MAX_SAFE_INTEGER) return Number(bytes.toString("latin1", start, end));
  return digits === 0 ? NaN : (negative ? -value : value) / (scale || 1);
}

export function parseDoubleText(text: string): number {
  if (text === "-inf" || text === "+inf") return text === "-inf" ? -Infinity : Infinity;
  const decimal = DECIMAL.exec(text);
  if (decimal) return inRange(Number(text), decimal[1]!);
  if (INFINITE.test(text)) return text.startsWith("-") ? -Infinity : Infinity;
  const hex = HEXADECIMAL.exec(text);
  if (!hex) return NaN;
  const [, sign, whole = "", fraction = "", exponent = "0"] = hex;
  const size = Number.parseInt(whole + fraction, 16) * 2 ** (Number(exponent) - 4 * fraction.length);
  return inRange(sign === "-" ? -size : size, whole + fraction);
}

function inRange(value: number, digits: string): number {
  return !Number.isFinite(value) || (value === 0 && /[^0.]/.test(digits)) ? NaN : value;
}

/** A score as Redis prints it: the fewest digits that read back the same, with an exponent where Redis has one. */
export function formatDouble(value: number): string {
  const size = Math.abs(value);
  // Here JavaScript's own form is the same, which covers nearly every score.
  if (Number.isSafeInteger(value) ? value !== 0 : size >= 0.001 && size < 10_000) return String(value);
  if (value === 0 || !Number.isFinite(value)) return formatGeneral(value);
  if (Number.isInteger(value) && size <= 2 ** 62) return String(BigInt(value));
  const text = String(value);
  const point = text.indexOf(".");
  if (point > 0 && text.length - point <= 7 && !text.includes("e")) return text;
  if (point > 0 && size >= 1 && !text.includes("e")) {
    const first = value < 0 ? 2 : 1;
    return `${text.slice(0, first)}.${text.slice(first, point)}${text.slice(point + 1)}e+${point - first}`;
  }
  const scientific = value.toExponential();
  const [mantissa = "", power] = size.toExponential().split("e");
  const digits = mantissa.replace(".", "");
  const zeros = Number(power) + 1 - digits.length;
  if (zeros >= 0 && zeros < 8) return (value < 0 ? "-" : "") + digits + "0".repeat(zeros);
  return zeros < 0 && zeros > -7 ? text : scientific;
}

/** The most that `writeShortDecimal` writes. */
export const SHORT_DECIMAL_BYTES = 17;

/** `formatDouble` without a string, for what has at most four decimals. Returns the position after it, or -1. */
export function writeShortDecimal(value: number, target: Buffer, at: number): number {
  if (Number.isSafeInteger(value) && !Object.is(value, -0)) return writeInteger(value, target, at);
  const size = Math.abs(value);
  const scaled = Math.round(size * 1e4);
  if (!(size >= 0.001 && size < 1e11) || scaled / 1e4 !== size) return -1;
  const whole = Math.floor(size);
  if (value < 0) target[at] = MINUS;
  let end = writeInteger(whole, target, value < 0 ? at + 1 : at);
  target[end++] = POINT;
  for (let rest = (scaled - whole * 1e4) | 0; rest > 0; rest = (rest % 1000) * 10)
    target[end++] = ZERO + ((rest / 1000) | 0);
  return end;
}

/** C's `%.17g`, or `%.Ng` for another precision. */
export function formatGeneral(value: number, precision = 17): string {
  if (value === 0) return Object.is(value, -0) ? "-0" : "0";
  if (precision === 17 && Number.isSafeInteger(value)) return String(value);
  if (precision <= 15 && Math.abs(value) >= 0.0001 && Math.abs(value) < 1e15) {
    const shortest = String(value);
    if (shortest.length <= precision) return shortest;
  }
  if (Number.isNaN(value)) return "nan";
  if (!Number.isFinite(value)) return value > 0 ? "inf" : "-inf";
  const [mantissa = "", power] = roundHalfEven(Math.abs(value), precision).split("e");
  const digits = mantissa.replace(".", "").replace(/0+$/, "");
  const exponent = Number(power);
  const sign = value < 0 ? "-" : "";
  if (exponent < -4 || exponent >= precision) {
    const suffix = `e${exponent < 0 ? "-" : "+"}${String(Math.abs(exponent)).padStart(2, "0")}`;
    return sign + withPoint(digits, 1) + suffix;
  }
  return sign + (exponent < 0 ? `0.${"0".repeat(-exponent - 1)}${digits}` : withPoint(digits, exponent + 1));
}

function withPoint(digits: string, whole: number): string {
  return digits.length > whole ? `${digits.slice(0, whole)}.${digits.slice(whole)}` : digits.padEnd(whole, "0");
}

/** JavaScript rounds an exact tie up, C to the even digit. */
function roundHalfEven(value: number, precision: number): string {
  const tie = /^([\d.]*[02468])\.?5(e.*)$/.exec(value.toExponential(precision));
  if (tie && /0{40}e/.test(value.toExponential(precision + 40))) return tie[1]! + tie[2]!;
  return value.toExponential(precision - 1);
}
