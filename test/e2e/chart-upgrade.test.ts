import { join } from "node:path";
import { expect } from "@jest/globals";
import { builtRelease } from "../upgrade/release.ts";
import { lives, runningAs } from "./support/cluster.ts";
import { eventually, helm } from "./support/kubernetes.ts";
import { installOperatorWith, OPERATOR_NAMESPACE, operatorPods } from "./support/operator.ts";
import { scenarioOnRig } from "./support/scenario.ts";
import { provideCertificate } from "./support/tls.ts";

const ASSIGNED_ID = 1_000_680_000;

const operatorsRun = (image: RegExp) =>
  eventually(async () => {
    for (const { spec } of await operatorPods()) expect(spec.containers[0].image).toMatch(image);
  });

// Only the rig builds the last release's images.
scenarioOnRig(
  "the last release's chart upgrades under load with no restart, and its volumes open for another user",
  async (stage) => {
    await installOperatorWith(
      { chart: join(builtRelease(), "charts/slotkeeper") },
      "image.tag=release",
      "nodeImage.tag=release",
    );
    await operatorsRun(/:release$/);
    const cluster = stage.cluster();
    cluster.tls = await provideCertificate(stage);
    await cluster.create({ engine: "slotkeeper", shards: 1, storage: { size: "1Gi" }, tls: { secretName: "tls" } });
    const workload = await stage.load(cluster);
    const before = await cluster.settled();
    expect(before[0].pod.spec.containers[0].image).toMatch(/:release$/);

    await stage.timed("upgrade", async () => {
      const release = ["slotkeeper", "charts/slotkeeper", "-n", OPERATOR_NAMESPACE];
      await helm("upgrade", ...release, "--reset-then-reuse-values", "--wait", "--set", "image.tag=,nodeImage.tag=");
      await operatorsRun(/:\d[^:]*$/);
    });
    await cluster.scale(2);
    expect(lives(await cluster.settled())).toMatchObject(lives(before));

    const image = (await operatorPods())[0].spec.containers[0].image.replace("operator", "node");
    const securityContext = { runAsUser: ASSIGNED_ID, runAsGroup: 0, fsGroup: ASSIGNED_ID };
    await cluster.patch({ image, podTemplate: { spec: { securityContext } } });
    const after = await stage.timed("roll", () => cluster.settled());

    expect(after.map(({ id }) => id)).toEqual(expect.arrayContaining(before.map(({ id }) => id)));
    expect(await runningAs(cluster, after[0])).toBe(ASSIGNED_ID);
    await workload.expectNothingLost();
  },
);
