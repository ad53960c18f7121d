import type { Family } from "../family.ts";
import { geo } from "./geo.ts";
import { hashes } from "./hashes.ts";

/** What only Valkey takes, and what it shares with Redis of field deadlines. */
export const valkeyForms: Family = {
  words: {
    ...geo.words,
    ...hashes.words,
    geo: () => "{t}geo",
    corner: (random) => [11, 40].map((degrees) => (degrees + random.fraction() * 4).toFixed(4)),
    string: (random) => `{t}string${random.int(0, 1)}`,
  },
  templates: [
    "*2 SET <string> (a|b) [IFEQ (a|b)] [GET]",
    "(DELIFEQ (<string>|<key>) (a|b)|BITCOUNT <string> <index>)",
    "*3 HSETEX <key> [NX|XX] [FNX|FXX] [EXAT <at>|KEEPTTL] <fieldPairs>",
    "(HPEXPIRETIME|HPERSIST|HGETDEL) <key> <fields>",
    "(SELECT (0|1|2)|MOVE <key> (0|1)|COPY <key> <key> DB (0|1) [REPLACE]|DBSIZE|SWAPDB 0 1|SELECT 0|FLUSHDB)",
    "GEOADD <geo> {<point> <place>}",
    "GEOSEARCH <geo> BYPOLYGON (3|4 <corner>) <corner> <corner> <corner> ASC [COUNT 3] [WITHDIST]",
    "ZSCAN <geo> 0 COUNT 100000 NOSCORES",
  ],
};
