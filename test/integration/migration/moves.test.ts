import { afterAll, afterEach, beforeAll, expect, test } from "@jest/globals";
import { formCluster, waitForAgreement, waitForSync } from "../../support/cluster.ts";
import { stopNodes } from "../../support/node.ts";
import { atRest, CAP, endOfMove, fieldsOf, fill, lastMove, slotOfTag, startMove } from "../../support/slot-moves.ts";
import { waitFor } from "../../support/wait.ts";

const PAIR = ["slotkeeper", "slotkeeper"];
let nodes, source, target, sourceReplica, targetReplica;
let tags = 0;

beforeAll(async () => {
  const cluster = await formCluster([PAIR, PAIR], { "cluster-databases": 2, "enable-debug-command": "yes" });
  nodes = cluster.nodes;
  [source, sourceReplica, target, targetReplica] = nodes;
});
afterEach(async () => {
  await source.call("CONFIG", "SET", CAP, 0);
  await atRest(nodes);
});
afterAll(stopNodes);

/** A hash tag of the source that no test has used, with its slot. */
function freshTag() {
  for (;;) {
    const tag = `t${tags++}`;
    if (slotOfTag(tag) < 8192) return { tag, slot: slotOfTag(tag) };
  }
}

/** A move of 2,000 keys that has begun to arrive, and crawls until `finish`. */
async function slowMove(prepare = async (_tag) => {}) {
  const { tag, slot } = freshTag();
  await fill(source, tag, 2000);
  await prepare(tag);
  await source.call("CONFIG", "SET", CAP, 1000);
  const parcels = async () => (await target.client.info("commandstats"))["cmdstat_cluster|syncslots"];
  const before = await parcels();
  await startMove(source, target, slot);
  await waitFor("the first keys to arrive", async () => (await parcels()) !== before);
  const finish = () => source.call("CONFIG", "SET", CAP, 0).then(() => endOfMove(source));
  return { tag, slot, finish };
}

async function countsIn(slot) {
  await atRest(nodes);
  await Promise.all([waitForSync(sourceReplica, source), waitForSync(targetReplica, target)]);
  return Promise.all(nodes.map((node) => node.call("CLUSTER", "COUNTKEYSINSLOT", slot)));
}

test("multi-key commands, transactions and scripts work throughout, and each write counts once", async () => {
  const { tag, slot, finish } = await slowMove();
  const [a, b, c] = [0, 1000, "new"].map((name) => `{${tag}}${name}`);
  await source.call("MSET", a, 0, b, 0);
  const clients = await Promise.all([source, target].map((node) => node.connect()));
  const errors = new Set();
  let [writes, onTarget] = [0, 0];
  const writer = (async () => {
    for (let round = 0; onTarget < 30; round++) {
      const client = clients[errors.size > 0 ? 1 : 0];
      const script =
        "redis.call('INCR', KEYS[1]) redis.call('SET', KEYS[2], redis.call('GET', KEYS[1])) return redis.call('INCR', KEYS[3])";
      const commands =
        round % 2
          ? [["EVAL", script, 3, a, b, c]]
          : [["MULTI"], ["INCR", a], ["COPY", a, b, "REPLACE"], ["INCR", c], ["EXEC"]];
      const error = (await Promise.all(commands.map((words) => client.attempt(...words)))).find(
        (reply) => reply instanceof Error,
      );
      if (error) errors.add(error.message);
      else [writes, onTarget] = [writes + 1, onTarget + clients.indexOf(client)];
    }
  })();
  await waitFor("writes during the copy", () => writes > 30);
  expect((await finish()).state).toBe("success");
  await writer;
  expect([...errors]).toEqual([`MOVED ${slot} 127.0.0.1:${target.port}`]);
  expect(await target.call("MGET", a, b, c)).toEqual([writes, writes, writes].map(String));
  expect(await countsIn(slot)).toEqual([0, 0, 2001, 2001]);
});

