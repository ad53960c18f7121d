import { join, replicate, startMember, waitForSync } from "../../support/cluster.ts";
import { fillStrings, hammer, inStep, interleave, startPrimary } from "./servers.ts";

const KEYS = 1_000_000;
/** redis-benchmark's own tests, except for XADD, which it lacks. */
const COLLECTION_COMMANDS = {
  INCR: ["-t", "incr"],
  HSET: ["-t", "hset"],
  LPUSH: ["-t", "lpush"],
  LPOP: ["-t", "lpop"],
  SADD: ["-t", "sadd"],
  ZADD: ["-t", "zadd"],
  XADD: ["XADD", "mystream", "*", "myfield", "v".repeat(64)],
};

const rate = (work, figures, target) => ({ work, unit: "k/s", better: "higher", figures, target });

async function* measureStrings(server, scale) {
  const node = await startPrimary(server);
  await fillStrings(node, KEYS);
  yield {};
  for (const test of ["set", "get"]) {
    yield { [`${test} 16`]: (await hammer(node, { requests: 2e6 * scale }, "-t", test, "-d", 64)).thousands };
    const single = await hammer(node, { requests: 2e5 * scale, pipeline: 1 }, "-t", test, "-d", 64);
    yield { [`${test} 1`]: single.thousands, [`${test} p99`]: single.p99 };
  }
}

async function* measureLargeValues(server, scale) {
  const node = await startPrimary(server);
  for (const [size, bytes, requests, keys] of [
    ["16 KB", 16_384, 80_000, 10_000],
    ["1 MB", 1_048_576, 3000, 200],
  ]) {
    await node.call("FLUSHALL");
    for (const test of ["set", "get"]) {
      const load = { requests: requests * scale, pipeline: 1, keys };
      yield { [`${test} ${size}`]: (await hammer(node, load, "-t", test, "-d", bytes)).thousands };
    }
  }
}

async function measureDurableWrites(server, scale) {
  const write = async (node) => (await hammer(node, { requests: 1.5e6 * scale }, "-t", "set", "-d", 64)).thousands;
  // Redis would otherwise drop a replica that falls behind, and be measured without one.
  const primary = await startPrimary(server, { "client-output-buffer-limit": ["replica", 0, 0, 0] });
  const replica = await startMember(server);
  await join([primary, replica]);
  await replicate(replica, primary);
  const replicated = await write(primary);
  await waitForSync(replica, primary);
  await Promise.all([primary.stop(), replica.stop()]);
  return {
    replicated,
    logged: await write(await startPrimary(server, { appendonly: "yes", appendfsync: "everysec" })),
  };
}

async function* measureCollections(server, scale) {
  const node = await startPrimary(server);
  const figures = {};
  for (const [name, command] of Object.entries(COLLECTION_COMMANDS)) {
    figures[name] = (await hammer(node, { requests: 1e6 * scale }, "-d", 64, ...command)).thousands;
    yield {};
  }
  await node.call("RPUSH", "hundred", ...Array(100).fill("v".repeat(64)));
  figures["LRANGE 100"] = (await hammer(node, { requests: 1e5 * scale }, "LRANGE", "hundred", 0, 99)).thousands;
  const logarithms = Object.values(figures).map(Math.log);
  yield { ...figures, mean: Math.exp(logarithms.reduce((sum, value) => sum + value) / logarithms.length) };
}

export async function strings({ rounds, scale }) {
  const figures = await inStep(rounds, (server) => measureStrings(server, scale));
  return ["SET", "GET"].flatMap((name) => {
    const test = name.toLowerCase();
    return [
      rate(`${name}, pipeline 16`, figures[`${test} 16`], 1.1),
      rate(`${name}, no pipeline`, figures[`${test} 1`], 0.9),
      { work: `${name}, no pipeline, p99`, unit: "ms", better: "lower", figures: figures[`${test} p99`], target: 1.5 },
    ];
  });
}

export async function largeValues({ rounds, scale }) {
  const figures = await inStep(rounds, (server) => measureLargeValues(server, scale));
  return Object.entries(figures).map(([name, byServer]) =>
    rate(name.toUpperCase().replace(" ", " of "), byServer, 0.8),
  );
}

export async function durableWrites({ rounds, scale }) {
  const { replicated, logged } = await interleave(rounds, (server) => measureDurableWrites(server, scale));
  return [rate("SET, pipeline 16, with a replica", replicated, 1), rate("SET, pipeline 16, AOF everysec", logged, 1)];
}

export async function collections({ rounds, scale }) {
  const { mean, ...figures } = await inStep(rounds, (server) => measureCollections(server, scale));
  const rows = Object.entries(figures).map(([name, byServer]) => rate(`${name}, pipeline 16`, byServer, 0.6));
  return [...rows, rate("Geometric mean of those eight", mean, 0.9)];
}
