import type { Family } from "../family.ts";
import { key } from "../vocabulary.ts";
import { deadlines } from "./keys.ts";

export const strings: Family = {
  words: {
    ...deadlines,
    key: (random) => (random.chance(0.03) ? "{t}notstring" : key(random, "string")),
    other: () => "{t}notstring",
    offset: (random) => (random.chance(0.95) ? random.int(0, 12) : random.pick([300, 5000, 536870912])),
    short: (random) => random.pick(["hello", "7"]),
    digest: (random) => random.pick(["9555e8555c62dcfd", "9555E8555C62DCFD", "0123456789abcdef"]),
    letters: (random) => random.several(0, 14, () => random.pick(["a", "b", "c"])).join(""),
  },
  templates: [
    "*4 SET <key> (<member>|<integer>|<float>|<letters>)",
    "*4 SET <key> <member> [NX|XX] [GET] [EX <seconds>|PX <milliseconds>|EXAT <at>|PXAT <atMs>|KEEPTTL]",
    "SET <key> <member> {NX|XX|GET|KEEPTTL|EX <seconds>|PXAT <atMs>}",
    "*3 SET <key> <short> (IFEQ <short>|IFNE <short>|IFDEQ <digest>|IFDNE <digest>) [GET|NX] [EX <seconds>|PXAT 1|KEEPTTL]",
    "*2 (SET <key> <short>|DIGEST <key>|DELEX <key> [IFEQ <short>|IFNE <short>|IFDEQ <digest>|IFDNE <digest>])",
    "*2 MSETEX (1 <key> <short>|2 <key> <short> <key> <integer>) [NX|XX] [EX <seconds>|PXAT <atMs>|KEEPTTL] [XX]",
    "*3 INCREX <key> [BYINT <integer>] [SATURATE] [LBOUND <integer>] [UBOUND <integer>] [EX <seconds>|PXAT (<atMs>|1)|PERSIST] [ENX]",
    "*2 INCREX <key> BYFLOAT <float> [LBOUND <float>] [UBOUND <float>] [SATURATE] [EXAT <at>]",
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
