import { writeDigits, writeInteger } from "./numbers.ts";

const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;

const LIMB_BITS = 20;
const LIMB = 1 << LIMB_BITS;
const FRACTION_LIMBS = 5;
const LIMBS = 8;
const MANTISSA_BITS = 64;
const MOST_WHOLE_DIGITS = 15;
const BILLION = 1e9;

/** The most that `PlainDecimal.write` writes. */
export const PLAIN_DECIMAL_BYTES = 36;

/**
 * A long double of everyday size, as a fixed-point number with 100 bits after the point. It reads, rounds, adds and
 * prints exactly as `long-double.ts` does, without a BigInt or a string.
 */
export class PlainDecimal {
  private isNegative = false;
  /** The size, lowest limb first. */
  private readonly limbs = new Int32Array(LIMBS);

  /** False for anything but digits around at most one point, and for a number too long or too close to zero. */
  read(bytes: Buffer, start: number, end: number): boolean {
    this.isNegative = start < end && bytes[start] === MINUS;
    const first = this.isNegative ? start + 1 : start;
    let point = first;
    while (point < end && bytes[point] !== POINT && point - first <= MOST_WHOLE_DIGITS) point++;
    if (point - first > MOST_WHOLE_DIGITS || end - point > 19 || (point === first && end - first < 2)) return false;
    const whole = digitsAt(bytes, first, point, point);
    let high = digitsAt(bytes, point + 1, point + 10, end);
    let low = digitsAt(bytes, point + 10, point + 19, end);
    if (whole < 0 || high < 0 || low < 0) return false;
    const { limbs } = this;
    for (let at = FRACTION_LIMBS - 1; at >= 0; at--) {
      const carry = Math.floor((low * LIMB) / BILLION);
      const limb = Math.floor((high * LIMB + carry) / BILLION);
      low = low * LIMB - carry * BILLION;
      high = high * LIMB + carry - limb * BILLION;
      limbs[at] = limb;
    }
    limbs[FRACTION_LIMBS] = whole & (LIMB - 1);
    limbs[FRACTION_LIMBS + 1] = (whole / LIMB) & (LIMB - 1);
    limbs[FRACTION_LIMBS + 2] = whole / LIMB / LIMB;
    const isInexact = high + low > 0;
    return this.round(isInexact) || !isInexact;
  }

  add(other: PlainDecimal): void {
    const { limbs } = this;
    const sign = this.isNegative === other.isNegative ? 1 : -1;
    let carry = 0;
    for (let at = 0; at < LIMBS; at++, carry >>= LIMB_BITS) {
      carry += limbs[at]! + sign * other.limbs[at]!;
      limbs[at] = carry & (LIMB - 1);
    }
    if (carry < 0) {
      this.isNegative = !this.isNegative;
      for (let at = 0; at < LIMBS; at++) limbs[at]! ^= LIMB - 1;
      this.addBit(0);
    }
    this.round(false);
  }

  /** With 17 decimals, less trailing zeros. Returns the position after it, and spoils the number. */
  write(target: Buffer, at: number): number {
    const { limbs } = this;
    let whole = (limbs[FRACTION_LIMBS + 2]! * LIMB + limbs[FRACTION_LIMBS + 1]!) * LIMB + limbs[FRACTION_LIMBS]!;
    let high = this.takeDigits(BILLION);
    let low = this.takeDigits(BILLION / 10);
    const half = FRACTION_LIMBS * LIMB_BITS - 1;
    if (this.bit(half) && (this.hasBitsBelow(half) || low & 1)) low++;
    if (low === BILLION / 10) [low, high] = [0, high + 1];
    if (high === BILLION) [high, whole] = [0, whole + 1];
    const hasSign = this.isNegative && whole + high + low > 0;
    if (hasSign) target[at] = MINUS;
    const point = writeInteger(whole, target, hasSign ? at + 1 : at);
    if (high + low === 0) return point;
    target[point] = POINT;
    let end = writeDigits(high, target, point + 1, point + 10);
    if (low > 0) end = writeDigits(low, target, end, end + 8);
    while (target[end - 1] === ZERO) end--;
    return end;
  }

  /** Multiplies the fraction, and takes away the whole part of the product. */
  private takeDigits(scale: number): number {
    const { limbs } = this;
    let carry = 0;
    for (let at = 0; at < FRACTION_LIMBS; at++) {
      const product = limbs[at]! * scale + carry;
      carry = Math.floor(product / LIMB);
      limbs[at] = product - carry * LIMB;
    }
    return carry | 0;
  }

  /** To the nearest mantissa, ties going to the even one. False if it has no bits beyond one. */
  private round(isInexact: boolean): boolean {
    const { limbs } = this;
    let top = LIMBS - 1;
    while (top > 0 && limbs[top] === 0) top--;
    const dropped = top * LIMB_BITS + 32 - Math.clz32(limbs[top]!) - MANTISSA_BITS;
    if (dropped < 1) return false;
    const goesUp = this.bit(dropped - 1) && (isInexact || this.bit(dropped) || this.hasBitsBelow(dropped - 1));
    const last = (dropped / LIMB_BITS) | 0;
    for (let at = 0; at < last; at++) limbs[at] = 0;
    limbs[last]! &= -1 << (dropped % LIMB_BITS);
    if (goesUp) this.addBit(dropped);
    return true;
  }

  private bit(place: number): boolean {
    return ((this.limbs[(place / LIMB_BITS) | 0]! >> (place % LIMB_BITS)) & 1) === 1;
  }

  private hasBitsBelow(place: number): boolean {
    const last = (place / LIMB_BITS) | 0;
    let bits = this.limbs[last]! & ((1 << (place % LIMB_BITS)) - 1);
    for (let at = 0; at < last; at++) bits |= this.limbs[at]!;
    return bits !== 0;
  }

  private addBit(place: number): void {
    const { limbs } = this;
    for (let at = (place / LIMB_BITS) | 0, carry = 1 << (place % LIMB_BITS); carry > 0; at++, carry >>= LIMB_BITS) {
      carry += limbs[at]!;
      limbs[at] = carry & (LIMB - 1);
    }
  }
}

/** The number in `bytes[from, to)`, with zeros standing in from `end` on; or -1 if that is not all digits. */
function digitsAt(bytes: Buffer, from: number, to: number, end: number): number {
  let value = 0;
  for (let at = from; at < to && from < end; at++) {
    const digit = at < end ? bytes[at]! - ZERO : 0;
    if (digit < 0 || digit > 9) return -1;
    value = value * 10 + digit;
  }
  return value;
}
