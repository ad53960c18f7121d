import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Random } from "../interop/differential/random.ts";
import { reservePortRun } from "../support/up.ts";
import { waitFor } from "../support/wait.ts";
import { findViolations } from "./checker.ts";
import { Client } from "./client.ts";
import { FAULTS, NODE_TIMEOUT_MS } from "./faults.ts";
import { History } from "./history.ts";
import { findUnlinearizable } from "./linearizable.ts";
import { OBJECTS } from "./objects.ts";
import { PARTITIONS } from "./partitions.ts";
import { UpCluster } from "./up-cluster.ts";
import { WORKLOADS } from "./workloads.ts";

const CLIENTS = 6;
/** Four shards of three, and a proxy. */
const MOST_PORTS = 13;

export const PERSISTENCE = { aof: {}, rdb: { appendonly: "no", save: "5 1" } };

/** Held to linearizability, which only the first has. In the last, a write counts once `WAIT 1` has confirmed it. */
export const DURABILITY = { sync: { durability: { mode: "Synchronous" } }, async: {}, wait: {} };

const workloadsOf = ({ workloads }) => workloads.map((name) => WORKLOADS[name] ?? OBJECTS[name]);

/** One run: faults one after the other under load, with an audit after each. Porcupine checks it at the end. */
export async function runChaos(options) {
  const { seed, seconds, persistence, faults, folder, server, signal } = options;
  const random = new Random(seed);
  const history = new History(join(folder, "history.jsonl"), { seed, persistence });
  const { port, release } = await reservePortRun(MOST_PORTS);
  const config = { "cluster-node-timeout": NODE_TIMEOUT_MS, ...PERSISTENCE[persistence] };
  const spec = {
    shards: 3,
    replicasPerShard: options.durability ? 2 : 1,
    storage: { size: "1Gi" },
    config,
    ...DURABILITY[options.durability],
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
        const exemptions = await (FAULTS[name] ?? PARTITIONS[name])(chaos);
        await cluster.settle();
        return exemptions;
      });
      await audit(cluster, history, options, [history.round++]);
      violations = findViolations(history, history.faults.at(-2)?.end);
    } while (violations.length === 0 && performance.now() < deadline && !signal?.aborted);
    ended.abort();
    await audit(
      cluster,
      history,
      options,
      Array(history.round + 1)
        .keys()
        .toArray(),
    );
  } finally {
    ended.abort();
    await Promise.all(clients);
    await cluster.stop();
    await history.close();
    release();
  }
  if (options.porcupine) violations.push(...findUnlinearizable(options.porcupine, history.operations));
  return { history, violations };
}

function perform(client, history, { commands, model }, request, { durability }) {
  const { f, key, value, argument } = request;
  const words = commands[f](key, value ?? argument);
  if (!model) return history.operation(request, () => client[f === "get" ? "read" : "write"](key, words));
  return history.operation({ model, ...request }, async () => {
    const outcome = await client.call(key, words, durability === "wait" && f !== "get" ? 1 : 0);
    return f === "get" && outcome.type === "info" ? { ...outcome, type: "fail" } : outcome;
  });
}

async function keepBusy(id, cluster, history, options, ended) {
  const random = new Random(options.seed + 1 + id);
  const client = new Client(cluster, random);
  for (let count = 0; !ended.aborted; count++) {
    const workload = random.pick(workloadsOf(options));
    const next = workload.next(random, { round: history.round, client: `c${id}`, unique: `${id}-${count}` });
    const pause = sleep((1000 * CLIENTS) / options.rate);
    await Promise.all([perform(client, history, workload, { process: id, ...next }, options), pause]);
  }
  client.close();
}

async function audit(cluster, history, options, rounds) {
  const client = new Client(cluster, new Random(options.seed));
  try {
    for (const workload of workloadsOf(options)) {
      for (const key of new Set<string>(rounds.flatMap(workload.keysIn))) {
        const read = () => perform(client, history, workload, { process: CLIENTS, f: "get", key }, options);
        await waitFor(`${key} to be readable`, async () => (await read()).type === "ok");
      }
    }
  } finally {
    client.close();
  }
}
