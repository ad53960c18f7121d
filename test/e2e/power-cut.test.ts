import { expect } from "@jest/globals";
import { byPod } from "./support/cluster.ts";
import { restarted } from "./support/crashes.ts";
import { powerOff, powerOn, zones } from "./support/hosts.ts";
import { scenario } from "./support/scenario.ts";

scenario("every host loses power, the operator's too, and the same cluster returns from its volumes", async (stage) => {
  const { cluster, workload, before } = await stage.running({ storage: { size: "1Gi" } });
  const hosts = [...(await zones()).keys()];

  await Promise.allSettled(hosts.map(powerOff));
  const after = await stage.timed("recovery", async () => {
    await Promise.all(hosts.map(powerOn));
    await restarted(cluster, before);
    return cluster.settled();
  });

  expect(byPod(after, ({ id }) => id)).toEqual(byPod(before, ({ id }) => id));
  await workload.expectReplicatedDataKept();
});
