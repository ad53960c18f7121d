import type { Family } from "../family.ts";
import { key } from "../vocabulary.ts";

export const transactions: Family = {
  words: { key: (random) => key(random, "tx") },
  templates: [
    "*3 MULTI",
    "*4 EXEC",
    "DISCARD",
    "*2 WATCH {<key>}",
    "UNWATCH",
    "*8 (SET <key> <integer>|INCR <key>|GET <key>|DEL <key>|RPUSH <key> a|LPOP <key>|HSET <key> f v|ZADD <key> 1 a)",
    "(PING|ECHO <member>|EXPIRE <key> 100000|SADD <key> a|SREM <key> b|NOSUCHCOMMAND a|GET elsewhere)",
  ],
};
