import { expect } from "@jest/globals";
import { Cluster } from "ioredis";
import { writeEitherWay } from "../support/either-way-writer.ts";
import { CLIENT_PORT, lives } from "./support/cluster.ts";
import { eventually, isUp } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";
import { provideCertificate } from "./support/tls.ts";
import { expectKeys } from "./support/workload.ts";

for (const [engine, proxy] of [
  ["slotkeeper", { replicas: 1 }],
  ["redis", undefined],
] as const) {
  scenario(`TLS is turned on and off under writes: ${engine}`, async (stage) => {
    const { cluster, workload, before } = await stage.running({ engine, shards: 2, proxy });
    await workload.stop();
    await cluster.patch({ tls: { secretName: "tls" } });
    await cluster.blockedBy(/spec.tls.secretName/);
    expect(await cluster.call(before[0].pod, ["PING"])).toBe("PONG");

    const tls = await provideCertificate(stage);
    const addresses = async () =>
      (await cluster.pods()).flatMap(({ status: { podIP } }) => (podIP ? { host: podIP, port: CLIENT_PORT } : []));
    await using writer = writeEitherWay(addresses, tls, cluster.password);
    async function expectOnly(members, way, other) {
      const proxies = await eventually(async () => {
        const { items } = await cluster.get("pods", "-l", "slotkeeper.dev/proxy-of");
        expect(items.map(isUp)).toEqual(proxy ? [true] : []);
        return items;
      });
      for (const pod of [members[0].pod, ...proxies]) {
        const ping = (chosen) => cluster.call(pod, ["PING"], { password: cluster.password, tls: chosen });
        expect(await ping(way)).toBe("PONG");
        await expect(ping(other)).rejects.toThrow();
      }
    }

    cluster.tls = tls;
    const secured = await stage.timed("on", () => cluster.settled());
    await expectOnly(secured, tls, undefined);

    await cluster.patch({ tls: null });
    cluster.tls = undefined;
    const opened = await stage.timed("off", () => cluster.settled());
    await expectOnly(opened, undefined, tls);
    expect(lives(opened)).toEqual(lives(secured));

    await writer.stop();
    const keys = writer.acknowledged;
    const client = new Cluster(await addresses(), { redisOptions: { password: cluster.password } });
    const values = await Promise.all(keys.map((key) => client.get(key))).finally(() => client.disconnect());
    expect(keys.length).toBeGreaterThan(0);
    expect(values).toEqual(keys);
    await expectKeys(cluster, [...workload.loaded, ...workload.acknowledged]);
  });
}
