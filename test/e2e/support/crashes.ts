import { expect } from "@jest/globals";
import type { TestCluster } from "./cluster.ts";
import { crash } from "./hosts.ts";
import { eventually } from "./kubernetes.ts";

/** Kills the members' containers together, and waits until they have restarted and the cluster is whole. */
export async function crashAndRecover(cluster: TestCluster, victims) {
  await Promise.all(victims.map(({ pod }) => crash(pod)));
  for (const { name } of victims) {
    await eventually(async () => {
      const { status } = await cluster.get("pod", name);
      expect(status.containerStatuses[0].restartCount).toBeGreaterThan(0);
    });
  }
  return cluster.settled();
}
