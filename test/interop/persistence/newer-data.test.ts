/** What Redis 7.0 does not have: fields that expire, released and idempotent stream entries, and numbered databases. */
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test } from "@jest/globals";
import { formCluster, openMove, waitForSync } from "../../support/cluster.ts";
import { startStandalone, stopNodes, TestNode } from "../../support/node.ts";
import { caughtUp, infoShows, pipeline, startReplica, syncCounts } from "../../support/replication.ts";
import { REDIS_8, VALKEY_9 } from "../../support/stock.ts";
import { describeWith } from "../../support/tools.ts";
import { waitFor } from "../../support/wait.ts";
import { dataOf } from "./sequences.ts";

const OURS = "slotkeeper";
const QUICK = { "repl-diskless-sync-delay": 0 };
const fields = Array.from({ length: 600 }, (_, n) => `f${n}`);

const EXPIRING = [
  ["HSET", "short", "a", 1, "b", "two", "c", 3],
  ["HPEXPIREAT", "short", 4e12, "FIELDS", 2, "a", "c"],
  ["HSET", "long", ...fields.flatMap((field) => [field, field])],
  ...fields.slice(0, 300).map((field, n) => ["HPEXPIREAT", "long", 4e12 + n, "FIELDS", 1, field]),
];
const RELEASED = [
  ...[1, 2, 3].map((n) => ["XADD", "stream", n, "f", n]),
  ["XGROUP", "CREATE", "stream", "group", 0],
  ["XREADGROUP", "GROUP", "group", "reader", "STREAMS", "stream", ">"],
  ["XNACK", "stream", "group", "FAIL", "IDS", 2, 3, 1],
  ["XADD", "once", "IDMP", "producer", "message", "*", "f", "v"],
];

afterEach(stopNodes);

async function run(node, commands) {
  expect((await pipeline(node.client, commands)).filter((reply) => reply instanceof Error)).toEqual([]);
}

async function startFrom({ dir }, server, config = {}) {
  const node = await TestNode.create({ server, config: { "cluster-enabled": "no", ...config } });
  cpSync(dir, node.dir, { recursive: true });
  return node.start();
}

async function contentsOf(node) {
  const deadlines = await node.call("HPEXPIRETIME", "long", "FIELDS", 2, "f299", "f300");
  return { deadlines, data: await dataOf(node) };
}

for (const { engine, title, server: stock } of [REDIS_8, VALKEY_9]) {
  const commands = engine === "redis" ? [...EXPIRING, ...RELEASED] : EXPIRING;
  const directions = [
    ["ours", title, OURS, stock],
    [title, "ours", stock, OURS],
  ];

  describeWith([stock], `newer data and ${title}`, () => {
    test.each(directions)("the files of %s load in %s", async (_from, _to, from, to) => {
      const dialect = from === OURS ? { "rdb-dialect": engine } : {};
      const writer = await startStandalone({ server: from, config: { appendonly: "yes", ...dialect } });
      await run(writer, [...commands, ["BGREWRITEAOF"]]);
      await infoShows(writer, "aof_rewrite_in_progress", 0);
      await run(writer, [
        ["HSETEX", "short", "EX", 9999, "FIELDS", 1, "d", 4],
        ["HPERSIST", "short", "FIELDS", 1, "a"],
      ]);
      await run(writer, [["SELECT", 5], ["SET", "elsewhere", 5], ["SELECT", 0], ["SAVE"]]);
      const expected = await contentsOf(writer);
      await writer.kill("SIGTERM");
      for (const appendonly of ["no", "yes"]) {
        const reader = await startFrom(writer, to, { appendonly });
        expect(await contentsOf(reader)).toEqual({ ...expected, deadlines: [4e12 + 299, -1] });
        await reader.call("SELECT", 5);
        expect(await reader.call("KEYS", "*")).toEqual(["elsewhere"]);
      }
    });

    test.each(directions)("%s replicates and migrates to %s", async (_from, _to, from, to) => {
      const primary = await startStandalone({ server: from, config: QUICK });
      await run(primary, commands);
      const replica = await startReplica(primary, { server: to });
      await run(primary, [
        ["HGETEX", "short", "PX", 1, "FIELDS", 1, "b"],
        ["HINCRBYFLOAT", "short", "a", 0.5],
      ]);
      await waitFor("the field to expire", async () => (await replica.call("HLEN", "short")) === 2);
      await caughtUp(replica, primary);
      const expected = await contentsOf(primary);
      expect(await contentsOf(replica)).toEqual(expected);
      expect((await syncCounts(primary)).full).toBe(1);

      await run(replica, [["REPLICAOF", "NO", "ONE"], ["FLUSHALL"]]);
      await primary.call("MIGRATE", replica.host, replica.port, "", 0, 60_000, "KEYS", ...Object.keys(expected.data));
      expect(await contentsOf(replica)).toEqual(expected);
    });
  });
}

