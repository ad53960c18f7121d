import { expect } from "@jest/globals";
import { lives } from "./support/cluster.ts";
import { eventually, get, kubectl, run } from "./support/kubernetes.ts";
import { installOperator, OPERATOR_NAMESPACE, operatorPods, uninstallOperator } from "./support/operator.ts";
import { scenario } from "./support/scenario.ts";

scenario("uninstalling leaves clusters and volumes alone, and a new release takes them up again", async (stage) => {
  const { cluster, workload, before } = await stage.running({ shards: 1, storage: { size: "1Gi" } });

  await uninstallOperator();
  await eventually(async () => expect(await operatorPods()).toEqual([]));
  await workload.writesFlow();
  expect(lives(await cluster.settled())).toEqual(lives(before));

  await installOperator();
  await cluster.scale(2);
  expect(lives(await cluster.settled())).toMatchObject(lives(before));
  await workload.expectNothingLost();
});

scenario("an upgrade brings the CRD up to date", async () => {
  const crd = ["crd", "redisclusters.slotkeeper.dev"];
  const { apiVersion, kind, metadata, spec } = await get(...crd);
  const older = structuredClone(spec);
  delete older.versions[0].schema.openAPIV3Schema.properties.spec.properties.paused;
  const manifest = { apiVersion, kind, metadata: { ...metadata, managedFields: undefined }, spec: older };
  await run("kubectl", ["apply", "--server-side", "--field-manager=helm", "-f", "-"], {
    input: JSON.stringify(manifest),
  });
  expect((await get(...crd)).spec).not.toEqual(spec);

  await installOperator();

  expect((await get(...crd)).spec).toEqual(spec);
});

scenario("an operator for chosen namespaces works there and has no rights elsewhere", async (stage) => {
  await installOperator(`namespaces={${stage.namespace}}`);
  try {
    const { workload } = await stage.running({ shards: 1 });
    const asOperator = `--as=system:serviceaccount:${OPERATOR_NAMESPACE}:slotkeeper`;
    await expect(kubectl("get", "secrets", "-n", "default", asOperator)).rejects.toThrow(/forbidden/);
    await workload.expectNothingLost();
  } finally {
    await installOperator();
  }
});
