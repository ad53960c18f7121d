import type { Family } from "../family.ts";
import { key } from "../vocabulary.ts";
import { deadlines } from "./keys.ts";

export const strings: Family = {
  words: {
    ...deadlines,
    key: (random) => (random.chance(0.03) ? "{t}notstring" : key(random, "string")),
    other: () => "{t}notstring",
    offset: (random) => (random.chance(0.95) ? random.int(0, 12) : random.pick([300, 5000, 536870912])),
    letters: (random) => random.several(0, 14, () => random.pick(["a", "b", "c"])).join(""),
  },
  templates: [
    "*4 SET <key> (<member>|<integer>|<float>|<letters>)",
    "*4 SET <key> <member> [NX|XX] [GET] [EX <seconds>|PX <milliseconds>|EXAT <at>|PXAT <atMs>|KEEPTTL]",
    "SET <key> <member> {NX|XX|GET|KEEPTTL|EX <seconds>|PXAT <atMs>}",
    "(SETNX|GETSET) <key> <member>",
    "(SETEX <key> <seconds>|PSETEX <key> <milliseconds>) <member>",
    "*4 (GET|GET|STRLEN|GETDEL|TTL) <key>",
    "GETEX <key> [EX <seconds>|PX <milliseconds>|EXAT <at>|PXAT <atMs>|PERSIST] [PERSIST]",
    "(MGET {<key>}|MSET {<key> <member>}|MSETNX {<key> <member>})",
    "*2 APPEND <key> <member>",
    "*2 (INCR <key>|DECR <key>|INCRBY <key> <integer>|DECRBY <key> <integer>)",
    "*2 INCRBYFLOAT <key> (<float>|<integer>)",
    "*2 (GETRANGE|SUBSTR) <key> <index> <index>",
    "SETRANGE <key> <offset> <member>",
    "LCS <key> <key> [LEN] [IDX] [MINMATCHLEN <count>] [WITHMATCHLEN]",
    "(DEL <key>|RPUSH <other> a)",
  ],
};
