import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { startCluster } from "../../../operator/src/index.ts";
import { callNode } from "../../support/cluster-data.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { DurableCluster, SYNCHRONOUS } from "../../support/synchronous.ts";
import { waitFor } from "../../support/wait.ts";

const ALWAYS = { storage: { size: "1Gi" }, config: { appendfsync: "always" } };
const hasPrimaryOtherThan = (name) => (status) => ![undefined, name].includes(status.shards[0].primary);

/** Counts up in bursts until the connection breaks or refuses. Gives the last count that was acknowledged. */
async function countUntilCut(client, cut) {
  let [last, cutting] = [0, undefined];
  for (;;) {
    const burst = Array.from({ length: 50 }, () => client.call("INCR", "count"));
    if (last >= 500) cutting ??= cut();
    const results = await Promise.allSettled(burst);
    last = Math.max(last, ...results.map(({ value = 0 }) => value));
    if (results.some(({ status }) => status === "rejected")) return cutting.then(() => last);
  }
}

async function readCount(cluster) {
  const client = await cluster.connect((await cluster.settle()).primary);
  return Number(await client.call("GET", "count"));
}

test("startCluster() keeps a write through a failover and a kill", async () => {
  await using cluster = await startCluster({ shards: 1, replicasPerShard: 2, durability: SYNCHRONOUS });
  await callNode(await cluster.primaryOf("k"), "SET", "k", "v");
  await cluster.kill(await cluster.failover(0));
  expect(await callNode(await cluster.primaryOf("k"), "APPEND", "k", "!")).toBe(2);
});

test("a frozen primary is replaced, and answers nothing from its old data when it wakes", async () => {
  await using cluster = await DurableCluster.start();
  const [first] = cluster.names;
  const stale = await cluster.connect(first);
  await stale.call("SET", "k", "old");
  expect(cluster.local.status.shards[0]).toMatchObject({ term: 1, minCopies: 2, inSync: expect.any(Array) });
  expect(cluster.local.status.conditions.Durable.status).toBe(true);

  cluster.freeze(first);
  const { shards } = await cluster.until(hasPrimaryOtherThan(first));
  const successor = await cluster.connect(shards[0].primary);
  await waitFor("the successor to serve", async () => (await successor.attempt("SET", "k", "new")) === "OK");
  const replies = [stale.attempt("GET", "k"), stale.attempt("SET", "k", "late")];
  cluster.thaw();

  for (const reply of await Promise.all(replies)) expect(reply.message).toMatch(/^(CLUSTERDOWN|MOVED|UNCONFIRMED) /);
  const shard = await cluster.settle();
  expect(shard.term).toBeGreaterThan(1);
  expect(shard.inSync).toHaveLength(3);
  expect(await successor.call("GET", "k")).toBe("new");
});

test("no election goes round a stopped operator, and a killed primary loses nothing", async () => {
  await using cluster = await DurableCluster.start({ shards: 3, replicasPerShard: 1 });
  const { primary, nodes } = cluster.local.status.shards[2];
  const client = await cluster.connect(primary);
  expect(await client.call("SET", "a", "kept")).toBe("OK");
  await cluster.local.loop.stop();
  await cluster.process(primary).stop("SIGKILL");

  const replica = await cluster.connect(nodes[1].name);
  await waitFor("the primary to fail", async () => /master,fail /.test(await replica.call("CLUSTER", "NODES")));
  const pings = async () => Number((await replica.call("CLUSTER", "INFO")).match(/messages_ping_sent:(\d+)/)[1]);
  const enough = (await pings()) + 20;
  await waitFor("some rounds of gossip", async () => (await pings()) > enough);
  expect(await replica.call("CLUSTER", "INFO")).not.toMatch(/auth-req_sent/);
  expect((await replica.call("ROLE"))[0]).toBe("slave");

  cluster.process(primary).start();
  cluster.local.loop.start();
  await cluster.settle();
  expect(await replica.call("GET", "a")).toBe("kept");
});

