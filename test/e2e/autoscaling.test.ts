import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "@jest/globals";
import { Cluster } from "ioredis";
import { CLIENT_PORT } from "./support/cluster.ts";
import { eventually, holds } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";

const VALUE = Buffer.alloc(10_000, "x");
const FIRST_KEYS = 5000;
const BATCH = 20;

scenario(
  "a writer that triples the data meets no OOM error and no eviction, and a delete shrinks the cluster",
  async (stage) => {
    const autoscaling = { maxShards: 4, targetMemoryPercent: 60, scaleInAfterSeconds: 5 };
    // The tripled data is more than one shard may hold.
    const cluster = await stage.cluster().create({ shards: 1, autoscaling, config: { maxmemory: "128mb" } });
    const { metadata } = await cluster.resource();
    const hasShards = (isRight: (count: number) => boolean) =>
      eventually(async () => {
        const resource = await cluster.resource();
        expect([holds(resource, "Ready"), isRight(resource.status.shardCount)]).toEqual([true, true]);
      });
    const nodes = (await cluster.pods()).map(({ status }) => ({ host: status.podIP, port: CLIENT_PORT }));
    const client = new Cluster(nodes, { slotsRefreshTimeout: 30_000, redisOptions: { password: cluster.password } });
    const keys = Array.from({ length: 3 * FIRST_KEYS }, (_, index) => `grown:${index}`);
    try {
      await stage.timed("tripling", async () => {
        for (let at = 0; at < keys.length; at += BATCH) {
          await Promise.all(keys.slice(at, at + BATCH).map((key) => client.set(key, VALUE)));
          // About 0.8 MB a second, once the first data is in.
          if (at >= FIRST_KEYS) await sleep(250);
        }
      });
      await hasShards((count) => count >= 3);
      for (const pod of await cluster.pods()) {
        const info = await cluster.call(pod, ["INFO", "stats", "errorstats"]);
        expect([info.includes("evicted_keys:0\r"), info.includes("errorstat_OOM")]).toEqual([true, false]);
      }

      const deleted = await Promise.all(keys.slice(1000).map((key) => client.del(key)));
      expect(deleted.filter((count) => count !== 1)).toEqual([]);
      await stage.timed("shrinking", () => hasShards((count) => count === 1));
      for (const key of keys.slice(0, 1000)) expect(await client.strlen(key)).toBe(VALUE.length);
    } finally {
      client.disconnect();
    }

    expect((await cluster.resource()).metadata.generation).toBe(metadata.generation);
    const { items } = await cluster.get("events", "--field-selector=reason=Autoscaled");
    const decisions = items.map(({ message }) => message);
    process.stdout.write(decisions.map((text) => `  ${text}\n`).join(""));
    expect(decisions).toEqual(
      expect.arrayContaining(
        [/^From 1 to 2 shards: \d+ MiB/, /^From 2 to 1 /].map((text) => expect.stringMatching(text)),
      ),
    );
  },
);
