import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { formCluster, keyIn, lineFor, openMove, relay, waitForAgreement, waitForSync } from "../../support/cluster.ts";
import { stopNodes } from "../../support/node.ts";
import { waitFor } from "../../support/wait.ts";

const OURS = "slotkeeper";
let nodes, near, replica, far, farKey;

beforeAll(async () => {
  const cluster = await formCluster([[OURS, OURS], [OURS]], { "cluster-node-timeout": 3_600_000 });
  [near, replica, far] = nodes = cluster.nodes;
  farKey = cluster.shards[1].key;
});
afterAll(stopNodes);

const errorOf = async (client, ...words) => (await client.attempt(...words)).message;
const at = (node) => `${node.host}:${node.port}`;

test("a key goes to its slot's primary, and READONLY lets a replica serve reads", async () => {
  const key = keyIn(10);
  await near.call("SET", key, "v");
  await waitForSync(replica, near);
  expect(await errorOf(far.client, "GET", key)).toBe(`MOVED 10 ${at(near)}`);
  expect(await errorOf(near.client, "MGET", key, farKey)).toMatch(/^CROSSSLOT/);
  const reader = await replica.connect();
  expect(await errorOf(reader, "GET", key)).toBe(`MOVED 10 ${at(near)}`);
  await reader.call("READONLY");
  expect(await reader.call("GET", key)).toBe("v");
  expect(await errorOf(reader, "SET", key, "w")).toBe(`MOVED 10 ${at(near)}`);
  await reader.call("READWRITE");
  expect(await errorOf(reader, "GET", key)).toBe(`MOVED 10 ${at(near)}`);
});

test("during a move, the source and its replica both redirect the keys that have left", async () => {
  const [gone, stays] = ["gone", "stays"].map((name) => `{${keyIn(20)}}${name}`);
  await near.call("MSET", gone, "1", stays, "2");
  await openMove(gone, near, far);
  await near.call("MIGRATE", far.host, far.port, gone, 0, 60_000);
  await waitForSync(replica, near);
  const reader = await replica.connect();
  await reader.call("READONLY");
  for (const client of [near.client, reader]) {
    expect(await client.call("GET", stays)).toBe("2");
    expect(await errorOf(client, "GET", gone)).toBe(`ASK 20 ${at(far)}`);
    expect(await errorOf(client, "MGET", gone, stays)).toMatch(/^TRYAGAIN/);
  }
  expect((await lineFor(replica, replica)).marks).toEqual([]);
  await far.call("ASKING");
  expect(await far.call("GET", gone)).toBe("1");
  expect(await errorOf(far.client, "GET", gone)).toBe(`MOVED 20 ${at(near)}`);

  expect(await near.call("CLUSTER", "GETKEYSINSLOT", 20, 10)).toEqual([stays]);
  expect(await errorOf(near.client, "CLUSTER", "SETSLOT", 20, "NODE", far.id)).toMatch(/still hold keys/);
  await near.call("MIGRATE", far.host, far.port, stays, 0, 60_000);
  for (const node of [far, near]) await node.call("CLUSTER", "SETSLOT", 20, "NODE", far.id);
  expect(await errorOf(near.client, "GET", stays)).toBe(`MOVED 20 ${at(far)}`);
  expect(await far.call("MGET", gone, stays)).toEqual(["1", "2"]);
  await waitForAgreement(nodes);
});

test("a slot that is taken away loses its keys on the replica too, and its shard subscribers", async () => {
  const key = keyIn(30);
  await near.call("MSET", ...Array.from({ length: 2500 }, (_, index) => [`{${key}}${index}`, "v"]).flat());
  await waitForSync(replica, near);
  const subscriber = await replica.connect();
  await subscriber.call("SSUBSCRIBE", key);
  await far.call("CLUSTER", "SETSLOT", 30, "IMPORTING", near.id);
  await far.call("CLUSTER", "SETSLOT", 30, "NODE", far.id);
  expect(await subscriber.next()).toEqual(["sunsubscribe", key, 0]);
  await waitFor("the keys to go", async () => (await replica.call("CLUSTER", "COUNTKEYSINSLOT", 30)) === 0);
  expect(await near.call("CLUSTER", "COUNTKEYSINSLOT", 30)).toBe(0);
});

test("clients are sent to hostnames where those are preferred", async () => {
  await far.call("CONFIG", "SET", "cluster-announce-hostname", "far.example");
  await near.call("CONFIG", "SET", "cluster-preferred-endpoint-type", "hostname");
  await waitFor("the hostname to spread", async () => (await lineFor(near, far)).hostname);
  expect(await errorOf(near.client, "GET", farKey)).toMatch(`far.example:${far.port}`);
  expect((await near.call("CLUSTER", "SLOTS")).at(-1)[2]).toEqual(["far.example", far.port, far.id, ["ip", far.host]]);
  await near.call("CONFIG", "SET", "cluster-preferred-endpoint-type", "ip");
});

describe("pub/sub across the bus", () => {
  test("reaches channels and patterns on every node", async () => {
    const message = "\0\xff\r\n".repeat(300_000);
    expect((await relay(near, far, { message })).at(-1)).toHaveLength(message.length);
    expect(await relay(far, replica, { subscribe: "PSUBSCRIBE", pattern: "n*" })).toEqual([
      "pmessage",
      "n*",
      "news",
      "hello",
    ]);
  });

  test("keeps a shard channel within its shard", async () => {
    const channel = keyIn(40);
    expect(await relay(near, replica, { subscribe: "SSUBSCRIBE", publish: "SPUBLISH", channel })).toEqual([
      "smessage",
      channel,
      "hello",
    ]);
    expect(await errorOf(far.client, "SPUBLISH", channel, "x")).toBe(`MOVED 40 ${at(near)}`);
    await relay(near, far);
    expect(await far.client.info("CLUSTER", "INFO")).not.toHaveProperty("cluster_stats_messages_publishshard_received");
  });
});
