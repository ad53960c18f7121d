import { expect } from "@jest/globals";
import { lives } from "./support/cluster.ts";
import { eventually, get, kubectl } from "./support/kubernetes.ts";
import { example, terminal } from "./support/manual.ts";
import { installOperator, uninstallOperator } from "./support/operator.ts";
import { scenario } from "./support/scenario.ts";

const PAGE = "docs/kubernetes.md";

scenario("the README's commands install the operator, and create and scale a cluster", async (stage) => {
  await using shell = await terminal(stage.namespace);
  await uninstallOperator();

  await shell.type(await example("README.md", "helm install"));

  expect(await (await stage.cluster().ready()).settled()).toHaveLength(8);
});

scenario("getting started works from installing to removing the CRDs", async (stage) => {
  await using shell = await terminal(stage.namespace);
  // The page's client pod is an ordinary one.
  await kubectl("label", "namespace", stage.namespace, "pod-security.kubernetes.io/enforce-");
  await uninstallOperator();

  await shell.type(await example(PAGE, "helm install"));
  const cluster = await stage.cluster().ready();
  await shell.type(await example(PAGE, "kubectl run", { "=redis:7.0": "=localhost/redis:7.0" }));
  const before = await cluster.settled();
  const replies = await Promise.allSettled(before.map(({ pod }) => cluster.call(pod, ["GET", "greeting"])));
  expect(replies).toContainEqual({ status: "fulfilled", value: "hello" });

  await shell.type(await example(PAGE, "kubectl apply --server-side"));
  await shell.type(await example(PAGE, "helm upgrade"));
  expect(lives(await cluster.settled())).toEqual(lives(before));

  expect(await shell.type(await example(PAGE, "kubectl scale"))).toMatch(/scaled\nNAME .*\ncache .*\n.*deleted/);
  await eventually(async () => expect(await cluster.pods()).toEqual([]));

  try {
    await shell.type(await example(PAGE, "helm uninstall"));
    await get("crd", "redisclusters.slotkeeper.dev");
    await shell.type("kubectl delete -f crds/");
    await expect(get("crd", "redisclusters.slotkeeper.dev")).rejects.toThrow(/not found/);
  } finally {
    await installOperator();
  }
});
