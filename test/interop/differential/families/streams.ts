import type { Family } from "../family.ts";
import type { Random } from "../random.ts";
import { key } from "../vocabulary.ts";

const UINT64_MAX = "18446744073709551615";

/** IDs grow with the step, so most additions succeed and a recent ID often exists. */
const millisecondsAt = (step: number) => 1 + (step >> 3);

function id(random: Random, step: number): string {
  if (random.chance(0.04)) return random.pick(["0", "0-0", "0-1", `1-${UINT64_MAX}`, "99999-0"]);
  const ms = Math.max(0, millisecondsAt(step) - random.int(0, random.chance(0.7) ? 5 : 60));
  return random.chance(0.2) ? `${ms}` : `${ms}-${random.int(0, 1)}`;
}

function bound(random: Random, step: number): string {
  if (random.chance(0.03)) return random.pick(["(-", "(+", "(0-0", `(${UINT64_MAX}-${UINT64_MAX}`, UINT64_MAX]);
  return (random.chance(0.25) ? "(" : "") + id(random, step);
}

const streamKey = (random: Random) => (random.chance(0.7) ? `{t}stream${random.int(0, 1)}` : key(random, "stream"));

function streamsClause(random: Random, position: () => string): string[] {
  const keys = random.several(1, 2, () => streamKey(random));
  return ["STREAMS", ...keys, ...keys.map(position)];
}

export const streams: Family = {
  words: {
    key: streamKey,
    clock: () => "{t}clock",
    id,
    bound,
    newId: (random, step) => `${millisecondsAt(step)}${random.pick(["-*", "-*", "-*", "", "-1"])}`,
    ids: (random, step) => {
      const ids = random.several(1, 3, () => id(random, step));
      return ["IDS", ids.length, ...ids];
    },
    // Far ahead of the clock, where `*` only counts up.
    future: (random) => random.pick(["9007199254740993-5", `${UINT64_MAX}-18446744073709551613`]),
    // Short, so that nodes fill by their number of entries, which is the same in both servers.
    short: (random) => random.pick(["a", "b", "", "12", "\xff"]),
    group: (random) => (random.chance(0.8) ? "g0" : random.pick(["g1", "G"])),
    consumer: (random) => random.pick(["alice", "bob", "carol"]),
    idle: (random) => (random.chance(0.8) ? 0 : 1_000_000_000),
    length: (random) => random.pick([0, 1, 5, 20, 20, 50, 50, 120, 120]),
    reads: (random, step) =>
      streamsClause(random, () => (random.chance(0.2) ? random.pick(["$", "+"]) : id(random, step))),
    groupReads: (random, step) => streamsClause(random, () => (random.chance(0.7) ? ">" : id(random, step))),
  },
  templates: [
    "*16 XADD <key> <newId> (f <short>|f <short>|{<short> <short>})",
    "*2 XADD <key> [NOMKSTREAM] [KEEPREF|DELREF|ACKED] (MAXLEN [=|~] <length>|MINID [=|~] <id>) [LIMIT <count>] <newId> f <short>",
    "(XTRIM <key> MAXLEN [=|~] <length>|XTRIM <key> MINID [=|~] <id>) [LIMIT <count>] [KEEPREF|DELREF|ACKED]",
    "*2 (XDELEX <key>|XACKDEL <key> <group>) ([KEEPREF|DELREF|ACKED] <ids>|<ids> ACKED)",
    "*3 XNACK <key> <group> (SILENT|FAIL|FATAL) <ids> [RETRYCOUNT <count>] [FORCE]",
    "*2 XREADGROUP GROUP <group> <consumer> [COUNT <count>] CLAIM <idle> [NOACK] <groupReads>",
    "XCFGSET <key> [IDMP-DURATION <length>] [IDMP-MAXSIZE <length>]",
    "*2 XDEL <key> {<id>}",
    "XLEN <key>",
    "*2 (XRANGE <key> (-|<bound>) (+|<bound>)|XREVRANGE <key> (+|<bound>) (-|<bound>)) [COUNT <index>]",
    "*2 XREAD [COUNT <index>] <reads>",
    "XSETID <key> <id> [ENTRIESADDED <count>] [MAXDELETEDID <id>]",
    "*2 XGROUP CREATE <key> <group> (<id>|$|0) [MKSTREAM] [ENTRIESREAD <index>]",
    "(XGROUP SETID <key> <group> (<id>|$|0) [ENTRIESREAD <index>]|XGROUP HELP|XINFO HELP)",
    "XGROUP (CREATECONSUMER|DELCONSUMER) <key> <group> <consumer>",
    "*6 XREADGROUP GROUP <group> <consumer> [COUNT <count>] [NOACK|COUNT 2|COUNT 3] <groupReads>",
    "*2 XACK <key> <group> {<id>}",
    "*3 XPENDING <key> <group> [[IDLE <idle>] (-|<bound>) (+|<bound>) <index> [<consumer>]|- + 100]",
    "*3 XCLAIM <key> <group> <consumer> <idle> {<id>} [IDLE 2000000000|TIME 1000] [RETRYCOUNT <count>] [FORCE] [JUSTID] [LASTID <id>]",
    "*2 XAUTOCLAIM <key> <group> <consumer> <idle> (-|0|<bound>) [COUNT <count>] [JUSTID]",
    "*4 XINFO (STREAM <key> [FULL [COUNT <index>]]|GROUPS <key>|CONSUMERS <key> <group>)",
    "(XGROUP DESTROY <key> <group>|TYPE <key>|OBJECT ENCODING <key>|COPY <key> <key> REPLACE|XLEN <key>)",
  ],
  blocking: ["XREAD BLOCK (0|10) <reads>", "XREADGROUP GROUP <group> <consumer> BLOCK 0 <groupReads>"],
  unrepeatable: [
    "*2 XADD <clock> [MAXLEN ~ <length>] * f <short>",
    "XADD <clock> (IDMP <consumer> <short>|IDMPAUTO <consumer>) * f <short>",
    "XADD <clock> (<future>|*|*|*|*|*) f v",
  ],
};
