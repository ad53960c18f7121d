import { expect, test } from "@jest/globals";
import { ManagedCluster } from "../managed-cluster.ts";

const idsOf = (cluster) => cluster.pods.map(({ node }) => node.id).sort();

test("1: every pod restarts at once with its volume and a new address, and the same cluster returns", async () => {
  const cluster = await ManagedCluster.running({ persistent: true }, { reusesIps: 0.5 });
  const [ids, keys] = [idsOf(cluster), cluster.ledger.promised.size];
  const sent = [];
  cluster.operator.onChange = ([, subcommand]) => sent.push(subcommand);

  cluster.destroy(cluster.pods);
  await cluster.converges();

  expect(idsOf(cluster)).toEqual(ids);
  expect(cluster.ledger.promised.size).toBeGreaterThanOrEqual(keys);
  expect(sent.filter((subcommand) => /RESET|ADDSLOTS/.test(subcommand))).toEqual([]);
});

test("4: a pod of another cluster gets an address of ours, and the clusters stay apart", async () => {
  const ours = await ManagedCluster.running({ shards: 2 }, { reusesIps: 1 });
  const { simulation } = ours;
  const theirs = await ManagedCluster.running({ name: "other", shards: 1 }, {}, simulation);
  const victim = ours.replicaOf(0);
  const { ip } = victim.node;

  // The platform goes on naming the address, as a stale watch does, and both clusters have the same passwords.
  victim.isDeleted = true;
  victim.crash();
  victim.server.isRunning = false;
  simulation.releaseIp(victim.node, ip);
  theirs.platform.edit({ replicasPerShard: 2 });
  await theirs.converges();
  expect(theirs.pod(0, 2).node.ip).toBe(ip);
  await ours.blocked(/another node answers at its address/);

  ours.platform.podDeleted(victim);
  await ours.converges();
  await theirs.converges();
});

test("4: a volume of another cluster turns up in a pod of ours, and is kept out", async () => {
  const ours = await ManagedCluster.running({ shards: 1, persistent: true });
  const theirs = await ManagedCluster.running({ name: "other", shards: 1, replicasPerShard: 0 }, {}, ours.simulation);
  theirs.crash(theirs.pods, { held: true });

  ours.platform.volumes.set("c-0-2", theirs.pod(0, 0).volume);
  ours.platform.edit({ replicasPerShard: 2 });
  await ours.blocked(/c-0-2 is kept out, as it holds the state of another cluster/);

  expect(ours.pod(0, 2).node.state.peers).toEqual([]);
  ours.destroy([ours.pod(0, 2)], { wipe: true });
  await ours.converges();
});

test.each([
  ["5: a replica", (cluster) => cluster.replicaOf(1)],
  ["5: a primary", (cluster) => cluster.primaryOf(1)],
  ["6: the very first pod", (cluster) => cluster.pod(0, 0)],
])("%s returns without its volume, as a replica, and its old ID is forgotten", async (_, choose) => {
  const cluster = await ManagedCluster.running({ persistent: true, spread: { zones: false, hosts: false } });
  const { shard, ordinal, node } = choose(cluster);

  cluster.destroy([cluster.pod(shard, ordinal)], { wipe: true });
  await cluster.converges();

  expect(cluster.pod(shard, ordinal).node.isPrimary).toBe(false);
  expect(cluster.pods.filter((pod) => pod.node.viewOf(node))).toEqual([]);
});

test("7: a primary is back empty within a second, and its replica's data survives", async () => {
  const cluster = await ManagedCluster.running({}, { startMs: 20, lagMs: 1000 });
  const keys = cluster.replicaOf(0).node.data.keyCount();

  cluster.crash([cluster.primaryOf(0)]);
  await cluster.converges();

  expect(keys).toBeGreaterThan(0);
  expect(cluster.primaryOf(0).node.data.keyCount()).toBeGreaterThanOrEqual(keys);
});

test.each([
  [3, [0, 1]],
  [2, [0]],
  [1, [0]],
])("8: of %i primaries, %j die, and the most advanced replicas take over at once", async (shards, dying) => {
  const cluster = await ManagedCluster.running({ shards, replicasPerShard: 2 });
  const heirs = dying.map((shard) => {
    const [laggard, heir] = cluster.pods.filter((pod) => pod.shard === shard && !pod.node.isPrimary);
    cluster.simulation.world.network.cut(cluster.primaryOf(shard).node, laggard.node);
    return heir;
  });
  await cluster.simulation.run(1000);

  const victims = dying.map((shard) => cluster.primaryOf(shard));
  cluster.crash(victims, { held: true });
  const ms = await cluster.until("the heirs lead", () => heirs.every(({ node }) => node.isPrimary));

  expect(ms).toBeLessThan(cluster.simulation.options.nodeTimeout / 5);
  cluster.simulation.world.network.heal();
  for (const pod of victims) pod.isHeldDown = false;
  await cluster.converges();
  expect(cluster.reasons).toContain("Takeover");
});

