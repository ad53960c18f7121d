import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { formCluster, keyIn, openMove, waitForAgreement, waitForSync } from "../../support/cluster.ts";
import { stopNodes } from "../../support/node.ts";
import { pipeline } from "../../support/replication.ts";

const CONFIG = { "cluster-node-timeout": 60_000, "cluster-slot-stats-enabled": "yes", appendonly: "yes" };
let nodes, shards, primary, replica;

beforeAll(async () => {
  ({ nodes, shards } = await formCluster([["slotkeeper", "slotkeeper"], ["slotkeeper"]], CONFIG));
  [primary, replica] = nodes;
});
afterAll(stopNodes);

test("CLUSTERSCAN visits every key of every shard once", async () => {
  const keys = [0, 1].flatMap((shard) => Array.from({ length: 30 }, (_, n) => `{${shards[shard].key}}${n}`));
  for (const [index, key] of keys.entries()) await shards[Math.floor(index / 30)].primary.call("SET", key, 1);
  const found = [];
  for (let [node, cursor] = [primary, "0"]; ;) {
    const reply = await node.client.attempt("CLUSTERSCAN", cursor, "COUNT", 7);
    if (reply instanceof Error) node = nodes.find(({ port }) => reply.message.endsWith(`:${port}`));
    else if (found.push(...reply[1]) >= 0 && (cursor = reply[0]) === "0") break;
  }
  expect([found.length, new Set(found)]).toEqual([keys.length, new Set(keys)]);
});

test("SLOT-STATS and HOTKEYS find where the work is", async () => {
  const key = keyIn(77);
  await primary.call("HOTKEYS", "START", "METRICS", 1, "NET", "COUNT", 1);
  await pipeline(primary.client, [
    ["SET", key, "x".repeat(100_000)],
    ["GET", keyIn(78)],
    ["HOTKEYS", "STOP"],
  ]);
  const [[slot, metrics]] = await primary.call("CLUSTER", "SLOT-STATS", "ORDERBY", "network-bytes-in", "LIMIT", 1);
  expect([slot, metrics.slice(0, 2)]).toEqual([77, ["key-count", 1]]);
  expect((await primary.call("HOTKEYS", "GET"))[0].at(-1)).toEqual([key, expect.any(Number)]);
});

test("WAITAOF counts this node's log and the replica's", async () => {
  await primary.call("SET", shards[0].key, 1);
  expect(await primary.call("WAITAOF", 1, 1, 0)).toEqual([1, 1]);
  await replica.call("CONFIG", "SET", "appendonly", "no");
  await primary.call("SET", shards[0].key, 2);
  await waitForSync(replica, primary);
  expect((await primary.call("WAITAOF", 0, 1, 50))[1]).toBe(0);
});

test("a client that has cached a key's absence is told when the slot leaves", async () => {
  const [key, target] = [keyIn(99), shards[1].primary];
  const reader = await primary.connect();
  await pipeline(reader, [
    ["HELLO", 3],
    ["CLIENT", "TRACKING", "ON"],
    ["GET", key],
    ["GET", keyIn(100)],
  ]);
  const slot = await openMove(key, primary, target);
  for (const node of [target, primary]) await node.call("CLUSTER", "SETSLOT", slot, "NODE", target.id);
  expect(await reader.next()).toEqual(["invalidate", [key]]);
  await waitForAgreement(nodes);
});
