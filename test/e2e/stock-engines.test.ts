import { expect } from "@jest/globals";
import { lives } from "./support/cluster.ts";
import { eventually } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";

scenario(
  "a cluster rolls from Redis to Slotkeeper, back, and on to Valkey, but not from there to Redis 7.0",
  async (stage) => {
    const { cluster, workload } = await stage.running({ engine: "redis" });

    for (const engine of ["slotkeeper", "redis", "valkey"]) {
      const after = await stage.timed(`to ${engine}`, () => cluster.patch({ engine }).then(() => cluster.settled()));
      for (const { pod } of after) expect(pod.spec.containers[0].image).toContain(engine);
    }

    const before = await cluster.settled();
    await cluster.patch({ engine: "redis" });
    await eventually(async () => expect(String((await cluster.resource()).status.blockers)).toMatch(/RDB/));
    await cluster.patch({ engine: "valkey" });
    expect(lives(await cluster.settled())).toEqual(lives(before));
    await workload.expectNothingLost();
  },
);
