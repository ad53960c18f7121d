/** From 3 to 4 shards with replicas, beside redis-cli on stock Redis. Usage: node test/bench/reshard.ts [KEYS] [ROUNDS] */
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { startNode } from "../support/node.ts";
import { REDIS_8 } from "../support/stock.ts";
import { waitFor } from "../support/wait.ts";
import { countLostKeys, loadKeys, median, secondsFor, withUp } from "./local-cluster.ts";

/** From the edit of the manifest to Ready, so with the start of two nodes and the sync of the new replica. */
function reshardOurs(keys) {
  return withUp({ shards: 3 }, async ({ seed, prints, edit }) => {
    await prints(/^Ready in/);
    await loadKeys(seed, keys, 1);
    const seconds = await secondsFor(async () => {
      edit({ shards: 4 });
      await prints(/changed: 4 shards/);
      await prints(/^Ready in/);
    });
    return { seconds, lost: await countLostKeys(seed, keys) };
  });
}

/** Only the rebalance is timed: the fourth shard has joined and its replica has synced before. */
async function reshardStock(keys) {
  const start = () => startNode({ server: REDIS_8.server, config: { "repl-diskless-sync-delay": 0 } });
  const nodes = await Promise.all(Array.from({ length: 8 }, start));
  const addresses = nodes.map(({ host, port }) => `${host}:${port}`);
  const redisCli = (...args) =>
    promisify(execFile)(REDIS_8.cli, ["--cluster", ...args, "--cluster-yes"], { maxBuffer: 2 ** 26 });
  const everyoneKnows = (count) =>
    waitFor(`${count} nodes to know each other`, async () => {
      const views = await Promise.all(nodes.slice(0, count).map((node) => node.call("CLUSTER", "NODES")));
      const states = await Promise.all(nodes.slice(0, count).map((node) => node.call("CLUSTER", "INFO")));
      return (
        views.every((view) => view.match(/master|slave/g).length === count) &&
        states.every((state) => state.includes("state:ok"))
      );
    });
  try {
    await redisCli("create", ...addresses.slice(0, 6), "--cluster-replicas", "1");
    await redisCli("add-node", addresses[6], addresses[0]);
    await everyoneKnows(7);
    const fourth = await nodes[6].call("CLUSTER", "MYID");
    await redisCli("add-node", addresses[7], addresses[0], "--cluster-slave", "--cluster-master-id", fourth);
    await everyoneKnows(8);
    await waitFor("the fourth replica to sync", async () => (await nodes[7].call("ROLE"))[3] === "connected");
    await loadKeys(nodes[0], keys, 1);
    const seconds = await secondsFor(() =>
      redisCli("rebalance", addresses[0], "--cluster-use-empty-masters", "--cluster-pipeline", "1000"),
    );
    if ((await nodes[6].call("CLUSTER", "NODES")).match(/myself.* connected$/m))
      throw new Error("redis-cli moved no slot");
    return { seconds, lost: await countLostKeys(nodes[0], keys) };
  } finally {
    await Promise.all(nodes.map((node) => node.stop()));
  }
}

/** Median seconds and keys lost on each side, from interleaved rounds. */
export async function measureReshard({ keys = 1_000_000, rounds = 3 } = {}) {
  const [ours, stock] = [[], []];
  for (let round = 0; round < rounds; round++) {
    ours.push(await reshardOurs(keys));
    stock.push(await reshardStock(keys));
  }
  const summary = (runs) => ({
    seconds: median(runs.map(({ seconds }) => seconds)),
    lost: runs.reduce((sum, { lost }) => sum + lost, 0),
  });
  return { keys, slotkeeper: summary(ours), redis: summary(stock) };
}

if (import.meta.main) {
  const [keys, rounds] = process.argv.slice(2).map(Number);
  const { slotkeeper, redis } = await measureReshard({ keys, rounds });
  console.log(`slotkeeper up: ${slotkeeper.seconds.toFixed(2)} s, ${slotkeeper.lost} keys lost`);
  console.log(`redis-cli --cluster rebalance: ${redis.seconds.toFixed(2)} s, ${redis.lost} keys lost`);
  console.log(`${(redis.seconds / slotkeeper.seconds).toFixed(1)} times as fast`);
}
