import { afterEach, expect, test } from "@jest/globals";
import { formCluster, lineFor, waitForPromotion } from "../../support/cluster.ts";
import { stopNodes } from "../../support/node.ts";
import { atRest, endOfMove, fill, Interceptor, lastMove, slotOfTag, startMove } from "../../support/slot-moves.ts";
import { waitFor } from "../../support/wait.ts";

const [ALONE, PAIR] = [["slotkeeper"], ["slotkeeper", "slotkeeper"]];
const SLOT = slotOfTag("b");
const CONFIG = { appendonly: "yes", "cluster-node-timeout": 2000, "cluster-require-full-coverage": "no" };

afterEach(stopNodes);

/** Three shards, the first with 100 keys in SLOT, and an interceptor before the second's primary. */
async function stage(layout) {
  const { nodes, shards } = await formCluster(layout, CONFIG);
  const [source, target] = shards.map(({ primary }) => primary);
  const interceptor = await Interceptor.before(target);
  await waitFor("the new port to be known", async () => (await lineFor(source, target)).port === target.announcedPort);
  await waitFor("the cluster to be up", () => fill(source, "b", 100).then(() => true));
  const stopAt = (kind) => Promise.all([interceptor.stopAt(kind), startMove(source, target, SLOT)]).then(([go]) => go);
  return { nodes, shards, source, target, stopAt, [Symbol.dispose]: () => interceptor[Symbol.dispose]() };
}

const keysOn = (node) => node.call("CLUSTER", "COUNTKEYSINSLOT", SLOT);
const isHolding = async (node, count) => (await node.client.info("clients")).blocked_clients === String(count);

test("an offer holds reads, flushes and expiry, through a cancel and a restart, until the target answers", async () => {
  using cluster = await stage([ALONE, ALONE, ALONE]);
  const { source, target, nodes } = cluster;
  await source.call("SET", "{b}brief", "x", "PX", 1500);
  const expiresAt = await source.call("PEXPIRETIME", "{b}brief");
  const letThrough = await cluster.stopAt("offer");
  target.process.kill("SIGSTOP");
  letThrough();

  for (const words of [["GET", "{b}1"], ["FLUSHALL"]]) (await source.connect()).send(...words);
  await waitFor("both to be held", () => isHolding(source, 2));
  await expect(source.call("CLUSTER", "CANCELSLOTMIGRATIONS")).rejects.toThrow(/have been offered/);
  await expect(source.call("EVAL", "return redis.call('GET', '{b}1')", 0)).rejects.toThrow(/non local key/);
  await waitFor("the deadline and a sweep", () => Date.now() > expiresAt + 300);
  expect(await keysOn(source)).toBe(101);

  // The ledger must survive both as entries of the log and in its base.
  for (const rewrites of [true, false]) {
    await source.kill();
    await source.start();
    expect(await keysOn(source)).toBe(101);
    if (rewrites) await source.call("BGREWRITEAOF");
    await waitFor("the rewrite", async () => (await source.client.info("persistence")).aof_rewrite_in_progress === "0");
  }
  await waitFor(
    "the source to be up",
    async () => (await source.client.info("CLUSTER", "INFO")).cluster_state === "ok",
  );
  const read = (await source.connect()).attempt("GET", "{b}1");
  await waitFor("the read to be held", () => isHolding(source, 1));
  target.process.kill("SIGCONT");
  await atRest(nodes);
  const answer = await read;
  const owner = answer instanceof Error ? target : source;
  await waitFor(
    "one copy, without the expired key",
    async () => (await keysOn(source)) + (await keysOn(target)) === 100,
  );
  expect(await waitFor("the owner to serve", () => owner.call("GET", "{b}1"))).toMatch(/^1\./);
});

test("the target's successor has the keys and the slot when the target dies before its answer arrives", async () => {
  using cluster = await stage([PAIR, PAIR, ALONE]);
  const { source, target, shards, nodes } = cluster;
  const [heir] = shards[1].replicas;
  await cluster.stopAt("taken");
  await Promise.all([target.call("DEL", "{b}1"), target.call("WAIT", 1, 0)]);
  await target.kill();
  await waitForPromotion(heir);
  await atRest(nodes.filter((node) => node !== target));
  expect(await waitFor("the heir to serve", () => heir.call("EXISTS", "{b}1", "{b}2"))).toBe(1);
  expect(await Promise.all([source, shards[0].replicas[0], heir].map(keysOn))).toEqual([0, 0, 99]);
  await target.start();
  await waitFor("the old target to have the keys again", async () => (await keysOn(target)) === 99);
});

test("slots that were offered to a shard which is gone wait, and say so, until a person reclaims them", async () => {
  using cluster = await stage([ALONE, ALONE, ALONE]);
  const { source, target } = cluster;
  await cluster.stopAt("offer");
  await expect(source.call("CLUSTER", "RECLAIMSLOTS")).rejects.toThrow(/No slots wait/);
  const read = (await source.connect()).attempt("GET", "{b}1");
  await waitFor("the read to be held", () => isHolding(source, 1));
  await target.kill();
  await waitFor("the reason", async () => /no primary to answer/.test((await lastMove(source)).message));
  expect(await isHolding(source, 1)).toBe(true);
  expect(await source.call("CLUSTER", "RECLAIMSLOTS")).toBe(`${SLOT}-${SLOT}`);
  expect(await read).toMatch(/^1\./);
  expect((await endOfMove(source)).state).toBe("failed");

  await target.start();
  await atRest([source, target]);
  expect([await keysOn(source), await target.call("DBSIZE")]).toEqual([100, 0]);
});
