/**
 * The layout of a key's block in the arena:
 *
 *   word 0   bits 0-2 type, bit 3 IS_OBJECT, bits 4-7 tag, bits 8-31 access clock
 *   word 1   the shape: bits 0-1 the form, bits 2-16 key length, bits 17-31 payload length
 *   double   with DATED: the deadline in Unix milliseconds, or NEVER
 *   2 words  with LONG: the two lengths, in place of those in the shape
 *   the key, then the payload
 */
export const META = 0;
export const SHAPE = 1;
const LONG_KEY_LENGTH = 4;
const LONG_PAYLOAD_LENGTH = 5;

/** The bits of a form. A long record is always dated, so that giving it a deadline never moves it. */
export const DATED = 1;
const LONG = 2;
export const FORM_MASK = DATED | LONG;
const LONGEST_SHORT = 0x7fff;

export const formFor = (keyLength: number, length: number): number =>
  (keyLength | length) > LONGEST_SHORT ? DATED | LONG : 0;

export const headerBytes = (shape: number): number => 8 + ((shape & DATED) << 3) + ((shape & LONG) << 2);

/** Like the functions below, for the record that starts at `words[word]`. */
export function keyLengthOf(words: Int32Array, word: number, shape: number): number {
  return shape & LONG ? words[word + LONG_KEY_LENGTH]! : (shape >> 2) & LONGEST_SHORT;
}

export function payloadLengthOf(words: Int32Array, word: number, shape: number): number {
  return shape & LONG ? words[word + LONG_PAYLOAD_LENGTH]! : shape >>> 17;
}

export function writeShape(words: Int32Array, word: number, form: number, keyLength: number, length: number): void {
  words[word + SHAPE] = form & LONG ? form : form | (keyLength << 2) | (length << 17);
  if (!(form & LONG)) return;
  words[word + LONG_KEY_LENGTH] = keyLength;
  words[word + LONG_PAYLOAD_LENGTH] = length;
}

export const TYPE_MASK = 0b111;
/** The payload is not the value but a reference to a `Collection`. */
export const IS_OBJECT = 0b1000;
export const TAG_SHIFT = 4;
export const TAG_MASK = 0b1111 << TAG_SHIFT;
/** The bit of the tag that marks a hash of which some field has had a deadline. No other type uses it. */
export const TIMED_FIELDS = 0b1000;
export const CLOCK_SHIFT = 8;

/** The deadline of a key that does not expire. */
export const NEVER = Infinity;

export const ValueType = { none: 0, string: 1, list: 2, set: 3, zset: 4, hash: 5, stream: 6 } as const;
export type ValueType = (typeof ValueType)[keyof typeof ValueType];

/** What TYPE answers, by `ValueType`. */
export const TYPE_NAMES = ["none", "string", "list", "set", "zset", "hash", "stream"] as const;
