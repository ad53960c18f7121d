import { expect } from "@jest/globals";
import { lives, primaryOf, replicaOf } from "./support/cluster.ts";
import { crashAndRecover } from "./support/crashes.ts";
import { scenario } from "./support/scenario.ts";

for (const { shards, dying } of [
  { shards: 3, dying: [0, 1] },
  { shards: 2, dying: [0] },
  { shards: 1, dying: [0] },
]) {
  scenario(`${dying.length} of ${shards} primaries die, and replicas take over without a majority`, async (stage) => {
    const { cluster, workload, before } = await stage.running({ shards });
    const victims = dying.map((shard) => primaryOf(before, shard));

    const after = await stage.timed("recovery", () => crashAndRecover(cluster, victims));

    expect(lives(after)).toMatchObject(lives(dying.map((shard) => replicaOf(before, shard))));
    await workload.expectReplicatedDataKept();
  });
}
