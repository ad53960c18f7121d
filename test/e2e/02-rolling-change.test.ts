import { expect } from "@jest/globals";
import { primaryOf, replicaOf } from "./support/cluster.ts";
import { aliasImage } from "./support/hosts.ts";
import { scenario } from "./support/scenario.ts";

scenario("a new image and new resources roll through a memory-only cluster, replicas first", async (stage) => {
  const { cluster, workload, before } = await stage.running();
  const change = {
    image: await aliasImage(before[0].pod.spec.containers[0].image),
    resources: { limits: { memory: "512Mi" } },
  };
  using outages = await cluster.watchOutages();

  const after = await stage.timed("roll", () => cluster.patch(change).then(() => cluster.settled()));

  for (const { pod } of after) expect(pod.spec.containers[0]).toMatchObject(change);
  const replacedAt = ({ name }) => Date.parse(after.find((it) => it.name === name).pod.metadata.creationTimestamp);
  for (const shard of [0, 1, 2]) {
    expect(replacedAt(replicaOf(before, shard))).toBeLessThan(replacedAt(primaryOf(before, shard)));
  }
  expect(outages.mostDownInOneShard()).toBe(1);
  await workload.expectNothingLost();
});

scenario("a roll keeps the data of a cluster with neither replicas nor volumes", async (stage) => {
  const { cluster, workload } = await stage.running({ replicasPerShard: 0 });
  const resources = { limits: { memory: "512Mi" } };

  const after = await stage.timed("roll", () => cluster.patch({ resources }).then(() => cluster.settled()));

  for (const { pod } of after) expect(pod.spec.containers[0]).toMatchObject({ resources });
  await workload.expectNothingLost();
});