test("8: with takeover set to Never, the status names the command instead", async () => {
  const cluster = await ManagedCluster.running({ shards: 2, takeover: "Never" });
  const heir = cluster.replicaOf(0);

  cluster.crash([cluster.primaryOf(0)], { held: true });
  await cluster.blocked(new RegExp(`run CLUSTER FAILOVER TAKEOVER on ${heir.name}`));

  expect(heir.node.isPrimary).toBe(false);
});

test("9: a primary that is cut off may be alive, so nobody takes over until it is known to be gone", async () => {
  const cluster = await ManagedCluster.running({ shards: 2 }, { nodeTimeout: 2000 });
  const [primary, replica] = [cluster.primaryOf(0), cluster.replicaOf(0)];

  cluster.isolate(primary);
  await cluster.blocked(/may be running, and too few primaries are left for an election; .*force-delete its pod/);
  await cluster.simulation.run(60_000);
  expect(replica.node.isPrimary).toBe(false);

  cluster.destroy([primary]);
  await cluster.converges();
  expect(cluster.reasons).toContain("Takeover");
});

test("19: a zone goes dark and returns, and the primaries are spread again", async () => {
  const cluster = await ManagedCluster.running({ persistent: true }, { nodeTimeout: 2000 });
  const zones = () => [0, 1, 2].map((shard) => cluster.primaryOf(shard).zone).sort((a, b) => a.localeCompare(b));
  expect(zones()).toEqual(["a", "b", "c"]);

  cluster.darken("a");
  await cluster.untilStatus("served but degraded", ({ conditions: is }) => is.Available.status && is.Degraded.status);
  expect(zones()).not.toContain("a");

  cluster.platform.light("a");
  await cluster.converges();
  expect(zones()).toEqual(["a", "b", "c"]);
});

test("20: dead pods are in the status within a second", async () => {
  const cluster = await ManagedCluster.running();

  cluster.crash([cluster.pod(0, 0), cluster.pod(0, 1), cluster.replicaOf(1)], { held: true });
  await cluster.simulation.run(1000);

  const { conditions, shards } = cluster.status;
  expect([conditions.Available.status, conditions.Ready.status, conditions.Degraded.status]).toEqual([
    false,
    false,
    true,
  ]);
  expect(shards.map(({ nodes }) => nodes.map(({ health }) => health).join())).toEqual([
    "down,down",
    "ok,down",
    "ok,ok",
  ]);
});

test("21: a shard that cannot be repaired, and a cluster that hangs, hold up no other", async () => {
  const cluster = await ManagedCluster.running({ shards: 4 }, { nodeTimeout: 2000 });
  const hung = await ManagedCluster.running({ name: "hung", shards: 1 }, {}, cluster.simulation);
  for (const { node } of hung.pods) node.freeze();
  cluster.destroy([cluster.pod(0, 0), cluster.pod(0, 1)]);
  await cluster.blocked(/shard 0 has lost every copy/);

  cluster.platform.revise();
  cluster.platform.edit({ shards: 5 });
  const others = () => cluster.pods.filter(({ shard }) => shard > 0);
  await cluster.until("the rest has rolled", () => others().every(({ template }) => template.revision === 1));
  await cluster.untilStatus("the rest has given its share", ({ shards }) => shards[4]?.slotCount > 2400);

  expect(cluster.status.conditions.Available.message).toBe("4096 slots are not served");
});

test.each(["one shard", "every shard"])("22: %s loses every copy, and waits until Recreate is set", async (loss) => {
  const cluster = await ManagedCluster.running();
  cluster.destroy(cluster.pods.filter(({ shard }) => shard === 1 || loss === "every shard"));

  await cluster.blocked(/set recovery.onShardLoss to Recreate/);
  await cluster.simulation.run(10_000);
  expect(cluster.status.conditions.Degraded.status).toBe(true);
  expect(cluster.primaryOf(1)).toBeUndefined();

  cluster.platform.edit({ onShardLoss: "Recreate" });
  await cluster.converges();
  expect(cluster.platform.events).toContainEqual(
    expect.objectContaining({ type: "Warning", reason: "ShardRecreated" }),
  );
});

test("22: a shard whose volumes may still come back is not recreated", async () => {
  const cluster = await ManagedCluster.running({ persistent: true, onShardLoss: "Recreate" });
  const [primary, replica] = [cluster.primaryOf(0), cluster.replicaOf(0)];

  cluster.crash([primary, replica], { held: true });
  cluster.platform.destroy(replica, { wipe: true });
  await cluster.blocked(new RegExp(`shard 0 waits for ${primary.name} to return`));

  primary.isHeldDown = false;
  await cluster.converges();
  expect(cluster.reasons).not.toContain("ShardRecreated");
});

test.each([0, 1])("22: with %i replicas, a shard whose containers all restart empty waits too", async (replicas) => {
  const cluster = await ManagedCluster.running({ replicasPerShard: replicas });

  cluster.crash(cluster.pods.filter(({ shard }) => shard === 1));
  await cluster.blocked(/shard 1 has lost every copy/);
  await cluster.simulation.run(10_000);
  expect(cluster.primaryOf(1).node.process.cluster.isOk()).toBe(false);
  expect(cluster.status.conditions.Available.message).toMatch(/^546\d slots are not served/);

  cluster.platform.edit({ onShardLoss: "Recreate" });
  await cluster.converges();
  expect(cluster.reasons.filter((reason) => reason === "ShardRecreated")).toHaveLength(1);
});

