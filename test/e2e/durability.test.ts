import { expect } from "@jest/globals";
import { primaryOf } from "./support/cluster.ts";
import { crash, cutFromApi } from "./support/hosts.ts";
import { eventually, holds } from "./support/kubernetes.ts";
import { operatorPods } from "./support/operator.ts";
import { scenario } from "./support/scenario.ts";

scenario("synchronous mode keeps every write through crashes, a cut-off operator and a lost record", async (stage) => {
  const spec = { shards: 1, replicasPerShard: 2, durability: { mode: "Synchronous" } };
  const { cluster, workload } = await stage.running(spec);
  const durable = () =>
    eventually(async () => {
      const resource = await cluster.resource();
      expect([holds(resource, "Durable"), resource.status.shards[0].inSync?.length]).toEqual([true, 3]);
      return resource.status.shards[0].term;
    }, 120);
  const writesFlow = () => {
    const before = workload.acknowledged.length;
    return eventually(() => expect(workload.acknowledged.length).toBeGreaterThan(before + 50), 120);
  };
  const killPrimary = async () => {
    const term = await durable();
    await crash(primaryOf(await cluster.settled(), 0).pod);
    await eventually(async () => expect(await durable()).toBeGreaterThan(term), 120);
    await writesFlow();
  };

  await killPrimary();
  process.stdout.write(`  a killed primary paused writes for ${Math.round(workload.longestPauseMs)} ms\n`);

  await cluster.kubectl("delete", "configmap", "cache-rosters");
  await eventually(() => cluster.get("configmap", "cache-rosters"), 120);
  await killPrimary();

  const reconnects = await Promise.all((await operatorPods()).map(cutFromApi));
  try {
    await writesFlow();
  } finally {
    for (const reconnect of reconnects) await reconnect();
  }
  await workload.expectNothingLost();
});
