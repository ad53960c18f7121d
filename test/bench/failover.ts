/** How long writes stop when a primary goes, beside stock Redis. Usage: node test/bench/failover.ts [ROUNDS] [NODE_TIMEOUT_MS] */
import { setTimeout as sleep } from "node:timers/promises";
import { formCluster, startCounter } from "../support/cluster.ts";
import { stopNodes } from "../support/node.ts";
import { waitFor } from "../support/wait.ts";
import { median } from "./local-cluster.ts";

const [rounds = 3, nodeTimeout = 15_000] = process.argv.slice(2).map(Number);
const SERVERS = ["slotkeeper", "redis-server"];
const EVENTS = { SIGTERM: "SIGTERM", SIGKILL: "kill -9", SIGSTOP: "silent (SIGSTOP)" };

/** Three shards with a replica each, and one client that writes to the first without a pause. */
async function prepare(server) {
  const layout = Array.from({ length: 3 }, () => [server, server]);
  const [{ primary, replicas, key }] = (await formCluster(layout, { "cluster-node-timeout": nodeTimeout })).shards;
  return { primary, replica: replicas[0], key };
}

/** Signals the primary under writes. The result comes later, so that slow failovers can wait side by side. */
async function strike({ primary, replica, key }, signal) {
  const counter = await startCounter([primary, replica], key);
  await sleep(300 + Math.random() * 200);
  primary.process.kill(signal);
  const result = waitFor("the replica to take writes", () => counter.servedBy === replica, 10 * nodeTimeout).then(
    async () => {
      await counter.stop();
      const { times, repeats, highest } = counter;
      const pause = times.reduce((longest, time, at) => Math.max(longest, time - (times[at - 1] ?? time)), 0);
      return { pause, lost: repeats + Math.max(0, highest - Number(await replica.call("GET", key))) };
    },
  );
  // A quick failover has the machine to itself.
  await Promise.race([result, sleep(1500)]);
  return { result };
}

async function round() {
  const cases = Object.keys(EVENTS).flatMap((signal) => SERVERS.map((server) => ({ signal, server })));
  try {
    const ready = await Promise.all(cases.map(({ server }) => prepare(server)));
    const pending = [];
    for (const [index, { signal }] of cases.entries()) pending.push((await strike(ready[index], signal)).result);
    return (await Promise.all(pending)).map((result, index) => ({ ...cases[index], ...result }));
  } finally {
    await stopNodes();
  }
}

if (![rounds, nodeTimeout].every((value) => Number.isInteger(value) && value > 0)) {
  console.error("Usage: node test/bench/failover.ts [ROUNDS] [NODE_TIMEOUT_MS]");
  process.exit(2);
}
const results = [];
for (let done = 0; done < rounds; done++) results.push(...(await round()));

console.log(
  `The longest gap between acknowledged writes, node timeout ${nodeTimeout} ms: median and worst of ${rounds}.\n`,
);
console.log("| The primary gets | Server | Median | Worst | Acknowledged writes lost |");
console.log("| --- | --- | ---: | ---: | ---: |");
for (const [signal, event] of Object.entries(EVENTS)) {
  for (const server of SERVERS) {
    const runs = results.filter((run) => run.signal === signal && run.server === server);
    const pauses = runs.map(({ pause }) => Math.round(pause));
    const lost = runs.reduce((sum, run) => sum + run.lost, 0);
    console.log(`| ${event} | ${server} | ${median(pauses)} ms | ${Math.max(...pauses)} ms | ${lost} |`);
  }
}
