import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Random } from "../interop/differential/random.ts";
import { reservePortRun } from "../support/up.ts";
import { waitFor } from "../support/wait.ts";
import { findViolations } from "./checker.ts";
import { Client } from "./client.ts";
import { FAULTS, NODE_TIMEOUT_MS } from "./faults.ts";
import { History } from "./history.ts";
import { UpCluster } from "./up-cluster.ts";
import { WORKLOADS } from "./workloads.ts";

const CLIENTS = 6;
/** Four shards of three, and a proxy. */
const MOST_PORTS = 13;

export const PERSISTENCE = { aof: {}, rdb: { appendonly: "no", save: "5 1" } };

/** One run: faults one after the other under load, with an audit of every key after each. It stops at a violation. */
export async function runChaos(options) {
  const { seed, seconds, persistence, faults, folder, server, signal } = options;
  const random = new Random(seed);
  const history = new History(join(folder, "history.jsonl"), { seed, persistence });
  const { port, release } = await reservePortRun(MOST_PORTS);
  const config = { "cluster-node-timeout": NODE_TIMEOUT_MS, ...PERSISTENCE[persistence] };
  const spec = {
    shards: 3,
    replicasPerShard: 1,
    storage: { size: "1Gi" },
    config,
    ...(options.proxy && { proxy: {} }),
  };
  const cluster = new UpCluster(spec, { folder, port, server });
  const chaos = { cluster, random, persistence, note: (text) => history.note(text) };
  const ended = new AbortController();
  const clients: Promise<void>[] = [];
  let [violations, deck] = [[], []];
  try {
    await cluster.start();
    await cluster.settle();
    for (let id = 0; id < CLIENTS; id++) clients.push(keepBusy(id, cluster, history, options, ended.signal));
    const deadline = performance.now() + seconds * 1000;
    do {
      await sleep(random.int(500, 2000));
      // Drawn without putting back, so that a short run has as many kinds as it can.
      if (deck.length === 0) deck = [...faults];
      const [name] = deck.splice(random.int(0, deck.length - 1), 1);
      history.note(name);
      await history.fault(name, async () => {
        const exemptions = await FAULTS[name](chaos);
        await cluster.settle();
        return exemptions;
      });
      await audit(cluster, history, options);
      violations = findViolations(history);
    } while (violations.length === 0 && performance.now() < deadline && !signal?.aborted);
  } finally {
    ended.abort();
    await Promise.all(clients);
    await cluster.stop();
    await history.close();
    release();
  }
  return { history, violations };
}

function perform(client, history, { commands }, request) {
  const words = commands[request.f](request.key, request.value);
  return history.operation(request, () => client[request.f === "get" ? "read" : "write"](request.key, words));
}

async function keepBusy(id, cluster, history, { seed, workloads, rate }, ended) {
  const random = new Random(seed + 1 + id);
  const client = new Client(cluster, random);
  for (let count = 0; !ended.aborted; count++) {
    const workload = WORKLOADS[random.pick(workloads)];
    const { f, key } = workload.next(random);
    const request = { process: id, f, key, ...(f === "set" && { value: `${id}-${count}` }) };
    await Promise.all([perform(client, history, workload, request), sleep((1000 * CLIENTS) / rate)]);
  }
  client.close();
}

async function audit(cluster, history, { seed, workloads }) {
  const client = new Client(cluster, new Random(seed));
  try {
    for (const workload of workloads.map((name) => WORKLOADS[name])) {
      for (const key of workload.keys) {
        const read = () => perform(client, history, workload, { process: CLIENTS, f: "get", key });
        await waitFor(`${key} to be readable`, async () => (await read()).type === "ok");
      }
    }
  } finally {
    client.close();
  }
}
