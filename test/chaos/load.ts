import { setTimeout as sleep } from "node:timers/promises";
import { Random } from "../interop/differential/random.ts";
import { waitFor } from "../support/wait.ts";
import { Client } from "./client.ts";
import { OBJECTS } from "./objects.ts";
import { WORKLOADS } from "./workloads.ts";

const CLIENTS = 6;

const workloadsOf = ({ workloads }) => workloads.map((name) => WORKLOADS[name] ?? OBJECTS[name]);

/** Starts the clients. Gives the way to stop them, which resolves when they have. */
export function startLoad(cluster, history, options) {
  const ended = new AbortController();
  const clients = Array.from({ length: CLIENTS }, (_, id) => keepBusy(id, cluster, history, options, ended.signal));
  return () => {
    ended.abort();
    return Promise.all(clients);
  };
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

/** Reads every key of those rounds, or of all. */
export async function audit(cluster, history, options, rounds = [...Array(history.round + 1).keys()]) {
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
