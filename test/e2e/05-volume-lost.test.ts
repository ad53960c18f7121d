import { expect } from "@jest/globals";
import { primaryOf } from "./support/cluster.ts";
import { scenario } from "./support/scenario.ts";

scenario(
  "the first primary returns without its volume, rejoins its shard, and its old ID is forgotten",
  async (stage) => {
    const { cluster, workload, before } = await stage.running({ storage: { size: "1Gi" } });
    const victim = primaryOf(before, 0);

    const after = await stage.timed("recovery", async () => {
      await cluster.kubectl("delete", `pvc/data-${victim.name}`, `pod/${victim.name}`);
      return cluster.settled();
    });

    expect(after.flatMap(({ view }) => view.map(([id]) => id))).not.toContain(victim.id);
    await workload.expectNothingLost();
  },
);
