import { expect } from "@jest/globals";
import { eventually, holds } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";

for (const { what, mistake, fix, cause } of [
  { what: "image", mistake: { image: "localhost/no-such-image:1" }, fix: { image: null }, cause: /image/i },
  {
    what: "size",
    mistake: { resources: { requests: { memory: "100Ti" } } },
    fix: { resources: { requests: { memory: "128Mi" } } },
    cause: /schedul|insufficient/i,
  },
]) {
  scenario(
    `a bad ${what} costs one replica of a shard at most, and its correction rolls out unaided`,
    async (stage) => {
      const { cluster, workload } = await stage.running();
      using outages = await cluster.watchOutages();

      await cluster.patch(mistake);
      await eventually(async () => expect(String((await cluster.resource()).status.blockers)).toMatch(cause));
      await workload.writesFlow();
      expect(holds(await cluster.resource(), "Available")).toBe(true);

      await stage.timed("recovery", () => cluster.patch(fix).then(() => cluster.settled()));

      expect(outages.mostDownInOneShard()).toBe(1);
      await workload.expectNothingLost();
    },
  );
}
