import { expect } from "@jest/globals";
import type { TestCluster } from "./cluster.ts";
import { crash } from "./hosts.ts";
import { eventually, serverOf } from "./kubernetes.ts";

export async function restarted(cluster: TestCluster, members) {
  for (const { name } of members) {
    await eventually(async () => {
      expect(serverOf(await cluster.get("pod", name)).restartCount).toBeGreaterThan(0);
    });
  }
}

/** Kills the members' containers together, and waits until they have restarted and the cluster is whole. */
export async function crashAndRecover(cluster: TestCluster, victims) {
  await Promise.all(victims.map(({ pod }) => crash(pod)));
  await restarted(cluster, victims);
  return cluster.settled();
}
