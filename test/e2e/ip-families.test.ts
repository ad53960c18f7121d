import { expect } from "@jest/globals";
import { redisCli } from "./support/client-pod.ts";
import { primaryOf } from "./support/cluster.ts";
import { eventually, slotkeeper } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";

// It tells most with RIG_NETWORK=ipv6 or dual.
for (const engine of ["slotkeeper", "redis"]) {
  scenario(
    `nodes and proxy serve on every IP family that the pods have, through a reshard and a handover: ${engine}`,
    async (stage) => {
      const { cluster, workload } = await stage.running({ engine, shards: 1, proxy: { replicas: 1 } });
      await cluster.scale(2);
      await cluster.kubectl("delete", "pod", primaryOf(await cluster.settled(), 0).name);
      const [{ pod }] = await cluster.settled();
      await workload.expectNothingLost();

      const { shards } = await slotkeeper(["status", cluster.name, "-n", stage.namespace]);
      expect(shards.flatMap(({ nodes }) => nodes.map(({ address }) => address.host))).toContain(pod.status.podIP);
      for (const name of ["cache", "cache-proxy"]) {
        const { clusterIPs } = (await cluster.get("service", name)).spec;
        expect(clusterIPs).toHaveLength(pod.status.podIPs.length);
        for (const host of clusterIPs) {
          await eventually(
            async () => expect(await redisCli(cluster, "-c", "-h", host, "get", "loaded:7")).toContain("loaded:7 *"),
            60,
          );
        }
      }
    },
  );
}
