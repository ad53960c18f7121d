import { expect } from "@jest/globals";
import { redisCli } from "./support/client-pod.ts";
import { lives, primaryOf, replicaOf } from "./support/cluster.ts";
import { eventually } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";

scenario("the example cluster is created, scaled, failed over and deleted, and loses no write", async (stage) => {
  const cluster = stage.cluster();
  await stage.timed("apply to Ready", async () => {
    await cluster.kubectl("apply", "-f", "examples/cluster.yaml");
    await cluster.ready();
  });
  const workload = await stage.load(cluster, 100_000);

  await expect(cluster.scale(0)).rejects.toThrow(/shards/);

  await stage.timed("3 to 4 shards", () => cluster.scale(4).then(() => cluster.settled()));
  const before = await stage.timed("4 to 3 shards", () => cluster.scale(3).then(() => cluster.settled()));

  const after = await stage.timed("a primary's pod deleted", async () => {
    await cluster.kubectl("delete", "pod", primaryOf(before, 0).name);
    return cluster.settled();
  });
  // The operator may since have handed the shard back, but only a promoted replica can have carried its keys.
  expect(after.map(({ id }) => id)).not.toContain(primaryOf(before, 0).id);
  expect(lives(after)).toMatchObject(lives([replicaOf(before, 0)]));

  await workload.expectNothingLost();
  // The Service's rules reach each host a little after the pods change.
  await eventually(async () => {
    expect(await redisCli(cluster, "--cluster", "check", "cache:6379")).toContain("All 16384 slots covered");
  }, 60);

  await cluster.kubectl("delete", "-f", "examples/cluster.yaml");
  const kinds = "pods,statefulsets,services,poddisruptionbudgets,networkpolicies,persistentvolumeclaims";
  await eventually(async () => expect(await cluster.kubectl("get", kinds, "-o", "name")).toBe(""));
});
