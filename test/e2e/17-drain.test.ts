import { expect } from "@jest/globals";
import { primaryOf } from "./support/cluster.ts";
import { kubectl } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";

for (const engine of ["slotkeeper", "redis"]) {
  scenario(`draining a host with a ${engine} primary loses no write`, async (stage) => {
    const { cluster, workload, before } = await stage.running({ engine });
    const host = primaryOf(before, 0).pod.spec.nodeName;
    using outages = await cluster.watchOutages();

    try {
      const after = await stage.timed("recovery", async () => {
        await kubectl("drain", host, "--ignore-daemonsets", "--delete-emptydir-data", "--timeout=5m");
        return cluster.settled();
      });
      expect(after.map(({ pod }) => pod.spec.nodeName)).not.toContain(host);
    } finally {
      await kubectl("uncordon", host);
    }

    expect(outages.mostDownInOneShard()).toBe(1);
    await workload.expectNothingLost();
  });
}
