/**
 * Atomic slot moves beside Valkey 9.1, and how long a large value stalls a node in a move or a snapshot.
 * Usage: node test/bench/slot-moves.ts [KEYS] [ROUNDS] [SCALE_OF_LARGE_VALUES]
 */
import { setTimeout as sleep } from "node:timers/promises";
import { formCluster, join, keyIn, replicate, startMember } from "../support/cluster.ts";
import { stopNodes } from "../support/node.ts";
import { lastMove, slotOfTag, startMove } from "../support/slot-moves.ts";
import { VALKEY_9 } from "../support/stock.ts";
import { countLostKeys, loadKeys, median, secondsFor } from "./local-cluster.ts";

const CONFIG = { save: "", "cluster-allow-replica-migration": "no" };

/** The longest that any of the `probes`, each repeated every millisecond, takes while `job` runs. */
async function longestWait(probes, job) {
  let [longest, isOver] = [0, false];
  const loops = probes.map(async (probe) => {
    while (!isOver) {
      const seconds = await secondsFor(probe);
      longest = Math.max(longest, 1000 * seconds);
      await sleep(1);
    }
  });
  const seconds = await secondsFor(job).finally(() => (isOver = true));
  await Promise.all(loops);
  return { seconds, longest };
}

async function move(source, target, first, last) {
  await startMove(source, target, first, last);
  for (;;) {
    const { state, message } = await lastMove(source);
    if (state === "success") return;
    if (state === "failed") throw new Error(message);
    await sleep(5);
  }
}

/** A write to a key whose slot goes from `source` to `target`. */
async function writerOf(key, source, target) {
  const clients = await Promise.all([source.connect(), target.connect()]);
  return async () => {
    while ((await clients[0].attempt("SET", key, "x")) instanceof Error) clients.reverse();
  };
}

/** From 3 to 4 shards with replicas: each primary gives a quarter of its slots, all at once. */
async function scaleOut(server, keys) {
  const { nodes, shards } = await formCluster(Array(3).fill([server, server]), CONFIG);
  const [target, replica] = await Promise.all([startMember(server, CONFIG), startMember(server, CONFIG)]);
  await join([...nodes, target, replica]);
  await replicate(replica, target);
  await loadKeys(nodes[0], keys, 1);
  const writers = await Promise.all(shards.map(({ primary, first }) => writerOf(keyIn(first), primary, target)));
  const result = await longestWait(writers, () =>
    Promise.all(shards.map(({ primary, first }) => move(primary, target, first, first + 1364))),
  );
  return { ...result, lost: await countLostKeys(target, keys) };
}

const LARGE_VALUES = {
  async "a hash of 5,000,000 fields"(node, scale) {
    for (let at = 0; at < 5e6 * scale; at += 5000) {
      await node.call("HSET", "{b}", ...Array.from({ length: 5000 }, (_, index) => [`field:${at + index}`, at]).flat());
    }
    return ["HSET", "{b}", "field:0", "changed"];
  },
  async "a string of 400 MB"(node, scale) {
    const piece = "0123456789".repeat(100_000);
    for (let count = 0; count < 400 * scale; count++) await node.call("APPEND", "{b}", piece);
    return ["SETRANGE", "{b}", 0, "changed"];
  },
};

/** The longest wait for a PING on either node: while a snapshot meets the value's first write, and while it moves. */
async function largeValue(make, scale) {
  const [source, target] = (await formCluster([["slotkeeper"], ["slotkeeper"]], CONFIG)).nodes;
  const write = await make(source, scale);
  const pings = (await Promise.all([source.connect(), target.connect()])).map((client) => () => client.call("PING"));
  const snapshot = await longestWait(pings, async () => {
    await source.call("BGSAVE");
    await source.call(...write);
    while ((await source.client.info("persistence")).rdb_bgsave_in_progress === "1") await sleep(20);
  });
  return { snapshot, moved: await longestWait(pings, () => move(source, target, slotOfTag("b"), slotOfTag("b"))) };
}

const [keys = 1_000_000, rounds = 3, scale = 1] = process.argv.slice(2).map(Number);
const runs = { Slotkeeper: [], [VALKEY_9.title]: [] };
for (let round = 0; round < rounds; round++) {
  runs.Slotkeeper.push(await scaleOut("slotkeeper", keys).finally(stopNodes));
  runs[VALKEY_9.title].push(await scaleOut(VALKEY_9.server, keys).finally(stopNodes));
}
for (const [name, results] of rounds > 0 ? Object.entries(runs) : []) {
  const all = (figure) => results.map((result) => result[figure]);
  const waits = `a writer waited at most ${Math.max(...all("longest")).toFixed(0)} ms`;
  console.log(
    `${name}, ${keys} keys: ${median(all("seconds")).toFixed(2)} s, ${waits}, ${Math.max(...all("lost"))} lost`,
  );
}
for (const [name, make] of scale > 0 ? Object.entries(LARGE_VALUES) : []) {
  const { snapshot, moved } = await largeValue(make, scale).finally(stopNodes);
  const stalls = `${snapshot.longest.toFixed(0)} ms in a snapshot, ${moved.longest.toFixed(0)} ms in a move`;
  console.log(`${name}, times ${scale}: stalls of ${stalls} of ${moved.seconds.toFixed(2)} s`);
}
