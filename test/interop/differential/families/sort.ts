import type { Family } from "../family.ts";
import { key } from "../vocabulary.ts";

export const sort: Family = {
  words: {
    list: (random) => key(random, "sortlist"),
    set: (random) => key(random, "sortset"),
    zset: (random) => key(random, "sortzset"),
    numbers: () => "{t}numbers",
  },
  templates: [
    "*2 RPUSH <numbers> {<integer>|<float>}",
    "RPUSH <list> {<member>|<integer>}",
    "SADD <set> {<integer>}",
    "ZADD <zset> {<index> <integer>}",
    "DEL (<list>|<set>|<zset>|<numbers>)",
    "*6 (SORT|SORT_RO) (<numbers>|<list>|<set>|<zset>) [LIMIT <index> <index>] [ASC|DESC] [ALPHA]",
    "*2 SORT (<numbers>|<list>|<set>|<zset>) [BY nosort] [LIMIT <index> <index>] [DESC] [ALPHA] STORE <list>",
    "*2 SORT (<list>|<zset>) BY nosort [LIMIT <index> <index>] [DESC]",
    "(SORT|SORT_RO) <list> (BY weight_*|GET #|GET name_*|STORE <list>)",
  ],
};
