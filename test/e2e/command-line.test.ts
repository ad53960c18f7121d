import { expect } from "@jest/globals";
import { mkdtempDisposable, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { lives } from "./support/cluster.ts";
import { slotkeeper } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";

scenario("status and plan read a cluster through the API server, and change nothing", async (stage) => {
  const { cluster, workload, before } = await stage.running();
  await workload.expectNothingLost();

  const { shards } = await slotkeeper(["status", cluster.name, "-n", stage.namespace]);
  const keys = shards.reduce((sum, { nodes: [primary] }) => sum + primary.keys, 0);
  expect(keys).toBe(workload.loaded.length + workload.acknowledged.length);

  await using folder = await mkdtempDisposable(join(tmpdir(), "slotkeeper-plan-"));
  const file = join(folder.path, "cluster.yaml");
  const { apiVersion, kind, spec } = await cluster.resource();
  const changed = { ...spec, shards: 4, resources: { limits: { memory: "1Gi" } } };
  await writeFile(file, JSON.stringify({ apiVersion, kind, metadata: { name: cluster.name }, spec: changed }));
  const plan = await slotkeeper(["plan", "-f", file, "-n", stage.namespace]);
  expect(plan).toMatchObject({ slots: 4096, add: ["cache-shard-3-0", "cache-shard-3-1"], remove: [] });
  expect(new Set(plan.restart)).toEqual(new Set(before.map(({ name }) => name)));

  expect(lives(await cluster.settled())).toEqual(lives(before));
});
