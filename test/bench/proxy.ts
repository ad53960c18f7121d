import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs, promisify } from "node:util";
import { startCluster } from "../../operator/src/index.ts";
import { reserveFreePort } from "../../operator/src/local/ports.ts";
import { startStandalone, stopNodes } from "../support/node.ts";
import { RespClient } from "../support/resp-client.ts";
import { REDIS_8 } from "../support/stock.ts";
import { CLI_MAIN } from "../support/up.ts";
import { waitFor } from "../support/wait.ts";

// The proxy beside twemproxy, one process each, before three Redis servers: clustered for ours, plain for twemproxy.

const { values } = parseArgs({
  options: { rounds: { type: "string", default: "5" }, scale: { type: "string", default: "1" } },
});
const [ROUNDS, SCALE] = [Number(values.rounds), Number(values.scale)];
const NUTCRACKER = "/usr/sbin/nutcracker";
const KEYS = 100_000;
const IDLE_CLIENTS = 10_000;

const MGET = ["MGET", ...Array(10).fill("key:__rand_int__")];
const LOADS = {
  "SET, no pipeline": [150_000, "-t", "set"],
  "GET, no pipeline": [150_000, "-t", "get"],
  "SET, pipeline 16": [800_000, "-P", 16, "-t", "set"],
  "GET, pipeline 16": [800_000, "-P", 16, "-t", "get"],
  "MGET of 10, no pipeline": [60_000, ...MGET],
  "MGET of 10, pipeline 16": [100_000, "-P", 16, ...MGET],
};

const children = [];

async function startProgram(program, argumentsFor) {
  const { port } = await reserveFreePort();
  const child = spawn(program, argumentsFor(port).map(String), { stdio: "ignore" });
  children.push(child);
  await once(child, "spawn");
  await waitFor(`${program} to listen`, async () => ((await RespClient.connect(port)).close(), true));
  return { port, pid: child.pid };
}

async function startTwemproxy() {
  const servers = await Promise.all([1, 2, 3].map(() => startStandalone({ server: REDIS_8.server })));
  const file = join(servers[0].dir, "nutcracker.yml");
  return startProgram(NUTCRACKER, (port) => {
    const pool = [`listen: 127.0.0.1:${port}`, "redis: true", "hash: fnv1a_64", "distribution: ketama", "servers:"];
    const lines = [...pool, ...servers.map((server) => ` - 127.0.0.1:${server.port}:1`)];
    writeFileSync(file, `pool:\n${lines.map((line) => `  ${line}\n`).join("")}`);
    return ["-c", file, "--stats-addr", "127.0.0.1", "--stats-port", port + 10_000];
  });
}

const cpuSecondsOf = (pid) =>
  readFileSync(`/proc/${pid}/stat`, "utf8")
    .split(" ")
    .slice(13, 15)
    .reduce((sum, ticks) => sum + ticks / 100, 0);

async function measure({ port, pid }, [fullCount, ...flags]) {
  const count = Math.round(fullCount * SCALE);
  const common = ["-h", "127.0.0.1", "-p", port, "-c", 50, "-n", count, "-r", KEYS, "-d", 64, "--csv"];
  const cpuBefore = cpuSecondsOf(pid);
  const { stdout } = await promisify(execFile)(REDIS_8.benchmark, [...common, ...flags].map(String));
  const rate = Number(stdout.trim().split("\n").at(-1).split('","')[1]);
  return { thousands: rate / 1000, microseconds: ((cpuSecondsOf(pid) - cpuBefore) * 1e6) / count };
}

/** Each has sent a command, so that it has all that a client gets. */
async function residentWithIdleClients({ port, pid }) {
  const clients = [];
  while (clients.length < IDLE_CLIENTS) {
    const batch = await Promise.all(Array.from({ length: 200 }, () => RespClient.connect(port)));
    await Promise.all(batch.map((client, index) => client.call("GET", `key:${index}`)));
    clients.push(...batch);
  }
  await sleep(2000);
  const kibibytes = Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]);
  for (const client of clients) client.close();
  return Math.round(kibibytes / 1024);
}

const median = (figures) => figures.toSorted((a, b) => a - b)[Math.floor(figures.length / 2)];

const cluster = await startCluster({ shards: 3, server: REDIS_8.server });
try {
  const seed = `127.0.0.1:${cluster.nodes[0].port}`;
  const ours = await startProgram(process.execPath, (port) => [CLI_MAIN, "proxy", "--address", seed, "--port", port]);
  const proxies = [ours, await startTwemproxy()];
  for (const proxy of proxies) await measure(proxy, [(4 * KEYS) / SCALE, "-P", 16, "-t", "set"]);
  console.log(
    "| Work | Ours, k/s | twemproxy, k/s | Ratio | CPU of the proxy for each, µs |\n| --- | --- | --- | --- | --- |",
  );
  for (const [work, load] of Object.entries(LOADS)) {
    const runs = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      for (const side of round % 2 ? [1, 0] : [0, 1]) runs[side].push(await measure(proxies[side], load));
    }
    const [rates, costs] = ["thousands", "microseconds"].map((name) =>
      runs.map((list) => median(list.map((run) => run[name]))),
    );
    const cells = [
      ...rates.map((rate) => rate.toFixed(0)),
      (rates[0] / rates[1]).toFixed(2),
      costs.map((cost) => cost.toFixed(1)).join(" and "),
    ];
    console.log(`| ${work} | ${cells.join(" | ")} |`);
  }
  console.log(`\nWith ${IDLE_CLIENTS} idle clients, ours is resident in ${await residentWithIdleClients(ours)} MiB.`);
} finally {
  for (const child of children) child.kill("SIGKILL");
  await Promise.all([cluster.stop(), stopNodes()]);
}
