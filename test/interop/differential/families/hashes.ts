import type { Family } from "../family.ts";
import { key, manyMember, member } from "../vocabulary.ts";

export const hashes: Family = {
  words: {
    key: (random) => key(random, "hash"),
    manyPairs: (random) => random.several(20, 400, () => [manyMember(random), member(random)]).flat(),
  },
  templates: [
    "*6 (HSET|HMSET) <key> {<member> (<member>|<integer>|<float>)}",
    "HSET <key> (<manyPairs>|a 1|b 2)",
    "HSETNX <key> <member> <member>",
    "*3 (HGET|HEXISTS|HSTRLEN) <key> <member>",
    "HMGET <key> {<member>}",
    "*4 HDEL <key> ({<member>}|{<member>}|<manyPairs>)",
    "*3 (HLEN|HKEYS|HVALS|HGETALL) <key>",
    "*2 HINCRBY <key> <member> <integer>",
    "*2 HINCRBYFLOAT <key> <member> <float>",
    "*2 HRANDFIELD <key> [<index> [WITHVALUES]|100000 [WITHVALUES]]",
    "HSCAN <key> 0 COUNT 100000 [MATCH <pattern>]",
    "(DEL <key>|TYPE <key>|OBJECT ENCODING <key>|COPY <key> <key> REPLACE|RENAME <key> <key>)",
  ],
};
