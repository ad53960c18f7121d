import type { Family } from "../family.ts";
import { key } from "../vocabulary.ts";

export const bitmaps: Family = {
  words: {
    key: (random) => key(random, "bits"),
    offset: (random) => (random.chance(0.97) ? random.int(0, 130) : random.pick([9000, 4294967296])),
    field: (random) => [
      random.pick(["u1", "u4", "u8", "i5", "i8", "i16", "u31", "u32", "i32", "u53", "u63", "i63", "i64", "u64", "i0"]),
      random.chance(0.3) ? `#${random.int(0, 4)}` : random.int(0, 70),
    ],
    bytes: (random) => random.several(0, 9, () => random.pick(["\x00", "\xff", "\xff", "\x0f", "a"])).join(""),
  },
  templates: [
    "*4 SETBIT <key> <offset> (0|1|1)",
    "SET <key> <bytes>",
    "GETBIT <key> <offset>",
    "*3 BITCOUNT <key> [<index> <index> [BYTE|BIT]|<index> <index> BIT]",
    "*3 BITPOS <key> (0|1) [<index> [<index> [BYTE|BIT]]|<index> <index> BIT]",
    "*2 BITOP ((AND|OR|XOR|DIFF|DIFF1|ANDOR|ONE) <key> {<key>}|NOT <key> <key>)",
    "*4 BITFIELD <key> {GET <field>|SET <field> <integer>|INCRBY <field> <integer>|OVERFLOW (WRAP|SAT)}",
    // One write must succeed: a command that only pads the string is passed on by us, and not by Redis.
    "*2 BITFIELD <key> INCRBY u8 0 1 OVERFLOW FAIL {SET <field> <integer>|INCRBY <field> <integer>}",
    "BITFIELD_RO <key> {GET <field>} [SET <field> 1]",
    "(GET|DEL) <key>",
  ],
};
