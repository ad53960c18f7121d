/**
 * The layout of a key's block in the arena:
 *
 *   double   deadline in Unix milliseconds, or NEVER
 *   word 2   bits 0-2 type, bit 3 IS_OBJECT, bits 4-7 tag, bits 8-31 access clock
 *   word 3   key length
 *   word 4   payload length
 *   the key, then the payload
 */
export const META = 2;
export const KEY_LENGTH = 3;
export const PAYLOAD_LENGTH = 4;
export const HEADER_BYTES = 20;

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
