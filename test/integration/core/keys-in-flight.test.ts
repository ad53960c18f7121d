import { afterEach, expect, test } from "@jest/globals";
import { startNode, startStandalone, stopNodes } from "../../support/node.ts";
import { infoShows } from "../../support/replication.ts";
import { waitFor } from "../../support/wait.ts";

afterEach(stopNodes);

const SET = "return redis.call('set', ARGV[1], 'new')";

/** Sends a command on a connection of its own, and returns once it waits there. */
async function waiting(node, ...words) {
  const client = await node.connect();
  const before = Number((await node.client.info("clients")).blocked_clients);
  const reply = client.attempt(...words);
  await infoShows(node, "blocked_clients", before + 1);
  return { reply };
}

/** Starts a MIGRATE whose target does not answer until `arrive` is called. */
async function takeOff(source, key, start = startStandalone) {
  const target = await start();
  target.process.kill("SIGSTOP");
  const { reply } = await waiting(source, "MIGRATE", target.host, target.port, key, 0, 120_000);
  async function arrive() {
    target.process.kill("SIGCONT");
    expect(await reply).toBe("OK");
  }
  return { target, arrive };
}

async function startOwnerOfAllSlots() {
  const node = await startNode({ config: { "cluster-node-timeout": 120_000 } });
  await node.call("CLUSTER", "ADDSLOTSRANGE", 0, 16_383);
  await waitFor("the cluster to be up", async () => (await node.call("EXISTS", "k")) === 0);
  return node;
}

test("a blocked BLMOVE does not put its element into a key that is leaving", async () => {
  const node = await startStandalone();
  await node.call("RPUSH", "done", "old");
  const move = await waiting(node, "BLMOVE", "todo", "done", "LEFT", "RIGHT", 0);
  const { target, arrive } = await takeOff(node, "done");
  await node.call("RPUSH", "todo", "new");
  await arrive();
  expect(await move.reply).toBe("new");
  expect(await node.call("LRANGE", "done", 0, -1)).toEqual(["new"]);
  expect(await target.call("LRANGE", "done", 0, -1)).toEqual(["old"]);
});

test("only scripts of the leaving key's slot wait, and no other can write it", async () => {
  const node = await startOwnerOfAllSlots();
  await node.call("SET", "{a}1", "old");
  const { target, arrive } = await takeOff(node, "{a}1", startOwnerOfAllSlots);
  expect(await node.call("EVAL", SET, 1, "b", "b")).toBe("OK");
  await expect(node.call("EVAL", SET, 1, "b", "{a}1")).rejects.toThrow("non local key");
  await expect(node.call("EVAL", "redis.call('flushall')", 1, "b")).rejects.toThrow("non local key");
  const neighbour = await waiting(node, "EVAL", SET, 1, "{a}2", "{a}1");
  await arrive();
  expect(await neighbour.reply).toBe("OK");
  expect([await node.call("GET", "{a}1"), await target.call("GET", "{a}1")]).toEqual(["new", "old"]);
});

test("a transaction queues at once, and its EXEC waits", async () => {
  const node = await startStandalone();
  await node.call("SET", "k", 10);
  const { arrive } = await takeOff(node, "k");
  const client = await node.connect();
  await client.call("MULTI");
  expect(await client.call("INCR", "k")).toBe("QUEUED");
  const result = client.call("EXEC");
  await infoShows(node, "blocked_clients", 2);
  await arrive();
  expect(await result).toEqual([1]);
});

test("overlapping MIGRATEs do not starve a script without keys", async () => {
  const node = await startStandalone();
  await node.call("MSET", "a", "old", "b", "old");
  const first = await takeOff(node, "a");
  const script = await waiting(node, "EVAL", SET, 0, "b");
  const second = await takeOff(node, "b");
  await first.arrive();
  expect(await script.reply).toBe("OK");
  await second.arrive();
  expect(await second.target.call("GET", "b")).toBe("new");
});