test("deadlines, stream groups, large values and other databases carry over, with the writes made meanwhile", async () => {
  const other = await source.connect();
  await other.call("SELECT", 1);
  const many = (make) => Array.from({ length: 6000 }, (_, index) => make(index)).flat();
  const { tag, slot, finish } = await slowMove(async (tag) => {
    await source.call("SET", `{${tag}}brief`, "x", "PXAT", 4e12);
    await source.call("HSET", `{${tag}}hash`, ...many((index) => [`field${index}`, index]));
    await source.call("HPEXPIREAT", `{${tag}}hash`, 4e12, "FIELDS", 1, "field7");
    await source.call("ZADD", `{${tag}}zset`, ...many((index) => [index % 7, `member${index}`]));
    await source.call("SET", `{${tag}}long`, "abc".repeat(200_000));
    await Promise.all(
      many((index) => source.call("XADD", `{${tag}}stream`, `${index + 1}-1`, "n", `${index}`.repeat(5))),
    );
    await source.call("XGROUP", "CREATE", `{${tag}}stream`, "group", 0);
    await other.call("SET", `{${tag}}elsewhere`, "one");
  });
  await source.call("XREADGROUP", "GROUP", "group", "reader", "COUNT", 3, "STREAMS", `{${tag}}stream`, ">");
  await source.call("HDEL", `{${tag}}hash`, "field5999");
  await source.call("SETRANGE", `{${tag}}long`, 500_000, "changed");
  await source.call("DEL", `{${tag}}1`, `{${tag}}1999`);
  await other.call("APPEND", `{${tag}}elsewhere`, " and two");
  const questions = [
    ["PEXPIRETIME", `{${tag}}brief`],
    ["HGETALL", `{${tag}}hash`],
    ["HPEXPIRETIME", `{${tag}}hash`, "FIELDS", 2, "field7", "field8"],
    ["ZRANGE", `{${tag}}zset`, 0, -1, "WITHSCORES"],
    ["GET", `{${tag}}long`],
    ["XRANGE", `{${tag}}stream`, "-", "+"],
    ["XPENDING", `{${tag}}stream`, "group"],
    ["XINFO", "GROUPS", `{${tag}}stream`],
    ["EXISTS", `{${tag}}1`, `{${tag}}1999`],
    ["SELECT", 1],
    ["GET", `{${tag}}elsewhere`],
  ];
  const answersOf = async (node) => {
    const client = await node.connect();
    await client.call("READONLY");
    return Promise.all(questions.map((words) => client.call(...words)));
  };
  const before = await answersOf(source);
  expect((await finish()).state).toBe("success");
  await waitForAgreement(nodes);
  expect((await countsIn(slot)).slice(0, 2)).toEqual([0, 0]);
  expect(await answersOf(target)).toEqual(before);
  expect(await answersOf(targetReplica)).toEqual(before);
});

test("the target's shard shows nothing of the keys until they are its own, and keeps none of a cancelled move", async () => {
  const listener = await target.connect();
  await target.call("CONFIG", "SET", "notify-keyspace-events", "EA");
  await listener.call("PSUBSCRIBE", "*");
  const viewOf = async (node, slot) => [
    await node.call("DBSIZE"),
    (await node.call("KEYS", "*")).length,
    await node.call("CLUSTER", "GETKEYSINSLOT", slot, 9),
    await node.call("CLUSTER", "COUNTKEYSINSLOT", slot),
  ];
  const size = await target.call("DBSIZE");
  const { tag, slot } = await slowMove();
  await source.call("SET", `{${tag}}0`, "again");
  await waitForSync(targetReplica, target);
  for (const node of [target, targetReplica]) expect(await viewOf(node, slot)).toEqual([size, size, [], 0]);
  await expect(target.call("GET", `{${tag}}0`)).rejects.toThrow(/^MOVED/);
  await expect(source.call("CLUSTER", "SETSLOT", slot, "MIGRATING", target.id)).rejects.toThrow(
    "ERR Slot export in progress.",
  );

  await source.call("CLUSTER", "CANCELSLOTMIGRATIONS");
  expect((await lastMove(source)).state).toBe("cancelled");
  expect(await countsIn(slot)).toEqual([2000, 2000, 0, 0]);
  await source.call("CONFIG", "SET", CAP, 0);
  await startMove(source, target, slot);
  await endOfMove(source);
  await target.call("PUBLISH", "first", "message");
  expect(await listener.next()).toEqual(["pmessage", "*", "first", "message"]);
  await target.call("CONFIG", "SET", "notify-keyspace-events", "");
});

test("blocked clients, watchers, trackers and shard subscribers hear that the slot has gone", async () => {
  const { tag, slot, finish } = await slowMove();
  const [blocked, watcher, tracker, subscriber] = await Promise.all([1, 2, 3, 4].map(() => source.connect()));
  const popped = blocked.attempt("BLPOP", `{${tag}}list`, 0);
  await watcher.call("WATCH", `{${tag}}0`);
  await Promise.all([
    tracker.call("HELLO", 3),
    tracker.call("CLIENT", "TRACKING", "ON"),
    tracker.call("GET", `{${tag}}absent`),
  ]);
  await subscriber.call("SSUBSCRIBE", `{${tag}}news`);
  await finish();
  expect((await popped).message).toBe(`MOVED ${slot} 127.0.0.1:${target.port}`);
  await watcher.call("MULTI");
  expect(await watcher.call("EXEC")).toBeNull();
  expect(await tracker.next()).toEqual(["invalidate", [`{${tag}}absent`]]);
  expect(await subscriber.next()).toEqual(["sunsubscribe", `{${tag}}news`, 0]);
});

