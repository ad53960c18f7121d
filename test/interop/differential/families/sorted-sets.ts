import type { Family } from "../family.ts";
import type { Random } from "../random.ts";
import { countedKeys, key, manyMember, member } from "../vocabulary.ts";

function score(random: Random): string | number {
  if (random.chance(0.8)) return random.int(-5, 10);
  return random.pick([
    "0.1",
    "-1.5",
    "inf",
    "-inf",
    "+inf",
    "1e20",
    "1e-7",
    "3.0",
    "9007199254740993",
    "1e308",
    "12345.1234567",
    "0.00012345678",
    "4e18",
    "5e18",
  ]);
}

function weightedKeys(random: Random): (string | number)[] {
  const keys = random.several(1, 3, () => key(random, random.chance(0.8) ? "zset" : "zplain"));
  // Sums of these weights are exact, so the order in which a server adds them cannot show.
  const weights = keys.map(() => random.pick(["1", "2", "-1", "0", "0.5", "inf"]));
  return [keys.length, ...keys, ...(random.chance(0.4) ? ["WEIGHTS", ...weights] : [])];
}

export const sortedSets: Family = {
  words: {
    key: (random) => key(random, "zset"),
    keys: (random) => countedKeys(random, "zset"),
    // Ranges by name are defined only where all scores are equal.
    level: (random) => `{t}zlevel${random.int(0, 1)}`,
    plain: (random) => key(random, "zplain"),
    weightedKeys,
    score,
    bound: (random) => (random.chance(0.3) ? "(" : "") + score(random),
    name: (random) => (random.chance(0.3) ? random.pick(["-", "+"]) : random.pick(["[", "("]) + member(random)),
    many: (random) => random.several(20, 500, () => [random.int(-20, 20), manyMember(random)]).flat(),
    manyLevel: (random) => random.several(20, 300, () => [0, manyMember(random)]).flat(),
  },
  templates: [
    "*8 ZADD <key> {<score> <member>}",
    "*4 ZADD <key> [NX|XX] [GT|LT] [CH] ({<score> <member>}|INCR <score> <member>)",
    "ZADD <key> <many>",
    "*2 ZADD <level> ({0 <member>}|{0 <member>}|<manyLevel>)",
    "SADD <plain> {<member>}",
    "*2 ZINCRBY <key> <score> <member>",
    "*2 ZREM <key> {<member>}",
    "*3 (ZSCORE|ZRANK|ZREVRANK) <key> <member> [WITHSCORE]",
    "ZMSCORE <key> {<member>}",
    "(ZCARD <key>|ZCOUNT <key> <bound> <bound>|ZLEXCOUNT <level> <name> <name>)",
    "*2 (ZRANGE <key> <index> <index> [REV]|ZREVRANGE <key> <index> <index>) [WITHSCORES]",
    "*2 ZRANGE <key> <bound> <bound> BYSCORE [REV] [LIMIT <index> <index>] [WITHSCORES]",
    "*2 (ZRANGEBYSCORE|ZREVRANGEBYSCORE) <key> <bound> <bound> [WITHSCORES] [LIMIT <index> <index>]",
    "ZRANGE <level> <name> <name> BYLEX [REV] [LIMIT <index> <index>]",
    "(ZRANGEBYLEX|ZREVRANGEBYLEX) <level> <name> <name> [LIMIT <index> <index>]",
    "ZRANGE <level> <index> <index> {BYSCORE|BYLEX|REV|WITHSCORES|LIMIT 0 <index>}",
    "ZRANGESTORE <key> (<key> <index> <index>|<key> <bound> <bound> BYSCORE|<level> <name> <name> BYLEX) [REV]",
    "(ZREMRANGEBYRANK <key> <index> <index>|ZREMRANGEBYSCORE <key> <bound> <bound>)",
    "ZREMRANGEBYLEX <level> <name> <name>",
    "*2 (ZPOPMIN|ZPOPMAX) <key> [<count>]",
    "ZMPOP <keys> (MIN|MAX) [COUNT <count>]",
    "*2 (ZUNION|ZINTER) <weightedKeys> [AGGREGATE (SUM|MIN|MAX|COUNT)] [WITHSCORES]",
    "(ZUNIONSTORE|ZINTERSTORE) <key> <weightedKeys> [AGGREGATE (SUM|MIN|MAX|COUNT)]",
    "(ZDIFF <keys> [WITHSCORES]|ZDIFFSTORE <key> <keys>|ZINTERCARD <keys> [LIMIT <count>])",
    "ZRANDMEMBER <key> [<index> [WITHSCORES]|100000 [WITHSCORES]]",
    "ZSCAN <key> 0 COUNT 100000 [MATCH <pattern>]",
    "(DEL <key>|TYPE <key>|COPY <key> <key> REPLACE|RENAME <key> <key>)",
  ],
  blocking: ["(BZPOPMIN|BZPOPMAX) {<key>} <timeout>", "BZMPOP <timeout> <keys> (MIN|MAX) [COUNT <count>]"],
};
