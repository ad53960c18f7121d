import { expect, test } from "@jest/globals";
import { ManagedCluster } from "../managed-cluster.ts";

/** Resolves when the operator is about to send such a command for the `nth` time. */
async function untilCommand(cluster, pattern, nth = 1) {
  let seen = 0;
  cluster.operator.onChange = (words) => (seen += Number(pattern.test(words.slice(0, 4).join(" "))));
  while (seen < nth) await cluster.simulation.run(1);
  cluster.operator.onChange = () => {};
}

const slotsOf = (cluster, shard) => cluster.status.shards[shard].slots;

const VICTIMS = {
  "the source": (cluster) => cluster.crash([cluster.primaryOf(0)]),
  "the target": (cluster) => cluster.crash(cluster.pods.filter(({ shard, node }) => shard === 1 && node.isPrimary)),
  "both ends": (cluster) => cluster.crash(cluster.pods.filter(({ node }) => node.isPrimary)),
  "the operator": ({ operator }) => operator.crashAfter(3),
};

for (const losesMarks of [false, true]) {
  for (const [victim, strike] of Object.entries(VICTIMS).slice(0, losesMarks ? -1 : undefined)) {
    test(`10: ${victim} dies at each stage of a move${losesMarks ? ", and replicas know no marks" : ""}`, async () => {
      for (const [stage, nth] of [
        [/^MIGRATE/, 1],
        [/NODE/, 1],
        [/NODE/, 300],
      ]) {
        const cluster = await ManagedCluster.running({ shards: 1 }, { losesMarks });
        cluster.platform.edit({ shards: 2 });
        await untilCommand(cluster, stage, nth);
        await cluster.simulation.run(3);

        strike(cluster);
        await cluster.converges();

        expect(cluster.ledger.promised.size).toBeGreaterThan(150);
      }
    });
  }
}

test("10: no keys go to a target that was cut off in mid-move and replaced before it noticed", async () => {
  const cluster = await ManagedCluster.running({}, { nodeTimeout: 2000 });
  const [target, heir] = [cluster.primaryOf(0), cluster.replicaOf(0)];
  cluster.platform.edit({ shards: 1 });
  await untilCommand(cluster, /IMPORTING/);
  cluster.isolate(target);
  await cluster.until("the target is replaced", () => heir.node.isPrimary);
  expect(target.node.process.cluster.isOk()).toBe(true);

  cluster.heal();
  await cluster.converges();

  expect(cluster.ledger.promised.size).toBeGreaterThan(150);
});

test("10: slots that someone else left open are finished or closed", async () => {
  const cluster = await ManagedCluster.running({ shards: 2 });
  const [source, target] = [cluster.primaryOf(0).node, cluster.primaryOf(1).node];
  const [carried, halfOpened, stranded] = source.data.keys.keys();
  cluster.operator.stop();
  cluster.isWriting = false;

  for (const slot of [carried, stranded]) {
    target.command("SETSLOT", slot, "IMPORTING", source.id);
    source.command("SETSLOT", slot, "MIGRATING", target.id);
    cluster.simulation.world.migrateKeys(slot, source, target);
  }
  target.command("SETSLOT", stranded, "STABLE");
  source.command("SETSLOT", halfOpened, "MIGRATING", target.id);
  cluster.operator.start();
  await cluster.converges();

  expect(cluster.status.slotsAtRest).toBe(true);
});

test("11: slots wait for a new node that the others have not heard of, and no write is refused", async () => {
  const cluster = await ManagedCluster.running();
  cluster.platform.edit({ shards: 4 });
  await cluster.until("the new pods exist", () => cluster.pod(3, 1));
  cluster.simulation.world.network.partition(
    [cluster.pod(3, 0).node, cluster.pod(3, 1).node],
    [cluster.primaryOf(2).node],
  );

  await cluster.blocked(/Slots cannot move to shard 3 yet/);
  expect(slotsOf(cluster, 3)).toEqual([]);

  cluster.heal();
  await cluster.converges();
  expect(cluster.ledger.refused).toBe(0);
});

test("12: after scaling in and out again with volumes, no old node comes back", async () => {
  const cluster = await ManagedCluster.running({ persistent: true });
  const old = [cluster.pod(2, 0).node.id, cluster.pod(2, 1).node.id];

  cluster.platform.edit({ shards: 2 });
  await cluster.until("the shard is being removed", () => cluster.platform.sizes[2] === 0);
  cluster.platform.edit({ shards: 3 });
  await cluster.converges();

  expect(cluster.pods.filter(({ node }) => old.includes(node.id))).toEqual([]);
});

test.each([
  [3, /resize/],
  [3, /MEET/],
  [3, /^MIGRATE/],
  [1, /NODE/],
  [1, /resize/],
])("13: a change from 2 to %i shards is reversed at %s, and ends balanced", async (shards, step) => {
  const cluster = await ManagedCluster.running({ shards: 2 });

  cluster.platform.edit({ shards });
  await untilCommand(cluster, step);
  cluster.platform.edit({ shards: 2 });
  await cluster.converges();

  expect(cluster.status.shards.map(({ slotCount }) => slotCount)).toEqual([8192, 8192]);
});

