import { expect } from "@jest/globals";
import { primaryOf, replicaOf } from "./support/cluster.ts";
import { powerOff, powerOn, zones } from "./support/hosts.ts";
import { eventually, holds } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";

scenario(
  "a zone goes dark and returns: every shard has a copy elsewhere, and primaries spread again",
  async (stage) => {
    const { cluster, workload, before } = await stage.running({ storage: { size: "1Gi" } });
    const zoneOfHost = await zones();
    const zoneOf = ({ pod }) => zoneOfHost.get(pod.spec.nodeName);
    const primaryZones = (members) => new Set(members.filter(({ primary }) => primary).map(zoneOf)).size;
    for (const shard of [0, 1, 2]) expect(zoneOf(primaryOf(before, shard))).not.toBe(zoneOf(replicaOf(before, shard)));
    const host = primaryOf(before, 0).pod.spec.nodeName;

    try {
      await stage.timed("writes resume", () => powerOff(host).then(() => workload.writesFlow()));
      await eventually(async () => {
        const resource = await cluster.resource();
        expect([holds(resource, "Available"), holds(resource, "Degraded")]).toEqual([true, true]);
      });
    } finally {
      await powerOn(host);
    }

    await stage.timed("recovery once the zone is back", async () => {
      await eventually(async () => expect(primaryZones(await cluster.settled())).toBe(primaryZones(before)));
    });
    await workload.expectReplicatedDataKept();
  },
);
