import type { Random } from "./random.ts";
import type { Vocabulary } from "./template.ts";

export const INT64_MAX = "9223372036854775807";
export const INT64_MIN = "-9223372036854775808";

/** No small positive integer is here: as a time to live it would make results depend on timing. */
export const BAD_ARGUMENTS = [
  ["", "abc", "-1", "0", "-0", "1.5", " 1", "1 ", "+1", "01", "nan", "inf", "-inf", "1e400", "(", "[", "\xff\r\n"],
  [INT64_MAX, INT64_MIN, "9223372036854775808", "18446744073709551616"],
].flat();

/** All keys share a slot. `{t}text` is always a string and `{t}none` is seldom written. */
export function key(random: Random, prefix: string): string {
  if (random.chance(0.02)) return "{t}text";
  return random.chance(0.02) ? "{t}none" : `{t}${prefix}${random.int(0, 4)}`;
}

/** A count followed by that many keys. */
export function countedKeys(random: Random, prefix: string): (string | number)[] {
  const keys = random.several(1, 3, () => key(random, prefix));
  return [keys.length, ...keys];
}

/** Mostly from a small pool, so that commands meet each other's members; sometimes long, binary or numeric. */
export function member(random: Random): string {
  const kind = random.int(0, 99);
  if (kind < 60) return random.pick(["a", "b", "c", "d", "e", "aa", "ab", "B"]);
  if (kind < 80) return String(random.int(-3, 12));
  if (kind < 93) return manyMember(random);
  if (kind < 99) return random.pick(["", "\x00", "\xff\xfe", "a\r\nb", "007", "1.0", INT64_MAX, INT64_MIN]);
  return "x".repeat(random.pick([64, 65, 254, 255, 256, 5000, 9000]));
}

/** From a pool large enough to outgrow the packed encodings. */
export function manyMember(random: Random): string {
  return `m${random.int(0, 1500)}`;
}

function integer(random: Random): string | number {
  if (random.chance(0.9)) return random.int(-20, 20);
  return random.pick([INT64_MAX, INT64_MIN, "9007199254740993", "-9007199254740993", "4294967296", "2147483648"]);
}

export const common: Vocabulary = {
  member,
  integer,
  index: (random) => (random.chance(0.85) ? random.int(-6, 6) : random.int(-900, 900)),
  count: (random) => (random.chance(0.9) ? random.int(0, 4) : random.int(5, 400)),
  float: (random) => random.pick(["0.1", "1.5", "-2.25", "3", "1e3", "1e-5", "-0.1", "10.50", "5.0e3", "1e17", ".5"]),
  pattern: (random) => random.pick(["*", "a*", "?", "[a-c]", "m1*", "*1", "[^a]*", "\\a"]),
  timeout: (random) => random.pick(["0", "0.01", "1"]),
};
