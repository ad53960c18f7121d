import { expect } from "@jest/globals";
import { scenario } from "./support/scenario.ts";
import { expectKeys } from "./support/workload.ts";

scenario("a running stock cluster is adopted under writes, and its nodes keep their data", async (stage) => {
  // Once paused, this is a Redis Cluster that nobody manages. Clients follow redirects, so both share a password.
  await stage.secret("password", { password: "known to both" });
  const auth = { secretName: "password" };
  const old = await stage.cluster("old").create({ engine: "redis", auth, networkPolicy: { enabled: false } });
  const workload = await stage.load(old);
  const oldMembers = await old.settled();
  await old.patch({ paused: true });

  const bootstrap = { adopt: { address: `old.${stage.namespace}.svc:6379`, secretName: "password" } };
  const cluster = await stage.timed("adoption", () => stage.cluster().create({ auth, bootstrap }));

  await cluster.settled();
  await workload.writesFlow();
  await workload.stop();
  await expectKeys(cluster, [...workload.loaded, ...workload.acknowledged]);
  for (const { pod } of oldMembers) expect(await old.call(pod, ["DBSIZE"])).toBeGreaterThan(0);
});
