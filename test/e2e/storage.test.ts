import { expect, test } from "@jest/globals";
import { byPod, lives, primaryOf, type TestCluster } from "./support/cluster.ts";
import { eventually, get } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";
import { expectKeys } from "./support/workload.ts";

const claimsOf = async (cluster: TestCluster) => (await cluster.get("persistentvolumeclaims")).items;
const uidsOf = (claims) => claims.map(({ metadata }) => metadata.uid);

async function expectCapacities(cluster: TestCluster, sizes: string[]) {
  await eventually(async () => {
    expect((await claimsOf(cluster)).map(({ status }) => status.capacity?.storage)).toEqual(sizes);
  });
}

// kind's storage class cannot expand a volume.
const canGrow = (await get("storageclasses")).items.every(({ allowVolumeExpansion }) => allowVolumeExpansion);
const scenarioIfVolumesGrow = canGrow ? scenario : test.skip;

scenarioIfVolumesGrow("volumes grow in place, also for a later replica, and do not shrink", async (stage) => {
  const { cluster, workload, before } = await stage.running({ shards: 1, storage: { size: "1Gi" } });
  const claims = await claimsOf(cluster);

  await stage.timed("growth", async () => {
    await cluster.patch({ storage: { size: "2Gi" } });
    await expectCapacities(cluster, ["2Gi", "2Gi"]);
  });
  expect(uidsOf(await claimsOf(cluster))).toEqual(uidsOf(claims));

  await cluster.patch({ storage: { size: "1Gi" } });
  await eventually(async () => expect(String((await cluster.resource()).status.blockers)).toContain("cannot shrink"));

  await cluster.patch({ storage: { size: "2Gi" }, replicasPerShard: 2 });
  await expectCapacities(cluster, ["2Gi", "2Gi", "2Gi"]);
  expect(lives(await cluster.settled())).toMatchObject(lives(before));
  await workload.expectNothingLost();
});

scenario("deleting a primary's claim replaces its volume", async (stage) => {
  const { cluster, workload, before } = await stage.running({ shards: 1, storage: { size: "1Gi" } });
  const { name, id } = primaryOf(before, 0);

  await cluster.kubectl("delete", "pvc", `data-${name}`, "--wait=false");

  await eventually(async () => expect((await cluster.settled()).map((member) => member.id)).not.toContain(id));
  await workload.expectNothingLost();
});

scenario("Retain brings a deleted cluster back with its data, and Delete removes the volumes", async (stage) => {
  const spec = { shards: 2, storage: { size: "1Gi", whenDeleted: "Retain" } };
  const { cluster, workload, before } = await stage.running(spec);
  await workload.stop();

  await cluster.kubectl("delete", "rediscluster", cluster.name);
  await eventually(async () => expect(await cluster.pods()).toEqual([]));
  await stage.timed("return", () => cluster.create(spec));

  expect(byPod(await cluster.settled(), ({ id }) => id)).toEqual(byPod(before, ({ id }) => id));
  await expectKeys(cluster, [...workload.loaded, ...workload.acknowledged]);

  await cluster.patch({ storage: { whenDeleted: "Delete" } });
  await cluster.settled();
  await cluster.kubectl("delete", "rediscluster", cluster.name);
  await eventually(async () => expect(await claimsOf(cluster)).toEqual([]));
});
