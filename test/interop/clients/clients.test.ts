import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { startCluster } from "../../../operator/src/index.ts";
import { bullMqApplication, ioredisApplication, nodeRedisApplication, QUEUE_NAMES } from "./applications.ts";
import { Workload } from "./workload.ts";

const APPLICATIONS = { ioredis: ioredisApplication, "node-redis": nodeRedisApplication, BullMQ: bullMqApplication };

describe("applications that write all through a reshard and a failover", () => {
  const running = new Map();
  let cluster;

  const allAdvance = () => Promise.all([...running.values()].map(({ workload }) => workload.advance(40)));
  const queueHosts = () => Promise.all(QUEUE_NAMES.map(async (name) => (await cluster.primaryOf(name)).port));

  beforeAll(async () => {
    // On a busy machine, a slow node must not be taken for a dead one: an unplanned failover may lose writes.
    cluster = await startCluster({ shards: 2, replicasPerShard: 1, config: { "cluster-node-timeout": 60_000 } });
    for (const [name, start] of Object.entries(APPLICATIONS)) {
      const application = await start(cluster.nodes);
      running.set(name, { application, workload: new Workload((number) => application.round(number)) });
    }
    await allAdvance();
  });

  afterAll(async () => {
    for (const { workload, application } of running.values()) await Promise.all([workload.stop(), application.close()]);
    await cluster?.stop();
  });

  test("go on when a shard is added and a queue moves to it", async () => {
    const before = await queueHosts();
    await cluster.scale(3);
    expect(await queueHosts()).not.toEqual(before);
    await allAdvance();
  });

  test("go on when every shard fails over", async () => {
    const before = await queueHosts();
    for (const shard of [0, 1, 2]) await cluster.failover(shard);
    expect((await queueHosts()).filter((port) => before.includes(port))).toEqual([]);
    await allAdvance();
  });

  test.each(Object.keys(APPLICATIONS))("%s met no fault and lost nothing that was acknowledged", async (name) => {
    const { application, workload } = running.get(name);
    await workload.stop();
    expect(workload.faults).toEqual([]);
    const numbers = Array.from({ length: workload.rounds }, (_, number) => number);
    const held = await Promise.all(numbers.map((number) => application.holds(number)));
    expect(numbers.filter((number) => !held[number])).toEqual([]);
  });
});
