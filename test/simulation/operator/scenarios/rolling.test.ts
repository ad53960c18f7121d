import { expect, test } from "@jest/globals";
import { ManagedCluster } from "../managed-cluster.ts";

/** Notes, for each pod that the operator stops, its role and how many of its shard were down already. */
function watchStops(cluster) {
  const stops = [];
  const isDown = ({ node, isTerminating }) =>
    isTerminating || !node.isRunning || !(node.isPrimary || node.data.isLinkUp());
  cluster.platform.stopping = (pod) => {
    const others = cluster.pods.filter((other) => other.shard === pod.shard && other !== pod);
    stops.push({
      wasVoter: pod.node.isRunning && pod.node.state.myself.isVoter,
      othersDown: others.filter(isDown).length,
    });
  };
  return stops;
}

const SAFE_STOP = { wasVoter: false, othersDown: 0 };

test.each([0, 1, 2])(
  "2: a memory-only cluster with %i replicas rolls with no voter stopped",
  async (replicasPerShard) => {
    const cluster = await ManagedCluster.running({ replicasPerShard });
    const stops = watchStops(cluster);

    cluster.platform.revise();
    await cluster.untilStatus("the roll", ({ phase }) => phase === "Rolling");
    await cluster.converges();

    expect(cluster.platform.restarts).toHaveLength(cluster.pods.length);
    expect(stops).toEqual(stops.map(() => SAFE_STOP));
  },
);

test("3: the roll waits for a replacement that is still syncing", async () => {
  const cluster = await ManagedCluster.running({ shards: 1, replicasPerShard: 2 });
  const slow = [];
  cluster.simulation.world.observe({
    onStart: ({ data }) => slow.length === 0 && slow.push(Object.assign(data.core, { maySync: () => false })),
  });

  cluster.platform.revise();
  await cluster.blocked(/The roll of shard 0 waits for .* to be in sync/);
  expect(cluster.platform.restarts).toHaveLength(1);
  expect(cluster.status.shards[0].nodes.map(({ health }) => health).sort()).toEqual(["ok", "ok", "syncing"]);

  delete slow[0].maySync;
  await cluster.converges();
});

test("16: a bad image costs one replica of each shard, and its correction rolls out unaided", async () => {
  const cluster = await ManagedCluster.running({ replicasPerShard: 2 });
  const stops = watchStops(cluster);

  cluster.platform.revise({ problem: "ImagePullBackOff" });
  await cluster.blocked(/is not running: ImagePullBackOff/);
  await cluster.simulation.run(30_000);
  expect(
    cluster.pods
      .filter((pod) => !pod.isRunning)
      .map(({ shard }) => shard)
      .sort((a, b) => a - b),
  ).toEqual([0, 1, 2]);

  // A container that merely crashes meanwhile is not replaced with the bad image.
  const crashed = cluster.replicaOf(0);
  cluster.crash([crashed]);
  await cluster.simulation.run(2000);
  expect(crashed.isRunning).toBe(true);

  cluster.platform.revise();
  await cluster.converges();
  expect(stops).toEqual(stops.map(() => SAFE_STOP));
});

test("17: hosts are drained one after another under writes", async () => {
  const cluster = await ManagedCluster.running();
  for (const zone of ["a", "b", "c"]) {
    for (const pod of cluster.pods) if (pod.zone === zone) pod.terminate();
    await cluster.converges();
  }
  expect(cluster.reasons).not.toContain("Takeover");
});

test("17: a stopping primary that does not hand over by itself is relieved by the operator", async () => {
  const cluster = await ManagedCluster.running();
  const primary = cluster.primaryOf(0);
  primary.node.terminate = () => {};

  primary.terminate();
  await cluster.until("the handover", () => !primary.node.isPrimary);

  expect(primary.isRunning).toBe(true);
  await cluster.converges();
});

test("18: a replica that takes minutes to load is left alone, even by a roll", async () => {
  const cluster = await ManagedCluster.running({ shards: 1, persistent: true }, { nodeTimeout: 5000 });
  cluster.isWriting = false;
  cluster.platform.loadMs = 120_000;
  cluster.crash([cluster.replicaOf(0)]);
  await cluster.untilStatus("loading", ({ shards }) => shards[0].nodes[1].health === "loading");
  cluster.platform.loadMs = 0;

  cluster.platform.revise();
  await cluster.simulation.run(110_000);

  expect(cluster.platform.restarts).toEqual([]);
  await cluster.converges();
});

test("an engine of unknown release is tried on a spare, and refused before anything restarts", async () => {
  const cluster = await ManagedCluster.running({ shards: 2 });
  for (const { server } of cluster.pods) server.software = { engine: "valkey", version: "8.0.1" };

  cluster.platform.edit({ engine: "redis" });
  cluster.platform.revise({ software: { engine: "redis", version: "7.0.15" } });
  await cluster.blocked(/The roll is refused: redis 7.0.15 cannot read the RDB version 11 of valkey 8.0.1/);
  expect([cluster.platform.restarts, cluster.platform.sizes]).toEqual([[], [3, 2]]);

  cluster.platform.revise({ software: { engine: "redis", version: "7.2.4" } });
  await cluster.converges();
});

test("26: a new operator restarts nothing and sends nothing, and the one that lost its lease falls silent", async () => {
  const cluster = await ManagedCluster.running();
  const { operator, platform } = cluster;
  const { changes } = operator;
  operator.stop();
  operator.start();
  await cluster.converges();
  expect(operator.changes).toBe(changes);

  platform.edit({ shards: 4 });
  await cluster.until("slots are moving", () => operator.changes > changes + 1000);
  operator.stop();
  const owned = () => cluster.primaryOf(3)?.node.state.myself.slotCount;
  await cluster.simulation.run(50);
  const before = owned();
  await cluster.simulation.run(5000);
  expect(owned()).toBe(before);

  operator.start();
  await cluster.converges();
  expect(platform.restarts).toEqual([]);
});

test("17: a primary that is evicted while a roll is being planned keeps its replica", async () => {
  const cluster = await ManagedCluster.running({ shards: 1 });
  cluster.platform.revise();
  await cluster.simulation.run(1);

  cluster.primaryOf(0).terminate();
  await cluster.converges();

  expect(cluster.ledger.promised.size).toBeGreaterThanOrEqual(200);
});

test("a Valkey replica takes over only once it has its primary's shard ID", async () => {
  const cluster = await ManagedCluster.running({ shards: 1, engine: "valkey" });
  const [primary, replica] = [cluster.pod(0, 0), cluster.pod(0, 1)];
  for (const { server } of cluster.pods) server.software = { engine: "valkey", version: "8.0.1" };
  replica.server.shardId = "made up";

  primary.template = { ...primary.template, revision: -1 };
  await cluster.blocked(/must hand over before it restarts, but shard 0 has no synced replica/);
  expect(primary.node.isPrimary).toBe(true);

  replica.server.shardId = undefined;
  await cluster.converges();
  expect(replica.node.isPrimary).toBe(true);
});
