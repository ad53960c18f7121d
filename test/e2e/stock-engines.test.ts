import { expect } from "@jest/globals";
import { lives } from "./support/cluster.ts";
import { eventually } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";

scenario("a cluster rolls from Redis 7.0 to Valkey through Slotkeeper, and back only that way", async (stage) => {
  const { cluster, workload } = await stage.running({ engine: "redis" });
  async function rollTo(engine: string) {
    const members = await stage.timed(`to ${engine}`, () => cluster.patch({ engine }).then(() => cluster.settled()));
    for (const { pod } of members) expect(pod.spec.containers[0].image).toContain(engine);
    return members;
  }

  await rollTo("slotkeeper");
  const onValkey = await rollTo("valkey");

  await cluster.patch({ engine: "redis" });
  await eventually(async () => expect(String((await cluster.resource()).status.blockers)).toMatch(/RDB/));
  await cluster.patch({ engine: "valkey" });
  expect(lives(await cluster.settled())).toEqual(lives(onValkey));

  await rollTo("slotkeeper");
  await rollTo("redis");
  await workload.expectNothingLost();
});