test("22: a member that was away while a shard was recreated does not bring back the lost node's claim", async () => {
  const cluster = await ManagedCluster.running({ shards: 2, replicasPerShard: 0, onShardLoss: "Recreate" });
  const away = cluster.pod(0, 0);

  cluster.crash([away], { held: true });
  cluster.destroy([cluster.pod(1, 0)]);
  await cluster.until("shard 1 is recreated", () => cluster.primaryOf(1)?.node.process.cluster.isOk());
  await cluster.simulation.run(1000);
  expect(cluster.ledger.promised.size).toBeGreaterThan(0);

  away.isHeldDown = false;
  await cluster.converges();
});

test("22: slots are recreated although a member that was away credits them to a shard that is gone", async () => {
  const cluster = await ManagedCluster.running({ replicasPerShard: 0, persistent: true, onShardLoss: "Recreate" });
  const away = cluster.pod(2, 0);
  cluster.crash([away], { held: true });
  cluster.platform.edit({ shards: 1 });
  await cluster.until("shard 1 is removed", () => !cluster.pod(1, 0));

  cluster.destroy([cluster.pod(0, 0)], { wipe: true });
  await cluster.simulation.run(1000);
  away.isHeldDown = false;
  await cluster.converges();

  expect(cluster.reasons).toContain("ShardRecreated");
});

test("22: a lost node is forgotten although its claim ties with the one that recreated its slots", async () => {
  const cluster = await ManagedCluster.running({ shards: 2, replicasPerShard: 0, onShardLoss: "Recreate" });
  const [witness, lost] = [cluster.pod(0, 0).node, cluster.pod(1, 0).node.id];
  let isPlanted = false;
  cluster.operator.onChange = ([, subcommand]) => {
    if (subcommand !== "ADDSLOTSRANGE") return;
    // Whatever epoch the new owner takes, the lost node turns out to have had the same.
    const { myself, currentEpoch } = cluster.pod(1, 0).node.state;
    myself.configEpoch = witness.state.byId.get(lost).configEpoch = currentEpoch + 1;
    cluster.pod(1, 0).node.state.currentEpoch = currentEpoch + 1;
    isPlanted = cluster.pod(1, 0).node.state.byId.has(lost);
  };

  cluster.destroy([cluster.pod(1, 0)]);
  await cluster.converges();

  expect([isPlanted, witness.state.byId.has(lost)]).toEqual([true, false]);
});

test("a primary that returns from its volume does not serve while its successor is silent", async () => {
  const cluster = await ManagedCluster.running({ shards: 1, persistent: true }, { nodeTimeout: 2000 });
  const [old, heir] = [cluster.primaryOf(0), cluster.replicaOf(0)];
  cluster.crash([old], { held: true });
  await cluster.until("the heir leads", () => heir.node.isPrimary);
  await cluster.simulation.run(1000);

  cluster.darken(heir.zone);
  old.isHeldDown = false;
  await cluster.blocked(new RegExp(`shard 0 waits for ${heir.name}, which may hold its newest data`));
  expect(old.node.process.cluster.isOk()).toBe(false);

  cluster.platform.light(heir.zone);
  await cluster.converges();
});

test("a primary that returns from its volume serves without a silent replica that never replaced it", async () => {
  const cluster = await ManagedCluster.running({ shards: 1, persistent: true }, { nodeTimeout: 2000 });
  const [primary, replica] = [cluster.primaryOf(0), cluster.replicaOf(0)];
  cluster.darken(replica.zone);

  cluster.crash([primary]);
  await cluster.until("the primary is held", () => primary.node.isRunning && primary.node.state.hold);
  await cluster.untilStatus("served", ({ conditions }) => conditions.Available.status);

  cluster.platform.light(replica.zone);
  await cluster.converges();
});

test("a takeover is called off if the primary has started again since the pass began", async () => {
  const cluster = await ManagedCluster.running({ shards: 2, persistent: true }, { startMs: 20, lagMs: 5 });
  const primary = cluster.primaryOf(0);
  cluster.replicaOf(1).node.freeze();

  cluster.crash([primary], { held: true });
  cluster.operator.stop();
  await cluster.simulation.run(100);
  cluster.operator.start();
  await cluster.simulation.run(300);
  primary.isHeldDown = false;
  await cluster.simulation.run(5000);

  expect(cluster.reasons).not.toContain("Takeover");
  cluster.replicaOf(1).node.thaw();
  await cluster.converges();
});

test("nobody takes over from a primary that runs at an address which the platform has not heard of", async () => {
  const cluster = await ManagedCluster.running({ shards: 1, persistent: true });
  const primary = cluster.primaryOf(0);
  const { reported } = primary;

  primary.reported = { state: "gone", problem: "exited", ip: undefined };
  await cluster.blocked(/has started again/);
  expect(primary.node.isPrimary).toBe(true);

  primary.reported = reported;
  await cluster.converges();
});
