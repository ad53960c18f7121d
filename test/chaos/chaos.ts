import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Random } from "../interop/differential/random.ts";
import { reservePortRun } from "../support/up.ts";
import { findViolations } from "./checker.ts";
import { FAULTS, NODE_TIMEOUT_MS } from "./faults.ts";
import { History } from "./history.ts";
import { findUnlinearizable } from "./linearizable.ts";
import { audit, startLoad } from "./load.ts";
import { PARTITIONS } from "./partitions.ts";
import { UpCluster } from "./up-cluster.ts";

/** Four shards of three, and a proxy. */
const MOST_PORTS = 13;

export const PERSISTENCE = { aof: {}, rdb: { appendonly: "no", save: "5 1" } };

/** Held to linearizability, which only the first has. In the last, a write counts once `WAIT 1` has confirmed it. */
export const DURABILITY = { sync: { durability: { mode: "Synchronous" } }, async: {}, wait: {} };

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
  let stopLoad;
  let [violations, deck] = [[], []];
  try {
    await cluster.start();
    await cluster.settle();
    stopLoad = startLoad(cluster, history, options);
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
    await stopLoad();
    await audit(cluster, history, options);
  } finally {
    await stopLoad?.();
    await cluster.stop();
    await history.close();
    release();
  }
  if (options.porcupine) violations.push(...findUnlinearizable(options.porcupine, history.operations));
  return { history, violations };
}
