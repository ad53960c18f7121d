import { expect } from "@jest/globals";
import { scenario } from "./support/scenario.ts";

scenario("replicas are removed within the disruption budget, down to none", async (stage) => {
  const { cluster, workload } = await stage.running({ shards: 1, replicasPerShard: 2, storage: { size: "1Gi" } });

  for (const replicasPerShard of [1, 0]) {
    await cluster.patch({ replicasPerShard });
    await cluster.settled();
  }

  expect((await cluster.get("persistentvolumeclaims")).items).toHaveLength(1);
  await workload.expectNothingLost();
});
