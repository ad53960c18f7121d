import { Connection } from "../differential/connection.ts";
import { readData } from "../differential/data.ts";
import { FAMILY_NAMES, generateCommands } from "../differential/generate.ts";

/** For longer runs: `SEED=7 COMMANDS=5000 npm run test:interop -- persistence`. */
export const SEED = Number(process.env.SEED ?? 1);
const COMMANDS = Number(process.env.COMMANDS ?? 400);

/** Sends a random sequence of each family, bad arguments included, and calls `check` after each. */
export async function runSequences(node, check = async (_family) => {}, seed = SEED) {
  const connection = await Connection.open(node.port);
  for (const family of FAMILY_NAMES) {
    await connection.pipeline(generateCommands(family, seed, COMMANDS, { unrepeatable: true }));
    await check(family);
  }
  connection.close();
}

/** What older servers do not report of a stream, with the value that means the same. */
const UNUSED = {
  "$idmp-duration": ":100",
  "$idmp-maxsize": ":100",
  "$pids-tracked": ":0",
  "$iids-tracked": ":0",
  "$nacked-count": ":0",
};
/** These start again with each process, or are not replicated. */
const PASSING = ["$active-time", "$iids-added", "$iids-duplicates"];

/** All of a server's data, in the terms that every version has. */
export async function dataOf(node) {
  const isLeftOut = (list, at) =>
    PASSING.includes(list[at]) ||
    (typeof list[at] === "string" && list[at] in UNUSED && UNUSED[list[at]] === list[at + 1]);
  const common = (_key, value) =>
    Array.isArray(value) ? value.filter((_, at) => !isLeftOut(value, at) && !isLeftOut(value, at - 1)) : value;
  return JSON.parse(JSON.stringify(await readData(node.port), common));
}

const range = (count, element) => Array.from({ length: count }, (_, index) => element(index)).flat();
const LIBRARY = "#!lua name=library\nredis.register_function('one', function() return 1 end)";

/** Values that make a stock server use each of its encodings, compressed or not. */
export const EVERY_ENCODING = [
  ["MSET", "small", 7, "wide", -(2 ** 31), "huge", "9223372036854775807", "squeezed", "ab".repeat(5000), "", ""],
  ["SET", "volatile", "\x00\xff", "PXAT", 4e12],
  ["RPUSH", "list", ...range(3000, (n) => [(-7) ** (n % 19), "x".repeat(n % 200)]), "y".repeat(20_000)],
  ["SADD", "integers", 1, -70_000, "-9223372036854775808"],
  ["SADD", "few", "a", "b"],
  ["SADD", "many", ...range(2000, (n) => `m${n}`)],
  ["HSET", "short", "f", 1, 2, "v"],
  ["HSET", "long", ...range(2000, (n) => [n, `v${n}`])],
  ["ZADD", "ranked", "-inf", "a", 0.125, "b", 2 ** 40, "c", "inf", 4],
  ["ZADD", "crowded", ...range(2000, (n) => [n / 8, `m${n}`])],
  ...Array.from({ length: 250 }, (_, n) => ["XADD", "stream", `${n + 1}-${(n * 7) % 5}`, `f${n % 3}`, n]),
  ["XADD", "stream", "18446744073709551615-18446744073709551614", "f", "v", "g", "w"],
  ["XGROUP", "CREATE", "stream", "group", 0],
  ["XREADGROUP", "GROUP", "group", "reader", "COUNT", 5, "STREAMS", "stream", ">"],
  ["XGROUP", "CREATECONSUMER", "stream", "group", "idle"],
  ["XDEL", "stream", "1-0", "3-4"],
  ["XGROUP", "CREATE", "hollow", "group", "$", "MKSTREAM"],
  ["PFADD", "counted", "a", "b"],
  ["FUNCTION", "LOAD", LIBRARY],
];