describeWith(["redis-server"], "the format that is written", () => {
  test("goes back to the one that Redis 7.0 reads once nothing newer is held", async () => {
    const node = await startStandalone();
    const versionAfter = async (commands) => {
      await run(node, [...commands, ["SAVE"]]);
      return readFileSync(join(node.dir, "dump.rdb"), "latin1").slice(0, 9);
    };
    expect(await versionAfter(EXPIRING)).toBe("REDIS0012");
    expect(await versionAfter(RELEASED)).toBe("REDIS0014");
    const undoing = [
      ["DEL", "long", "once"],
      ["HPERSIST", "short", "FIELDS", 2, "a", "c"],
      ["XACK", "stream", "group", 1, 3],
    ];
    expect(await versionAfter(undoing)).toBe("REDIS0010");
    expect(await (await startFrom(node, "redis-server")).call("DBSIZE")).toBe(2);
  });
});

describeWith([REDIS_8.server], "data that cannot be held", () => {
  test.each([
    ["array", ["ARSET", "key", 0, "x"]],
    ["vector set", ["VADD", "key", "VALUES", 2, 1, 2, "x"]],
  ])("a Redis %s is refused by name, and nothing changes", async (kind, command) => {
    const [redis, ours] = await Promise.all([
      startStandalone({ server: REDIS_8.server, config: QUICK }),
      startStandalone(),
    ]);
    await run(redis, [command, ["SAVE"]]);
    await ours.call("SET", "key", "kept");
    await expect(ours.call("RESTORE", "key", 0, await redis.call("DUMP", "key"), "REPLACE")).rejects.toThrow(kind);
    await expect(startFrom(redis, OURS)).rejects.toThrow(kind);
    await ours.call("REPLICAOF", redis.host, redis.port);
    expect(await waitFor("the refusal", async () => (await ours.client.info()).master_sync_refusal)).toContain(kind);
    expect([await ours.call("GET", "key"), (await syncCounts(redis)).full]).toEqual(["kept", 1]);
  });
});

describeWith([VALKEY_9.server], "numbered databases in a cluster", () => {
  test.each([
    [OURS, VALKEY_9.server],
    [VALKEY_9.server, OURS],
  ])("pass from %s to a replica and to another shard", async (one, other) => {
    const { shards } = await formCluster([[one, other], [other]], { "cluster-databases": 4 });
    const [{ primary, replicas, key }, { primary: target }] = shards;
    const [replica] = replicas;
    await run(primary, [
      ["SET", key, 0],
      ["SELECT", 3],
      ["SET", key, 3],
    ]);
    await waitForSync(replica, primary);
    await primary.call("CLIENT", "KILL", "TYPE", "replica");
    await primary.call("INCR", key);
    await waitForSync(replica, primary);
    const read = [["READONLY"], ["GET", key], ["SELECT", 3], ["GET", key]];
    expect(await pipeline(replica.client, read)).toEqual(["OK", "0", "OK", "4"]);

    await openMove(key, primary, target);
    await primary.call("MIGRATE", target.host, target.port, key, 3, 60_000);
    await waitForSync(replica, primary);
    expect(await replica.call("DBSIZE")).toBe(0);
    expect((await pipeline(target.client, [["SELECT", 3], ["ASKING"], ["GET", key]])).at(-1)).toBe("4");
  });
});
