import { expect } from "@jest/globals";
import { primaryOf } from "./support/cluster.ts";
import { apply, eventually } from "./support/kubernetes.ts";
import { cliFromOutside, provideLoadBalancers, repliesIn, ROUND_TRIP, scenarioFromOutside } from "./support/outside.ts";

for (const [engine, type] of [
  ["slotkeeper", "NodePort"],
  ["slotkeeper", "LoadBalancer"],
  ["redis", "LoadBalancer"],
]) {
  scenarioFromOutside(`a cluster client outside follows ${engine} through Services of type ${type}`, async (stage) => {
    const cluster = await stage.cluster().create({ engine, shards: 2 });
    await cluster.patch({ expose: { type } });
    await eventually(async () =>
      expect((await cluster.get("services", "-l", "slotkeeper.dev/exposes")).items).toHaveLength(4),
    );
    await provideLoadBalancers(cluster);
    const members = await cluster.settled();
    const expectServed = () =>
      eventually(async () => {
        const { outsideAddress } = (await cluster.resource()).status.shards[1].primary;
        const output = await cliFromOutside(cluster, outsideAddress, ROUND_TRIP.commands, "-c");
        expect(repliesIn(output)).toEqual(ROUND_TRIP.replies);
        expect(output).toContain("Redirected");
      }, 60);

    await expectServed();
    await cluster.kubectl("delete", "pod", primaryOf(members, 0).name);
    const after = await cluster.settled();
    await expectServed();

    const podIps = after.map(({ pod }) => pod.status.podIP);
    for (const { pod, view, primary } of after) {
      expect(podIps).toEqual(expect.arrayContaining(view.map(([, address]) => address.split(":")[0])));
      if (!primary)
        expect(podIps).toContain(/master_host:(\S+)/.exec(await cluster.call(pod, ["INFO", "replication"]))[1]);
    }
  });
}

scenarioFromOutside("with expose.hostname, a client outside is sent from name to name", async (stage) => {
  const domain = `gate.${stage.namespace}.svc.cluster.local`;
  const cluster = stage.cluster();
  await cluster.create({ shards: 2, expose: { hostname: `{pod}.${domain}` } });
  await provideLoadBalancers(cluster);
  // A headless Service stands in for the DNS records that lead from each name to its load balancer.
  const { items } = await cluster.get("services", "-l", "slotkeeper.dev/exposes");
  const metadata = { name: "gate", namespace: stage.namespace, labels: { "kubernetes.io/service-name": "gate" } };
  const endpoints = items.map(({ metadata: { name }, status }) => {
    return { hostname: name, addresses: [status.loadBalancer.ingress[0].ip], conditions: { ready: true } };
  });
  await apply({ apiVersion: "v1", kind: "Service", metadata, spec: { clusterIP: "None" } });
  await apply({ apiVersion: "discovery.k8s.io/v1", kind: "EndpointSlice", metadata, addressType: "IPv4", endpoints });

  await eventually(async () => {
    const { name, outsideAddress } = (await cluster.resource()).status.shards[1].primary;
    expect(outsideAddress).toBe(`${name}.${domain}:6379`);
    const output = await cliFromOutside(cluster, outsideAddress, ROUND_TRIP.commands, "-c");
    expect(repliesIn(output)).toEqual(ROUND_TRIP.replies);
    expect(output).toMatch(new RegExp(`Redirected .* cache-shard-0-\\d\\.${domain}:6379`));
  }, 60);
});
