import type { Family } from "../family.ts";
import { countedKeys, key, manyMember } from "../vocabulary.ts";

export const sets: Family = {
  words: {
    key: (random) => key(random, "set"),
    keys: (random) => countedKeys(random, "set"),
    many: (random) => random.several(20, 400, () => manyMember(random)),
    manyIntegers: (random) => random.several(20, 600, () => random.int(-500, 500)),
  },
  templates: [
    "*6 SADD <key> ({<member>}|{<integer>})",
    "SADD <key> (<many>|<manyIntegers>)",
    "*3 SREM <key> ({<member>}|{<integer>}|<many>)",
    "SISMEMBER <key> (<member>|<integer>)",
    "SMISMEMBER <key> {<member>|<integer>}",
    "*2 (SCARD|SMEMBERS) <key>",
    "*2 SMOVE <key> <key> (<member>|<integer>)",
    "*3 (SINTER|SUNION|SDIFF) {<key>}",
    "*2 (SINTERSTORE|SUNIONSTORE|SDIFFSTORE) <key> {<key>}",
    "SINTERCARD <keys> [LIMIT <count>]",
    "SRANDMEMBER <key> [<index>|100000]",
    "SSCAN <key> 0 COUNT 100000 [MATCH <pattern>]",
    "(DEL <key>|TYPE <key>|COPY <key> <key> REPLACE|RENAME <key> <key>)",
    "SPOP <key> (0|100000)",
  ],
  unrepeatable: ["*3 SPOP <key> [<count>]"],
};
