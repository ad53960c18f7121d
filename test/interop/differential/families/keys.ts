import type { Family } from "../family.ts";
import type { Vocabulary } from "../template.ts";
import { key } from "../vocabulary.ts";

const YEAR_2100 = 4_102_444_800;

/** Far enough ahead that nothing expires during a run, and far enough apart that delays cannot blur them. */
export const deadlines: Vocabulary = {
  seconds: (random) => random.int(1, 5) * 100_000,
  milliseconds: (random) => random.int(1, 5) * 100_000_000,
  at: (random) => YEAR_2100 + random.int(0, 5),
  atMs: (random) => YEAR_2100 * 1000 + random.int(0, 5000),
};

export const keys: Family = {
  words: { ...deadlines, key: (random) => key(random, "key") },
  templates: [
    "*6 (SET <key> <member>|RPUSH <key> a b|SADD <key> a 1|HSET <key> f v|ZADD <key> 1 a|XADD <key> 1-* f v)",
    "*2 (DEL|UNLINK|EXISTS|TOUCH) {<key>}",
    "*4 (TYPE|TTL|PTTL|EXPIRETIME|PEXPIRETIME|PERSIST) <key>",
    "*2 (EXPIRE <key> <seconds>|PEXPIRE <key> <milliseconds>) [NX|XX]",
    "*3 (EXPIREAT <key> <at>|PEXPIREAT <key> <atMs>) [NX|XX|GT|LT] [XX|GT|LT]",
    "(EXPIRE|PEXPIRE|EXPIREAT|PEXPIREAT) <key> (-5|0) [NX|XX|GT|LT]",
    "*2 (RENAME|RENAMENX) <key> <key>",
    "*2 COPY <key> <key> [DB (0|1)] [REPLACE]",
    "(KEYS (*|*key?|*1|nothing)|DBSIZE|RANDOMKEY)",
    "SCAN 0 COUNT 100000 [MATCH (*|*key?|*1)] [TYPE (string|list|set|hash|zset|stream|STRING|nothing)]",
    "(MOVE <key> 1|SELECT (0|1)|SWAPDB 0 1|OBJECT (FREQ|HELP|NOTHING) <key>)",
  ],
};
