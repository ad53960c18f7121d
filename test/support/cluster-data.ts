import { readFileSync } from "node:fs";
import { Cluster } from "ioredis";
import { RespClient } from "./resp-client.ts";

/** Lends an ioredis client of the cluster to `job`. It retries through redirects and failovers. */
export async function withClient(nodes, job, redisOptions = {}) {
  const client = new Cluster(nodes, { redisOptions, maxRedirections: 200, slotsRefreshTimeout: 30_000 });
  client.on("error", () => undefined);
  try {
    return await job(client);
  } finally {
    client.disconnect();
  }
}

const numbered = (count) => Array.from({ length: count }, (_, index) => `key:${index}`);

export function writeKeys(nodes, count, redisOptions) {
  return withClient(
    nodes,
    (client) => Promise.all(numbered(count).map((key) => client.set(key, `${key}!`))),
    redisOptions,
  );
}

/** Those of the keys of `writeKeys` that do not read back. */
export function lostKeys(nodes, count, redisOptions) {
  const read = async (client) => {
    const values = await Promise.all(numbered(count).map((key) => client.get(key)));
    return numbered(count).filter((key, index) => values[index] !== `${key}!`);
  };
  return withClient(nodes, read, redisOptions);
}

export async function callNode({ port }, ...words) {
  const client = await RespClient.connect(port);
  try {
    return await client.call(...words);
  } finally {
    client.close();
  }
}

export async function pidOf(node) {
  return Number(/process_id:(\d+)/.exec(await callNode(node, "INFO", "server"))[1]);
}

/** An orphan that has ended but that nothing has reaped yet does not count. */
export function isRunning(pid) {
  try {
    process.kill(pid, 0);
    return process.platform !== "linux" || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

/** Writes a key of each type, with binary names and a deadline among them. */
export async function writeEveryType(client) {
  await client.set(Buffer.from([0, 255, 13, 10]), Buffer.from([254, 0, 1]));
  await client.set("deadline", "v", "PXAT", 4_000_000_000_000);
  await client.set("large", "abcdefghij".repeat(30_000));
  await client.rpush("list", ...numbered(1000));
  await client.sadd("set", 1, 2, 3);
  await client.hset("hash", { a: 1, b: "two" });
  await client.zadd("zset", 1.5, "a", "-inf", "b");
  await client.xadd("stream", "1-1", "field", "value");
  await client.xgroup("CREATE", "stream", "group", "0");
  await client.xreadgroup("GROUP", "group", "reader", "STREAMS", "stream", ">");
}

export function readEveryType(client) {
  return Promise.all([
    client.getBuffer(Buffer.from([0, 255, 13, 10])),
    client.pexpiretime("deadline"),
    client.get("large"),
    client.lrange("list", 0, -1),
    client.smembers("set").then((members) => members.sort()),
    client.hgetall("hash"),
    client.zrange("zset", 0, -1, "WITHSCORES"),
    client.xrange("stream", "-", "+"),
    client.xpending("stream", "group"),
  ]);
}
