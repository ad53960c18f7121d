import type { Family } from "../family.ts";
import { key, manyMember, member } from "../vocabulary.ts";
import { deadlines } from "./keys.ts";

const counted = (fields: string[][]) => ["FIELDS", fields.length, ...fields.flat()];

export const hashes: Family = {
  words: {
    key: (random) => key(random, "hash"),
    ...deadlines,
    fields: (random) => counted(random.several(1, 3, () => [member(random)])),
    fieldPairs: (random) => counted(random.several(1, 3, () => [member(random), member(random)])),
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
    "HSCAN <key> 0 COUNT 100000 [MATCH <pattern>] [NOVALUES]",
    "*2 (HEXPIRE <key> <seconds>|HPEXPIRE <key> <milliseconds>) [NX|XX] <fields>",
    "*3 (HEXPIREAT <key> <at>|HPEXPIREAT <key> <atMs>|HEXPIRE <key> 0) ([NX|XX|GT|LT] <fields>|<fields> {NX|GT|GT})",
    "*3 (HTTL|HPTTL|HEXPIRETIME|HPEXPIRETIME|HPERSIST|HGETDEL) <key> <fields>",
    "*2 HGETEX <key> [EX <seconds>|PX <milliseconds>|EXAT <at>|PXAT (<atMs>|1)|PERSIST] <fields> [PERSIST|EX]",
    "*4 HSETEX <key> [FNX|FXX] [EX <seconds>|PX <milliseconds>|EXAT <at>|PXAT <atMs>|KEEPTTL] <fieldPairs>",
    "HSETEX <key> [FNX|FXX] PXAT 1 FIELDS 1 <member> v",
    "HSETEX <key> <fieldPairs> {FNX|FXX|KEEPTTL|EXAT <at>}",
    "(DEL <key>|TYPE <key>|OBJECT ENCODING <key>|COPY <key> <key> REPLACE|RENAME <key> <key>)",
  ],
};
