import type { Family } from "../family.ts";
import { key } from "../vocabulary.ts";

export const geo: Family = {
  words: {
    key: (random) => key(random, "geo"),
    stored: () => "{t}geostored",
    place: (random) => `p${random.int(0, 30)}`,
    point: (random) => {
      const [longitude, latitude] = random.chance(0.8) ? [12, 41] : [random.int(-181, 178), random.int(-86, 83)];
      return [longitude, latitude].map((degrees) => (degrees + random.fraction() * 2).toFixed(6));
    },
    size: (random) => random.pick([0, 1, 30, 100, 250, 5000, 20000, 100000]),
    unit: (random) => random.pick(["m", "km", "km", "KM", "mi", "ft"]),
  },
  templates: [
    "*6 GEOADD <key> [NX|XX] [CH] {<point> <place>}",
    "*2 (GEOPOS|GEOHASH) <key> {<place>}",
    "GEODIST <key> <place> <place> [<unit>]",
    "*4 GEOSEARCH <key> (FROMMEMBER <place>|FROMLONLAT <point>) (BYRADIUS <size>|BYBOX <size> <size>) <unit> (ASC|DESC) [COUNT <count>] [WITHCOORD] [WITHDIST] [WITHHASH]",
    "GEOSEARCHSTORE <stored> <key> FROMLONLAT <point> (BYRADIUS <size>|BYBOX <size> <size>) <unit> [ASC COUNT <count>]",
    "*2 ((GEORADIUS|GEORADIUS_RO) <key> <point>|(GEORADIUSBYMEMBER|GEORADIUSBYMEMBER_RO) <key> <place>) <size> <unit> (ASC|DESC) [WITHDIST] [WITHCOORD] [COUNT <count>] [STORE <stored>]",
    "(ZREM <key> <place>|ZRANGE (<key>|<stored>) 0 -1 WITHSCORES)",
  ],
};
