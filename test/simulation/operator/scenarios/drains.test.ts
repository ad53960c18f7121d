import { expect, test } from "@jest/globals";
import { mayHaveBeenReplaced } from "../../../../node-image/src/cluster/health.ts";
import { ManagedCluster } from "../managed-cluster.ts";

/** From a failing readiness check to a pod that is not Ready. */
const PROBES_MS = 4000;

test.each([1, 2, 3])("a primary that is cut off stops being Ready before it is replaced (seed %i)", async (seed) => {
  const cluster = await ManagedCluster.running({}, { seed });
  const [primary, heir] = [cluster.primaryOf(0), cluster.replicaOf(0)];
  await cluster.simulation.run(2500 * seed);
  expect(mayHaveBeenReplaced(primary.node.state)).toBe(false);

  cluster.isolate(primary);
  await cluster.until("it fails its readiness check", () => mayHaveBeenReplaced(primary.node.state));

  expect(await cluster.until("it is replaced", () => heir.node.isPrimary)).toBeGreaterThan(PROBES_MS);
  expect(cluster.status.doubted).toContain(primary.name);
});

test("a replica that only its shard cannot reach is doubted until it is back", async () => {
  const cluster = await ManagedCluster.running({ shards: 1 }, { nodeTimeout: 2000 });
  const [primary, replica] = [cluster.primaryOf(0), cluster.replicaOf(0)];
  expect(cluster.status.doubted).toEqual([]);

  cluster.simulation.world.network.partition([primary.node], [replica.node]);
  await cluster.untilStatus("doubt", ({ doubted }) => doubted.length > 0);
  expect(cluster.status.doubted).toEqual([replica.name]);

  cluster.heal();
  await cluster.untilStatus("no doubt", ({ doubted }) => doubted.length === 0);
});
