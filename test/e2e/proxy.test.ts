import { once } from "node:events";
import { expect } from "@jest/globals";
import { Redis } from "ioredis";
import { during } from "../integration/proxy/changes.ts";
import { lives, primaryOf } from "./support/cluster.ts";
import { eventually, follow, get } from "./support/kubernetes.ts";
import { scrape } from "./support/metrics.ts";
import { cliFromOutside, provideLoadBalancers, repliesIn, ROUND_TRIP, scenarioFromOutside } from "./support/outside.ts";

scenarioFromOutside(
  "the proxy serves clients from outside and by port-forward, through a reshard and an eviction",
  async (stage) => {
    const cluster = await stage.cluster().create({ shards: 2 });
    const before = await cluster.settled();
    await cluster.patch({ proxy: { service: { type: "LoadBalancer" } } });
    await eventually(() => cluster.get("service", "cache-proxy"));
    await provideLoadBalancers(cluster);
    await cluster.kubectl("rollout", "status", "deployment/cache-proxy", "--timeout=3m");
    expect(lives(await cluster.settled())).toEqual(lives(before));

    const { proxy } = (await cluster.resource()).status;
    const host = (await get("node", "node2")).status.addresses[0].address;
    await expect(cliFromOutside(cluster, `${before[0].pod.status.podIP}:6379`, "", "PING")).rejects.toThrow(
      /unreachable/,
    );
    for (const address of [proxy.externalAddress, `${host}:${proxy.nodePort}`]) {
      await eventually(async () =>
        expect(repliesIn(await cliFromOutside(cluster, address, ROUND_TRIP.commands))).toEqual(ROUND_TRIP.replies),
      );
    }

    const forward = follow("port-forward", "-n", stage.namespace, "service/cache-proxy", ":6379");
    const [, port] = /127\.0\.0\.1:(\d+)/.exec(String((await once(forward.stdout, "data"))[0]));
    const client = new Redis({
      host: "127.0.0.1",
      port: Number(port),
      password: cluster.password,
      retryStrategy: () => null,
    });
    try {
      const keys = Array.from({ length: 20 }, (_, index) => `count:${index}`);
      const count = async (number) =>
        expect(await Promise.all(keys.map((key) => client.incr(key)))).toEqual(keys.map(() => number));
      const change = async () => {
        await cluster.scale(3);
        await cluster.kubectl("delete", "pod", primaryOf(await cluster.settled(), 0).name);
        await cluster.settled();
      };
      await during(change, count);
    } finally {
      client.disconnect();
      forward.kill();
    }

    const { items } = await cluster.get("pods", "-l", "slotkeeper.dev/proxy-of=cache");
    expect(await scrape(items[0])).toContain("slotkeeper_proxy_primaries 3");
    await cluster.patch({ proxy: null });
    await eventually(async () =>
      expect(await cluster.kubectl("get", "deployments,services,pdb,networkpolicies")).not.toContain("cache-proxy"),
    );
  },
);
