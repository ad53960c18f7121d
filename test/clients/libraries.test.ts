import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { startCluster } from "../../operator/src/index.ts";
import { Workload } from "../interop/clients/workload.ts";
import { RespClient } from "../support/resp-client.ts";
import { describeWith } from "../support/tools.ts";
import { waitFor } from "../support/wait.ts";
import { CACHING, DRIVERS } from "./drivers.ts";

const NAMES = Object.keys(DRIVERS);
const TAGS = 20;
const keyOf = (name, number, kind) => `{${name}${number % TAGS}}${kind}`;
const upTo = (count) => Array.from({ length: count }, (_, number) => number);

describeWith(["python3", "go", "java", "mvn"], "six libraries in RESP3, through a reshard and a failover", () => {
  const scratch = mkdtempSync(join(tmpdir(), "slotkeeper-clients-"));
  const [drivers, workloads] = [{}, {}];
  let cluster, writer;

  const allAdvance = () => Promise.all(Object.values(workloads).map((workload) => workload.advance(TAGS)));

  /** Another client writes, so only an invalidation can tell the cache. */
  async function seesWrite(name, key, value) {
    await writer.set(key, value);
    await waitFor(`${name} to see a new value`, async () => (await drivers[name].get(key)) === value, 20_000);
  }

  beforeAll(async () => {
    cluster = await startCluster({ shards: 2, replicasPerShard: 1, config: { "cluster-node-timeout": 60_000 } });
    writer = DRIVERS.ioredis(cluster.nodes);
    for (const name of NAMES) {
      drivers[name] = await DRIVERS[name](cluster.nodes, scratch);
      for (const number of upTo(TAGS)) await drivers[name].get(keyOf(name, number, "absent"));
    }
  }, 900_000);

  afterAll(async () => {
    await Promise.all(Object.values(workloads).map((workload) => workload.stop()));
    for (const driver of [writer, ...Object.values(drivers)]) await driver?.close();
    await cluster?.stop();
    rmSync(scratch, { recursive: true });
  });

  test.each(CACHING)("%s reads from its cache", async (name) => {
    const key = keyOf(name, 0, "often");
    await seesWrite(name, key, "v");
    const { port, host } = await cluster.primaryOf(key);
    const server = await RespClient.connect(port, host);
    await server.call("CONFIG", "RESETSTAT");
    for (const _ of upTo(100)) await drivers[name].get(key);
    const { keyspace_hits: hits } = await server.info("stats");
    server.close();
    expect(Number(hits)).toBeLessThan(50);
  });

  test("they go on when a shard is added, and when every shard fails over", async () => {
    for (const name of NAMES) {
      workloads[name] = new Workload(async (number) => {
        await drivers[name].add(keyOf(name, number, "hash"), `f${number}`);
        await seesWrite(name, keyOf(name, number, "cached"), `v${number}`);
      });
    }
    await allAdvance();
    await cluster.scale(3);
    await allAdvance();
    for (const shard of [0, 1, 2]) await cluster.failover(shard);
    await allAdvance();
    await Promise.all(Object.values(workloads).map((workload) => workload.stop()));
    expect(NAMES.flatMap((name) => workloads[name].faults.map((fault) => `${name}: ${fault}`))).toEqual([]);
  }, 600_000);

  test.each(NAMES)("%s lost no field or deadline, and does not take a new key for absent", async (name) => {
    for (const number of upTo(workloads[name].rounds)) {
      expect(Number(await drivers[name].ttl(keyOf(name, number, "hash"), `f${number}`))).toBeGreaterThan(0);
    }
    for (const number of upTo(TAGS)) await seesWrite(name, keyOf(name, number, "absent"), "here");
  });
});
