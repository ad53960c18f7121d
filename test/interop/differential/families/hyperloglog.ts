import type { Family } from "../family.ts";
import { key } from "../vocabulary.ts";

export const hyperLogLog: Family = {
  words: {
    key: (random) => key(random, "hll"),
    many: (random) => random.several(10, 900, () => random.int(0, 1e9)),
  },
  templates: [
    "*8 PFADD <key> {<member>|<integer>}",
    "PFADD <key> <many>",
    "PFADD <key>",
    "*4 PFCOUNT (<key>|{<key>})",
    "*2 PFMERGE <key> [{<key>}]",
    "*2 (GET|STRLEN) <key>",
    "(DEL|EXISTS|TYPE) <key>",
  ],
};
