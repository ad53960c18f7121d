import type { Family } from "../family.ts";
import { countedKeys, key, member } from "../vocabulary.ts";

export const lists: Family = {
  words: {
    key: (random) => key(random, "list"),
    keys: (random) => countedKeys(random, "list"),
    side: (random) => random.pick(["LEFT", "RIGHT", "left"]),
    many: (random) => random.several(50, 700, () => member(random)),
  },
  templates: [
    "*6 (LPUSH|RPUSH|LPUSH|RPUSH|LPUSHX|RPUSHX) <key> {<member>}",
    "(LPUSH|RPUSH) <key> (<many>|a)",
    "*3 (LPOP|RPOP) <key> [<count>]",
    "LLEN <key>",
    "LINDEX <key> <index>",
    "*2 LSET <key> <index> <member>",
    "*2 LRANGE <key> <index> <index>",
    "LTRIM <key> (<index> <index>|1 -2|0 <count>)",
    "*2 LINSERT <key> (BEFORE|AFTER) <member> <member>",
    "*2 LREM <key> <index> <member>",
    "*2 LPOS <key> <member> [RANK <index>] [COUNT <count>] [MAXLEN <count>]",
    "*2 (LMOVE <key> <key> <side> <side>|RPOPLPUSH <key> <key>)",
    "LMPOP <keys> <side> [COUNT <count>]",
    "(DEL <key>|TYPE <key>|OBJECT ENCODING <key>|COPY <key> <key> REPLACE|RENAME <key> <key>)",
  ],
  blocking: [
    "(BLPOP|BRPOP) {<key>} <timeout>",
    "(BLMOVE <key> <key> <side> <side>|BRPOPLPUSH <key> <key>) <timeout>",
    "BLMPOP <timeout> <keys> <side> [COUNT <count>]",
  ],
};
