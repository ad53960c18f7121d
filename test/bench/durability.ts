/** The price of synchronous mode. Usage: node test/bench/durability.ts [ROUNDS] [SECONDS_A_RUN] */
import { execFile } from "node:child_process";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { startCluster } from "../../operator/src/index.ts";
import { pidOf } from "../support/cluster-data.ts";
import { startCounter } from "../support/cluster.ts";
import { RespClient } from "../support/resp-client.ts";
import { REDIS_8 } from "../support/stock.ts";
import { waitFor } from "../support/wait.ts";
import { median } from "./local-cluster.ts";

const [rounds = 5, seconds = 2] = process.argv.slice(2).map(Number);
const CLIENTS = 50;
const KEYS = 100_000;
const SYNCHRONOUS = { durability: { mode: "Synchronous" } };

async function pipelined({ port }, command) {
  const flags = ["-h", "127.0.0.1", "-p", port, "-c", CLIENTS, "-P", 16, "-r", KEYS, "-d", 64, "--csv"];
  const args = [...flags, "-n", 300_000 * seconds, "-t", command].map(String);
  const { stdout } = await promisify(execFile)(REDIS_8.benchmark, args);
  return Number(stdout.trim().split("\n").at(-1).split('","')[1]);
}

const SET = [(count) => `SET key:${count % KEYS} ${"v".repeat(64)}\r\n`, "+OK\r\n"];
const WAIT = [() => "WAIT 1 0\r\n", ":1\r\n"];
const BOTH = [(count) => SET[0](count) + WAIT[0](), SET[1] + WAIT[1]];

/** redis-benchmark cannot follow a command with another. Each step is a packet and its answer. */
async function oneByOne({ port }, ...steps) {
  let count = 0;
  const sockets = Array.from({ length: CLIENTS }, () => {
    let [received, at] = ["", 0];
    const socket = connect({ host: "127.0.0.1", port, noDelay: true }).setEncoding("latin1");
    const send = () => socket.write(steps[at][0](at === 0 ? count++ : 0));
    socket.on("data", (text) => {
      const answer = steps[at][1];
      if (!answer.startsWith((received += text))) throw new Error(`the answer was ${received}`);
      if (received !== answer) return;
      [received, at] = ["", (at + 1) % steps.length];
      send();
    });
    send();
    return socket;
  });
  await sleep(1000 * seconds);
  for (const socket of sockets) socket.destroy();
  return count / seconds;
}

async function compare(work, beside, ...sides) {
  const runs = [[], []];
  for (let round = 0; round <= rounds; round++) {
    for (const side of round % 2 ? [1, 0] : [0, 1]) runs[side].push(await sides[side]());
  }
  // The first round warms up.
  const [ours, other] = runs.map((rates) => median(rates.slice(1)) / 1000);
  console.log(`| ${work} | ${ours.toFixed(0)} | ${beside} | ${other.toFixed(0)} | ${(ours / other).toFixed(2)}× |`);
}

async function throughput() {
  const shape = { shards: 1, replicasPerShard: 1 };
  await using a = await startCluster({ ...shape, ...SYNCHRONOUS });
  await using b = await startCluster(shape);
  await using c = await startCluster({ ...shape, server: REDIS_8.server });
  const [sync, async, redis] = await Promise.all([a, b, c].map((cluster) => cluster.primaryOf("k")));
  console.log("| Work | Synchronous, k/s | Beside | k/s | Ratio |\n| --- | ---: | --- | ---: | ---: |");
  for (const command of ["SET", "GET"]) {
    const sides = [sync, async].map((node) => () => pipelined(node, command));
    await compare(`${command}, pipeline 16`, "Asynchronous", ...sides);
  }
  const beside = (how, ...steps) =>
    compare(
      "SET, no pipeline",
      `${REDIS_8.title}, ${how}`,
      () => oneByOne(sync, SET),
      () => oneByOne(redis, ...steps),
    );
  await beside("then `WAIT 1 0`", SET, WAIT);
  await beside("with `WAIT 1 0` in the same packet", BOTH);
}

async function pauseAfterKill() {
  await using cluster = await startCluster({ shards: 1, replicasPerShard: 2, ...SYNCHRONOUS });
  const [{ primary, replicas }] = await cluster.shards();
  const nodes = [primary, ...replicas].map(({ port }) => ({ connect: () => RespClient.connect(port) }));
  const counter = await startCounter(nodes, "k");
  await sleep(500);
  process.kill(await pidOf(primary), "SIGKILL");
  await waitFor("a replica to take writes", () => counter.servedBy !== nodes[0]);
  await counter.stop();
  if (counter.repeats > 0) throw new Error(`${counter.repeats} acknowledged writes were lost`);
  return counter.times.reduce((longest, time, at, times) => Math.max(longest, time - (times[at - 1] ?? time)), 0);
}

await throughput();
const pauses = [];
while (pauses.length < rounds) pauses.push(Math.round(await pauseAfterKill()));
console.log(`\nAfter kill -9 of a primary, writes pause for ${median(pauses)} ms, and ${Math.max(...pauses)} at most.`);
