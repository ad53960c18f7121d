import { expect, test } from "@jest/globals";
import { ManagedCluster } from "../managed-cluster.ts";

const MB = 1e6;
const AUTOSCALING = { minShards: 1, maxShards: 4, targetMemoryPercent: 70, scaleInAfterSeconds: 20 };

/** It has 200 keys, each of a megabyte, and no writer. */
async function quiet(spec, options = {}) {
  const cluster = await ManagedCluster.running(
    { shards: 2, replicasPerShard: 0, ...spec },
    { movesAtomically: true, bytesPerKey: MB, ...options },
  );
  cluster.isWriting = false;
  return cluster;
}

const keyCounts = ({ pods }) => pods.map(({ node }) => node.data.keyCount());
const countOf = ({ reasons }, reason) => reasons.filter((other) => other === reason).length;

async function writeTo(cluster, slot, count) {
  const serverOf = () => cluster.pods.find(({ node }) => node.isRunning && node.serves(slot))?.node;
  await cluster.until("the slot is served", serverOf);
  for (let left = count; left > 0; left--) cluster.simulation.world.write(slot, { server: serverOf() });
}

test("by memory, two tenants of one shard are parted, and one that is too large is named", async () => {
  const cluster = await quiet({ balance: "Memory" });
  await cluster.converges();
  const moved = countOf(cluster, "SlotsMoved");
  for (const slot of [1, 2]) await writeTo(cluster, slot, 300);
  await cluster.until("the slots have moved", () => countOf(cluster, "SlotsMoved") > moved);
  await cluster.converges();
  const [a, b] = keyCounts(cluster);
  expect(Math.max(a, b) / ((a + b) / 2)).toBeLessThan(1.1);

  await writeTo(cluster, 1, 600);
  await cluster.untilStatus("the remark", ({ conditions }) =>
    /slots 1 are each too large/.test(conditions.Ready.message),
  );
  cluster.operator.stop();
  cluster.operator.start();
  await cluster.simulation.run(40_000);
  expect(countOf(cluster, "MovingSlots")).toBe(moved + 2);

  cluster.platform.edit({ shards: 1 });
  await cluster.converges();
});

test("by load, busy slots are parted only once that has lasted, and stay so when the load is gone", async () => {
  const coresBySlot = new Map([1, 2].map((slot) => [slot, 0.4]));
  const cluster = await quiet({ balance: "Load" }, { coresBySlot });
  await cluster.simulation.run(200_000);
  expect(countOf(cluster, "MovingSlots")).toBe(0);
  await cluster.until("the slots have moved", () => countOf(cluster, "SlotsMoved") > 0);
  coresBySlot.clear();
  await cluster.simulation.run(400_000);
  expect([countOf(cluster, "MovingSlots"), cluster.pod(0, 0).node.owns(1) !== cluster.pod(0, 0).node.owns(2)]).toEqual([
    1,
    true,
  ]);
});

test("shards come as the data triples, without a change of the spec, and go slowly after a delete", async () => {
  const cluster = await quiet({ autoscaling: AUTOSCALING, config: { maxmemory: String(250 * MB) } });
  const { simulation, ledger, platform } = cluster;
  let fullest = 0;
  for (let count = 0; count < 400; count++) {
    ledger.write();
    await simulation.run(100);
    fullest = Math.max(fullest, ...cluster.pods.map(({ node }) => (node.isRunning ? node.data.keyCount() : 0)));
  }
  await cluster.converges();
  expect([cluster.pods.length, platform.desired.shards, fullest < 250]).toEqual([4, 2, true]);
  expect(platform.events.find(({ reason }) => reason === "Autoscaled").message).toMatch(
    /^From 2 to 3 shards: \d+ MiB of data, for 70% of 238 MiB a shard$/,
  );

  for (let tries = 0; tries < 5000 && ledger.promised.size > 200; tries++) ledger.deleteOne();
  await simulation.run(10_000);
  expect(cluster.pods.length).toBe(4);
  await cluster.until("two shards are left", () => cluster.pods.length === 2);
  await simulation.run(60_000);
  await cluster.converges();
  expect(cluster.pods.length).toBe(2);
});

test("shards come for load that lasts, up to the most, and the spec's count returns without autoscaling", async () => {
  const coresBySlot = new Map([100, 5000, 9000, 15_000].map((slot) => [slot, 0.45]));
  const cluster = await quiet({ autoscaling: { ...AUTOSCALING, maxShards: 3, targetCPUPercent: 50 } }, { coresBySlot });
  await cluster.simulation.run(30_000);
  expect(cluster.pods.length).toBe(2);
  await cluster.until("a third shard", () => cluster.primaryOf(2));
  await cluster.until("the remark", () => /beyond maxShards/.test(cluster.status.conditions.Ready.message));
  cluster.platform.edit({ autoscaling: undefined });
  await cluster.converges();
  expect(cluster.pods.length).toBe(2);
});