test("a replica of either side gets its full copy during a capped move, hidden keys included", async () => {
  const { slot, finish } = await slowMove();
  for (const [primary, replica] of [
    [source, sourceReplica],
    [target, targetReplica],
  ]) {
    const fullSyncs = async () => Number((await primary.client.info("stats")).sync_full);
    const before = await fullSyncs();
    await primary.call("DEBUG", "CHANGE-REPL-ID");
    await primary.call("CLIENT", "KILL", "TYPE", "REPLICA");
    await waitFor("a full sync", async () => (await fullSyncs()) > before);
    await waitForSync(replica, primary);
  }
  expect((await lastMove(source)).state).toBe("snapshotting");
  expect(await targetReplica.call("CLUSTER", "COUNTKEYSINSLOT", slot)).toBe(0);
  expect((await targetReplica.client.info("CLUSTER", "INFO")).cluster_slots_in_moves).toBe(`${slot}-${slot}`);
  expect((await finish()).state).toBe("success");
  expect(await countsIn(slot)).toEqual([0, 0, 2000, 2000]);
});

test("a target without room refuses the move, and evicts nothing", async () => {
  const { tag, slot } = freshTag();
  await fill(source, tag, 20_000);
  const { used_memory_dataset: used } = await target.client.info("memory");
  await target.call("CONFIG", "SET", "maxmemory", Number(used) + 1_000_000, "maxmemory-policy", "allkeys-random");
  const size = await target.call("DBSIZE");
  await startMove(source, target, slot);
  expect(await endOfMove(source)).toMatchObject({
    state: "failed",
    message: expect.stringMatching(/^OOM .* maxmemory/),
  });
  expect(await countsIn(slot)).toEqual([20_000, 20_000, 0, 0]);
  expect([await target.call("DBSIZE"), (await target.client.info("stats")).evicted_keys]).toEqual([size, "0"]);
  await target.call("CONFIG", "SET", "maxmemory", 0);
});

test("a source gives up when its writes pile up for the target", async () => {
  const { tag, slot } = await slowMove();
  await source.call("CONFIG", "SET", "client-output-buffer-limit", "replica 2mb 0 0");
  for (let round = 0; round < 30; round++)
    await source.call("SET", `{${tag}}0`, "x".repeat(100_000)).then(() => source.call("WAIT", 1, 0));
  expect((await endOfMove(source)).message).toMatch(/written faster than the target takes them/);
  expect(await countsIn(slot)).toEqual([2000, 2000, 0, 0]);
  await source.call("CONFIG", "SET", "client-output-buffer-limit", "replica 256mb 64mb 60");
});

test("the target can ask for slots, and cancel that", async () => {
  const { tag, slot } = freshTag();
  await fill(source, tag, 2000);
  const stateOf = async (node, id) =>
    fieldsOf((await node.call("CLUSTER", "MIGRATION", "STATUS", "ID", id))[0] ?? []).state;
  await source.call("CONFIG", "SET", CAP, 1000);
  const first = await target.call("CLUSTER", "MIGRATION", "IMPORT", slot, slot);
  await waitFor("the copy", async () => (await stateOf(source, first)) === "send-bulk-and-stream");
  expect(await target.call("CLUSTER", "MIGRATION", "CANCEL", "ID", first)).toBe(1);
  expect(await countsIn(slot)).toEqual([2000, 2000, 0, 0]);
  await source.call("CONFIG", "SET", CAP, 0);
  const second = await target.call("CLUSTER", "MIGRATION", "IMPORT", slot, slot);
  expect(await countsIn(slot)).toEqual([0, 0, 2000, 2000]);
  expect(await Promise.all([stateOf(target, first), stateOf(target, second), stateOf(source, second)])).toEqual([
    "canceled",
    "completed",
    "completed",
  ]);
});

test("only a node may carry a move, under the user that nodes replicate as", async () => {
  await expect(target.call("CLUSTER", "SYNCSLOTS", "KEYS", "x")).rejects.toThrow(/only for the nodes' own use/);
  await target.call("ACL", "SETUSER", "backup", "on", "nopass", "+sync", "+replconf");
  const client = await target.connect();
  await client.call("AUTH", "backup", "any");
  await expect(client.call("REPLCONF", "SYNCSLOTS", target.id)).rejects.toThrow(/^NOPERM .* masteruser/);
  await expect(target.call("REPLCONF", "SYNCSLOTS", source.id)).rejects.toThrow(/Another node/);
});

test.each(["source", "target"])("a flush of the %s calls the move off", async (side) => {
  const { slot, finish } = await slowMove();
  await { source, target }[side].call("FLUSHALL");
  expect(await finish()).toMatchObject({ state: "failed", message: "the keys were flushed" });
  expect(await countsIn(slot)).toEqual(side === "source" ? [0, 0, 0, 0] : [2000, 2000, 0, 0]);
});
