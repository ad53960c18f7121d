import { expect } from "@jest/globals";
import { lives, primaryOf, replicaOf } from "./support/cluster.ts";
import { crashAndRecover } from "./support/crashes.ts";
import { scenario } from "./support/scenario.ts";

for (const engine of ["slotkeeper", "redis"]) {
  scenario(`a ${engine} primary crashes and is back at once, empty, and its replica's data survives`, async (stage) => {
    const { cluster, workload, before } = await stage.running({ engine });

    const after = await stage.timed("recovery", () => crashAndRecover(cluster, [primaryOf(before, 0)]));

    expect(lives(after)).toMatchObject(lives([replicaOf(before, 0)]));
    await workload.expectReplicatedDataKept();
  });
}
