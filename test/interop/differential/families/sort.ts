import type { Family } from "../family.ts";
import { key } from "../vocabulary.ts";

export const sort: Family = {
  words: {
    list: (random) => key(random, "sortlist"),
    set: (random) => key(random, "sortset"),
    zset: (random) => key(random, "sortzset"),
    weight: (random) => `{t}weight${random.int(-20, 20)}`,
    weights: () => "{t}weight*",
    record: (random) => `{t}record${random.int(-20, 20)}`,
    fields: () => "{t}record*->field",
    stored: () => "{t}sortstored",
    numbers: () => "{t}numbers",
  },
  templates: [
    "*2 RPUSH <numbers> {<integer>|<float>}",
    "RPUSH <list> {a|B|aa|007|<integer>}",
    "SADD <set> {<integer>}",
    "ZADD <zset> {<index> <integer>}",
    "DEL (<list>|<set>|<zset>|<numbers>)",
    "*6 (SORT|SORT_RO) (<numbers>|<list>|<set>|<zset>) [LIMIT <index> <index>] [ASC|DESC] [ALPHA]",
    "*2 SORT (<numbers>|<list>|<set>|<zset>) [BY nosort] [LIMIT <index> <index>] [DESC] [ALPHA] STORE <list>",
    "*2 SORT (<list>|<zset>) BY nosort [LIMIT <index> <index>] [DESC]",
    "*2 (SET <weight> <integer>|HSET <record> field <integer>)",
    "*3 (SORT|SORT_RO) (<list>|<set>|<zset>) [BY (<weights>|<fields>)] {GET (#|<weights>|<fields>|plain)} [STORE <stored>]",
  ],
};
