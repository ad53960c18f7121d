/**
 * What collections cost beside stock Redis: one list and one sorted set as they grow.
 * Usage: node test/bench/collections.ts [LARGEST]
 */
import { execFile } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { startWholeCluster } from "../interop/differential/servers.ts";

const run = promisify(execFile);
const SERVERS = ["slotkeeper", "redis-server"] as const;
const RANDOM = "__rand_int__";
const OPERATIONS = 200_000;
/** Long enough for either server to finish a rehash or hand freed memory back. */
const SETTLE_MS = 3000;

async function residentBytes(node): Promise<number> {
  await sleep(SETTLE_MS);
  return Number((await node.client.info("memory")).used_memory_rss);
}

/** Microseconds a command, and the longest wait of any, from redis-benchmark at pipeline 16. */
async function load(node, count: number, command: string[], clients = 10) {
  const flags = ["-h", node.host, "-p", node.port, "-n", count, "-c", clients, "-P", 16, "-r", 2e9, "--csv"];
  const { stdout } = await run("redis-benchmark", [...flags.map(String), ...command]);
  const figures = JSON.parse(`[${stdout.trim().split("\n").at(-1)}]`).map(Number);
  return { microseconds: 1e6 / figures[1], longestMs: figures.at(-1) };
}

async function withServer<T>(server, job: (node) => Promise<T>): Promise<T> {
  const node = await startWholeCluster(server);
  try {
    return await job(node);
  } finally {
    await node.stop();
  }
}

/** Each value's second write undoes its first, so that the size stays. */
const GROWING = {
  list: {
    add: ["LPUSH", "key", `item:${RANDOM}`],
    others: (size: number) => [
      ["RPOP", "key"],
      ["LINDEX", "key", `${Math.floor(size / 2)}`],
    ],
  },
  "sorted set": {
    add: ["ZADD", "key", RANDOM, `member:${RANDOM}`],
    others: () => [
      ["ZPOPMIN", "key"],
      ["ZCOUNT", "key", RANDOM, "+inf"],
      ["ZRANGEBYSCORE", "key", RANDOM, "+inf", "LIMIT", "0", "10"],
    ],
  },
};

async function growth(node, { add, others }, sizes: number[]) {
  const idle = await residentBytes(node);
  const rows = [];
  for (const [step, size] of sizes.entries()) {
    const filling = await load(node, size - (sizes[step - 1] ?? 0), add, 1);
    const row = {
      size,
      "longest wait while filling, ms": filling.longestMs,
      "resident bytes an element": ((await residentBytes(node)) - idle) / size,
    };
    for (const command of [add, ...others(size)]) {
      // Redis walks the list for LINDEX, which takes too long to repeat as often.
      const count = command[0] === "LINDEX" ? OPERATIONS / 20 : Math.min(OPERATIONS, size);
      row[`${command[0]}, µs`] = (await load(node, count, command)).microseconds;
    }
    rows.push(row);
  }
  return rows;
}

/** Tables by title, each with rows for both servers. */
export async function measureCollections({ largest = 10_000_000 } = {}) {
  const sizes = [largest / 100, largest / 10, largest];
  const tables = {};
  const record = async (title: string, job) => {
    tables[title] = [];
    for (const server of SERVERS)
      tables[title].push(...[await withServer(server, job)].flat().map((row) => ({ server, ...row })));
  };
  for (const [type, work] of Object.entries(GROWING)) await record(`One ${type}`, (node) => growth(node, work, sizes));
  return tables;
}

if (import.meta.main) {
  const rounded = (_name: string, value: unknown) => (typeof value === "number" ? Number(value.toPrecision(3)) : value);
  for (const [title, rows] of Object.entries(await measureCollections({ largest: Number(process.argv[2] ?? 1e7) }))) {
    console.log(title);
    console.table(JSON.parse(JSON.stringify(rows, rounded)));
  }
}