test("scaling from 3 to 4 shards moves 4096 slots, each once, and scaling back restores the ranges", async () => {
  const cluster = await ManagedCluster.running();
  let opened = 0;
  cluster.operator.onChange = (words) => (opened += Number(words[3] === "IMPORTING"));

  cluster.platform.edit({ shards: 4 });
  await cluster.untilStatus("a move", ({ move, phase }) => move?.total === 4096 && phase === "Scaling");
  await cluster.converges();

  expect(opened).toBe(4096);
  cluster.platform.edit({ shards: 3 });
  await cluster.converges();
  expect(cluster.status.shards.map(({ slots }) => slots.length)).toEqual([1, 1, 1]);
});

test("14: a scale-in that would not fit does not start until there is room", async () => {
  const cluster = await ManagedCluster.running({ shards: 2, config: { maxmemory: "150000" } });
  cluster.isWriting = false;
  const before = slotsOf(cluster, 1);

  cluster.platform.edit({ shards: 1 });
  await cluster.blocked(/would not fit in the shards that stay/);
  expect(slotsOf(cluster, 1)).toEqual(before);

  cluster.platform.edit({ config: { maxmemory: "500000" } });
  await cluster.converges();
});

test("15: a primary on a member that is to go hands over first", async () => {
  const cluster = await ManagedCluster.running({ shards: 1 });
  if (cluster.primaryOf(0).ordinal === 0) cluster.pod(0, 1).node.command("FAILOVER");
  await cluster.until("the second member leads", () => cluster.primaryOf(0) === cluster.pod(0, 1));
  const stopped = [];
  cluster.platform.stopping = ({ name, node }) => stopped.push([name, node.isPrimary]);

  cluster.platform.edit({ replicasPerShard: 0 });
  await cluster.converges();

  expect(stopped).toEqual([["c-0-1", false]]);
});

test("15: a new shard's primary is not removed as empty in the pass that gives it its first slots", async () => {
  const cluster = await ManagedCluster.running({ shards: 1 });
  cluster.platform.edit({ shards: 2 });
  await cluster.until("the shard has pods", () => cluster.pod(1, 0));
  const late = Object.assign(cluster.pod(1, 0), { isHeldDown: true });
  await cluster.blocked(/Slots cannot move to shard 1 yet: it has no synced replica/);
  const stopped = [];
  cluster.platform.stopping = ({ name, node }) => stopped.push([name, node.isPrimary]);

  cluster.platform.edit({ replicasPerShard: 0 });
  await cluster.simulation.run(2000);
  late.isHeldDown = false;
  await cluster.converges();

  expect(stopped).toContainEqual(["c-1-1", false]);
});

test("a cluster that is created again over its volumes, but smaller, waits for them and keeps every key", async () => {
  const cluster = await ManagedCluster.running({ shards: 2, persistent: true });
  cluster.operator.stop();
  cluster.crash(cluster.pods, { held: true });
  cluster.platform.record = undefined;
  cluster.platform.edit({ shards: 1, replicasPerShard: 0 });
  cluster.operator.start();

  for (const pod of cluster.pods) {
    await cluster.simulation.run(2000);
    pod.isHeldDown = false;
  }
  await cluster.converges();

  expect(cluster.pod(0, 0).node.data.keyCount()).toBeGreaterThanOrEqual(200);
});

test("slots and pods stay put while a backup runs, and while the cluster is paused", async () => {
  const cluster = await ManagedCluster.running({ shards: 1 });
  cluster.platform.holdSlotMoves = "a backup runs";
  cluster.platform.revise();
  cluster.platform.edit({ shards: 2 });
  await cluster.simulation.run(5000);
  expect([cluster.status.slotsAtRest, slotsOf(cluster, 1), cluster.platform.restarts]).toEqual([true, [], []]);

  cluster.platform.holdSlotMoves = undefined;
  cluster.platform.edit({ paused: true });
  const { changes } = cluster.operator;
  await cluster.simulation.run(5000);
  expect([cluster.status.phase, cluster.operator.changes]).toEqual(["Paused", changes]);

  cluster.platform.edit({ paused: false });
  await cluster.converges();
});

test("both members of a shard own slots, and one becomes the other's replica again", async () => {
  const cluster = await ManagedCluster.running({ shards: 2 });
  const [primary, replica] = [cluster.primaryOf(1), cluster.replicaOf(1)];
  const slot = [16383, 16382, 16381].find((candidate) => primary.node.data.keysInSlot(candidate) === 0);
  cluster.isWriting = false;
  cluster.operator.stop();
  replica.node.command("RESET");
  replica.node.command("MEET", primary.node.ip, "6379");
  await cluster.simulation.run(2000);
  replica.node.command("SETSLOT", String(slot), "IMPORTING", primary.node.id);
  replica.node.command("SETSLOT", String(slot), "NODE", replica.node.id);
  await cluster.until("the slot has moved", () => !primary.node.owns(slot));

  cluster.operator.start();
  await cluster.converges();

  expect(replica.node.follows(primary.node)).toBe(true);
});
