import { expect } from "@jest/globals";
import { primaryOf } from "./support/cluster.ts";
import { eventually } from "./support/kubernetes.ts";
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
