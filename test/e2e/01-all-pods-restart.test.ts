import { expect } from "@jest/globals";
import { byPod } from "./support/cluster.ts";
import { scenario } from "./support/scenario.ts";

scenario("every pod restarts at once with a new IP, and the same cluster returns from its volumes", async (stage) => {
  const { cluster, workload, before } = await stage.running({ storage: { size: "1Gi" } });

  const after = await stage.timed("recovery", async () => {
    await cluster.kubectl("delete", "pods", "--all");
    return cluster.settled();
  });

  const oldIps = byPod(before, ({ pod }) => pod.status.podIP);
  for (const { name, pod } of after) expect(pod.status.podIP).not.toBe(oldIps[name]);
  expect(byPod(after, ({ id }) => id)).toEqual(byPod(before, ({ id }) => id));
  await workload.expectNothingLost();
});
