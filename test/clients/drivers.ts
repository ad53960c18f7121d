/**
 * Each client library behind the same three requests. Those in other languages take one a line, and answer with a line:
 * `get KEY` (through the library's cache, if it has one), `add KEY FIELD` (a field that expires) and `ttl KEY FIELD`.
 */
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { Cluster } from "ioredis";
import { createCluster } from "redis";

const HERE = fileURLToPath(new URL(".", import.meta.url));
const run = promisify(execFile);
const ignore = () => {};

function overLines(program, args, nodes) {
  const child = spawn(program, [...args, ...nodes.map(({ port }) => String(port))]);
  const closed = once(child, "close");
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  let complaints = "";
  child.stderr.on("data", (text) => (complaints += text));
  child.stdin.on("error", ignore);
  const request =
    (verb) =>
    async (...words) => {
      child.stdin.write(`${verb} ${words.join(" ")}\n`);
      const { value = `error the program ended: ${complaints}` } = await lines.next();
      if (value.startsWith("error ")) throw new Error(value);
      return value;
    };
  return { get: request("get"), add: request("add"), ttl: request("ttl"), close: () => child.kill() && closed };
}

async function java(library, nodes, scratch) {
  const listing = join(scratch, `${library}.classpath`);
  const goal = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:build-classpath";
  await run("mvn", ["--batch-mode", "--quiet", goal, `-Dmdep.outputFile=${listing}`], { cwd: join(HERE, "java") });
  return overLines("java", ["-cp", readFileSync(listing, "utf8"), join(HERE, "java/Driver.java"), library], nodes);
}

export const DRIVERS = {
  "redis-py": async (nodes, scratch) => {
    await run("python3", ["-m", "venv", join(scratch, "python")]);
    const python = join(scratch, "python/bin/python");
    await run(python, ["-m", "pip", "install", "--requirement", join(HERE, "python/requirements.txt")]);
    return overLines(python, [join(HERE, "python/driver.py")], nodes);
  },
  "go-redis": async (nodes, scratch) => {
    await run("go", ["build", "-o", join(scratch, "go-redis")], { cwd: join(HERE, "go") });
    return overLines(join(scratch, "go-redis"), [], nodes);
  },
  Jedis: (nodes, scratch) => java("jedis", nodes, scratch),
  Lettuce: (nodes, scratch) => java("lettuce", nodes, scratch),
  "node-redis": async (nodes) => {
    const rootNodes = nodes.map(({ host, port }) => ({ socket: { host, port } }));
    const client = createCluster({ rootNodes, RESP: 3, clientSideCache: {}, commandOptions: { timeout: 60_000 } });
    await client.on("error", ignore).connect();
    return {
      get: (key) => client.get(key),
      add: (key, field) => client.hSet(key, field, "v").then(() => client.hExpire(key, field, 3600)),
      ttl: (key, field) => client.hTTL(key, field),
      close: () => client.destroy(),
    };
  },
  ioredis: (nodes) => {
    const options = { maxRedirections: 600, slotsRefreshTimeout: 30_000, redisOptions: { protocol: 3 } };
    const client = new Cluster(nodes, options).on("error", ignore);
    return {
      get: (key) => client.get(key),
      set: (key, value) => client.set(key, value),
      add: (key, field) => client.hset(key, field, "v").then(() => client.hexpire(key, 3600, "FIELDS", 1, field)),
      ttl: (key, field) => client.httl(key, "FIELDS", 1, field),
      close: () => client.disconnect(),
    };
  },
};

/** Lettuce has a cache for single servers only, and ioredis has none. */
export const CACHING = ["redis-py", "go-redis", "Jedis", "node-redis"];