test("with appendfsync always, killing every node at once loses nothing", async () => {
  await using cluster = await DurableCluster.start(ALWAYS);
  const { names } = cluster;
  const killAll = () => Promise.all(names.map((name) => cluster.process(name).stop("SIGKILL")));
  const acknowledged = await countUntilCut(await cluster.connect(names[0]), killAll);
  for (const name of names) cluster.process(name).start();
  expect(await readCount(cluster)).toBeGreaterThanOrEqual(acknowledged);
  expect(cluster.events).not.toContain("AllCopiesRestarted");
});

test.each([
  ["replica", "fails", 'throw new Error("EIO: i/o error, fdatasync")'],
  ["replica", "is cut short", 'process.kill(process.pid, "SIGKILL")'],
  ["primary", "fails", 'throw new Error("EIO: i/o error, fdatasync")'],
])("with appendfsync always, no write is acknowledged whose fsync on the %s %s", async (role, _, fault) => {
  const folder = scratchFolder();
  const hook = `import fs from "node:fs";
    import { syncBuiltinESMExports } from "node:module";
    const real = fs.fdatasyncSync;
    const isArmed = () => fs.readdirSync(${JSON.stringify(folder)}).some((name) => process.argv.join().includes("/" + name + "/"));
    fs.fdatasyncSync = (fd) => { if (!isArmed()) return real(fd); ${fault}; };
    // Nor can the log be written anew.
    const { rename } = fs.promises;
    fs.promises.rename = (...paths) => (isArmed() ? Promise.reject(new Error("EIO")) : rename(...paths));
    syncBuiltinESMExports();`;
  writeFileSync(join(folder, "hook.mjs"), hook);
  const spec = { ...ALWAYS, replicasPerShard: 1, config: { ...ALWAYS.config, "cluster-sync-timeout": 1000 } };
  await using cluster = await DurableCluster.start(spec, ["--import", join(folder, "hook.mjs")]);
  await cluster.local.loop.stop();
  const [primary, replica] = cluster.names;
  const client = await cluster.connect(primary);
  const armed = join(folder, { primary, replica }[role]);
  writeFileSync(armed, "");
  await expect(client.call("SET", "k", 1)).rejects.toThrow(/^(UNCONFIRMED|Connection closed)/);
  rmSync(armed);
});

test("a shard without an in-sync copy waits until a person accepts a stale one", async () => {
  await using cluster = await DurableCluster.start(ALWAYS);
  const [first, second, stale] = cluster.names;
  const client = await cluster.connect(first);
  await client.call("SET", "count", 1);
  await cluster.process(stale).stop("SIGKILL");
  await client.call("SET", "count", 2);
  await cluster.local.loop.stop();
  for (const name of [second, first]) {
    const [, folder] = await (await cluster.connect(name)).call("CONFIG", "GET", "dir");
    await cluster.process(name).stop("SIGKILL");
    for (const file of ["appendonlydir", "dump.rdb"]) rmSync(join(folder, file), { recursive: true, force: true });
  }
  for (const name of [first, second, stale]) cluster.process(name).start();
  cluster.local.loop.start();

  const { blockers } = await cluster.until((status) => status.blockers?.some((text) => text.includes("ACCEPTSTALE")));
  expect(blockers.join()).toContain(`no in-sync copy left; to go on without the writes that it may lack`);
  await (await cluster.connect(stale)).call("CLUSTER", "ACCEPTSTALE");
  expect(await readCount(cluster)).toBe(1);
  expect(cluster.events).toContain("StaleCopyAccepted");
});

test("the mode goes on, through an upgrade, and off under a writer, and terms never restart", async () => {
  await using cluster = await DurableCluster.start({ durability: undefined });
  await (await cluster.connect(cluster.names[0])).call("SET", "count", 0);
  const turn = async (mode) => {
    cluster.change({ durability: { mode } });
    const shard = await cluster.settle();
    expect(cluster.local.status.conditions.Durable?.status).toBe(mode === "Synchronous" || undefined);
    return shard;
  };
  await turn("Synchronous");
  const roll = async () => cluster.change({ image: "next" });
  const acknowledged = await countUntilCut(await cluster.connect(cluster.names[0]), roll);
  expect(await readCount(cluster)).toBe(acknowledged);
  const { term } = await cluster.settle();

  expect((await turn("Asynchronous")).term).toBeUndefined();
  expect((await turn("Synchronous")).term).toBeGreaterThan(term);
});
