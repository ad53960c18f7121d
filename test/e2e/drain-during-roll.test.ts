import { expect } from "@jest/globals";
import { primaryOf, replicaOf } from "./support/cluster.ts";
import { eventually, kubectl } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";

const resources = { limits: { memory: "512Mi" } };

scenario("a drain and a roll at once stop one copy of a shard at a time, and lose no write", async (stage) => {
  const { cluster, workload, before } = await stage.running();
  const host = primaryOf(before, 0).pod.spec.nodeName;
  using outages = await cluster.watchOutages();

  try {
    const after = await stage.timed("drain and roll", async () => {
      const drain = ["drain", host, "--ignore-daemonsets", "--delete-emptydir-data", "--timeout=5m"];
      await Promise.all([cluster.patch({ resources }), kubectl(...drain)]);
      return cluster.settled();
    });
    for (const { pod } of after) expect(pod.spec.containers[0]).toMatchObject({ resources });
    expect(after.map(({ pod }) => pod.spec.nodeName)).not.toContain(host);
  } finally {
    await kubectl("uncordon", host);
  }

  expect(outages.mostDownInOneShard()).toBe(1);
  await workload.expectNothingLost();
});

scenario("a roll waits for an eviction that only the disruption budget knows of", async (stage) => {
  const { cluster, workload, before } = await stage.running({ shards: 1 });
  const [primary, replica] = [primaryOf(before, 0), replicaOf(before, 0)];
  const noteEvictions = (status: object) =>
    cluster.kubectl(
      "patch",
      "pdb/cache-shard-0",
      "--subresource=status",
      "--type=merge",
      "-p",
      JSON.stringify({ status }),
    );

  // What the API server writes just before it deletes an evicted pod. It holds for two minutes.
  await noteEvictions({ disruptionsAllowed: 0, disruptedPods: { [primary.name]: new Date().toISOString() } });
  await cluster.patch({ resources });

  await eventually(async () => expect(String((await cluster.resource()).status.blockers)).toMatch(/disruption budget/));
  expect((await cluster.get("pod", replica.name)).metadata.uid).toBe(replica.uid);

  await noteEvictions({ disruptedPods: null });
  for (const { pod } of await cluster.settled()) expect(pod.spec.containers[0]).toMatchObject({ resources });
  await workload.expectNothingLost();
});

scenario("a shard with a volume and no replica rolls within its budget, by way of a spare", async (stage) => {
  const { cluster, workload } = await stage.running({ shards: 1, replicasPerShard: 0, storage: { size: "1Gi" } });

  const after = await stage.timed("roll", () => cluster.patch({ resources }).then(() => cluster.settled()));

  for (const { pod } of after) expect(pod.spec.containers[0]).toMatchObject({ resources });
  await workload.expectNothingLost();
});
