import { expect } from "@jest/globals";
import { scenario } from "./support/scenario.ts";

scenario("a shard that is removed and added again does not bring back its old identity", async (stage) => {
  const { cluster, workload, before } = await stage.running({ storage: { size: "1Gi" } });

  await stage.timed("3 to 2 shards", () => cluster.scale(2).then(() => cluster.settled()));
  const after = await stage.timed("2 to 3 shards", () => cluster.scale(3).then(() => cluster.settled()));

  const oldIds = new Set(before.map(({ id }) => id));
  const returned = after.filter(({ shard }) => shard === "2");
  expect(returned.map(({ id }) => oldIds.has(id))).toEqual([false, false]);
  await workload.expectNothingLost();
});
