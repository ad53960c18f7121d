import { afterAll, afterEach, beforeAll, expect, test } from "@jest/globals";
import { DurableCluster, isHeld } from "../../support/synchronous.ts";
import { waitFor } from "../../support/wait.ts";

let cluster, primary, replica, admin, client;

// With the operator stopped, a frozen replica stays in the roster.
beforeAll(async () => {
  cluster = await DurableCluster.start({ replicasPerShard: 1, config: { "cluster-node-timeout": 3_600_000 } });
  await cluster.local.loop.stop();
  [primary, replica] = cluster.names;
  [admin, client] = [await cluster.connect(primary), await cluster.connect(primary)];
});
afterEach(async () => {
  cluster.thaw();
  await admin.call("CONFIG", "SET", "cluster-sync-timeout", 60_000, "notify-keyspace-events", "", "maxmemory", 0);
  await admin.call("FLUSHALL");
});
afterAll(() => cluster[Symbol.asyncDispose]());

const changes = async () => Number((await admin.info("persistence")).rdb_changes_since_last_save);

/** Freezes the replica and sends `commands`. Gives the last one's reply in a list, once they have changed something. */
async function runUnconfirmed(...commands) {
  const before = await changes();
  cluster.freeze(replica);
  const replies = commands.map((words) => client.attempt(...words));
  await waitFor("the write to run", async () => (await changes()) > before);
  return [replies.at(-1)];
}

async function expectHeld(reply, expected) {
  expect(await isHeld(reply, admin)).toBe(true);
  cluster.thaw();
  expect(await reply).toEqual(expected);
}

const LIBRARY = "#!lua name=l\nredis.register_function('f', function(k) return redis.call('INCR', k[1]) end)";
const FAILING = "redis.call('SET', KEYS[1], 1) return redis.error_reply('LATE no')";

test.each([
  ["a write", [], [["SET", "k", 1]], "OK"],
  ["a transaction", [], [["MULTI"], ["INCR", "k"], ["EXEC"]], [1]],
  ["a script", [], [["EVAL", "return redis.call('INCR', KEYS[1])", 1, "k"]], 1],
  ["a script's error", [], [["EVAL", FAILING, 1, "k"]], new Error("LATE no")],
  ["a function", [["FUNCTION", "LOAD", LIBRARY]], [["FCALL", "f", 1, "k"]], 1],
  [
    "a read of a stream group",
    [
      ["XADD", "k", "1-1", "f", "v"],
      ["XGROUP", "CREATE", "k", "g", 0],
    ],
    [["XREADGROUP", "GROUP", "g", "c", "STREAMS", "k", ">"]],
    [["k", [["1-1", ["f", "v"]]]]],
  ],
])("%s is answered only once the replica has it", async (_, setUp, commands, expected) => {
  for (const words of setUp) await client.call(...words);
  const [reply] = await runUnconfirmed(...commands);
  await expectHeld(reply, expected);
});

test("a script cannot keep a write from the replica", async () => {
  await client.call("EVAL", "redis.set_repl(redis.REPL_NONE) redis.call('SET', KEYS[1], 'v')", 1, "k");
  const reader = await cluster.connect(replica);
  await reader.call("READONLY");
  expect(await reader.call("GET", "k")).toBe("v");
});

test.each([
  [["GET", "k"], "1"],
  [["SETNX", "k", 2], 0],
  [["DBSIZE"], 1],
  [["SCAN", 0], expect.arrayContaining([["k"]])],
  [["LPUSH", "k", "x"], expect.objectContaining({ message: expect.stringMatching(/^WRONGTYPE/) })],
])("%j does not show another client's unconfirmed write", async (words, expected) => {
  const reader = await cluster.connect(primary);
  await runUnconfirmed(["SET", "k", 1]);
  await expectHeld(reader.attempt(...words), expected);
});

test("a blocked client is served only what is confirmed", async () => {
  const waiter = await cluster.connect(primary);
  const popped = waiter.call("BLPOP", "k", 0);
  await waitFor("the client to block", async () => (await admin.info("clients")).blocked_clients === "1");
  await runUnconfirmed(["RPUSH", "k", "job"]);
  await expectHeld(popped, ["k", "job"]);
});

test.each([
  ["a keyspace event", "__keyevent@0__:set", [["SET", "k", 1]], "k"],
  ["a message from a transaction", "news", [["MULTI"], ["SET", "k", 1], ["PUBLISH", "news", "done"], ["EXEC"]], "done"],
])("%s waits for its write", async (_, channel, commands, text) => {
  await admin.call("CONFIG", "SET", "notify-keyspace-events", "EA");
  const listener = await cluster.connect(primary);
  await listener.call("SUBSCRIBE", channel);
  await runUnconfirmed(...commands);
  await expectHeld(listener.next(), ["message", channel, text]);
  listener.close();
});

test.each([
  ["expired", "expired_keys", ["PEXPIRE", "k", 1]],
  ["evicted", "evicted_keys", ["CONFIG", "SET", "maxmemory-policy", "allkeys-random", "maxmemory", 1]],
])("a key shows as %s only once its deletion is confirmed", async (_, counter, words) => {
  const reader = await cluster.connect(primary);
  await client.call("SET", "k", 1);
  await admin.call("CONFIG", "RESETSTAT");
  cluster.freeze(replica);
  void client.attempt(...words);
  await waitFor("the key to go", async () => (await admin.info("stats"))[counter] === "1");
  await expectHeld(reader.call("EXISTS", "k"), 0);
});

test("past the deadline a write is UNCONFIRMED, later ones are refused unrun, and the connection lives", async () => {
  const [reply] = await runUnconfirmed(["SET", "k", 1]);
  await admin.call("CONFIG", "SET", "cluster-sync-timeout", 100);
  expect((await reply).message).toMatch(/^UNCONFIRMED /);
  const isRefused = async () => (await client.attempt("SET", "k", 1)).message.startsWith("NOREPLICAS ");
  await waitFor("writes to be refused", isRefused);
  await expect(client.call("SET", "other", 1)).rejects.toThrow(/^NOREPLICAS /);
  await expect(client.call("GET", "unwritten")).rejects.toThrow(/^CLUSTERDOWN /);
  expect(await client.call("PING")).toBe("PONG");

  cluster.thaw();
  await waitFor("the shard to serve", async () => (await client.attempt("GET", "k")) === "1");
  expect(await client.call("EXISTS", "other")).toBe(0);
});

test("no command changes a role or a slot behind the roster", async () => {
  const follower = await cluster.connect(replica);
  const id = await follower.call("CLUSTER", "MYID");
  for (const [node, ...words] of [
    [follower, "FAILOVER", "FORCE"],
    [follower, "FAILOVER", "TAKEOVER"],
    [follower, "RESET"],
    [admin, "REPLICATE", id],
    [admin, "SETSLOT", 0, "MIGRATING", id],
  ]) {
    await expect(node.call("CLUSTER", ...words)).rejects.toThrow(/synchronous mode/i);
  }
});
