import { describe, expect, test } from "@jest/globals";
import { checkNoWriteLost } from "../checkers/no-write-lost.ts";
import { cluster, others, outage, TIMEOUT } from "./story.ts";

const SEEDS = [1, 2, 3, 4, 5];

describe("SIGTERM", () => {
  test.each([1, 2, 3])("with %i shards, a primary hands over and loses no write", (count) => {
    const { world, shards } = cluster(count, 2);
    const [{ primary, slot }] = shards;
    world.write(slot);
    primary.terminate();
    expect(outage(world, slot)).toBeLessThan(100);
    world.runUntil("it exits", () => !primary.isRunning, { limit: 100 });
    world.settle();
    checkNoWriteLost(world);
  });

  test("it passes over a replica that does not answer", () => {
    const { world, shards } = cluster(3, 2);
    const [{ primary, replicas, slot }] = shards;
    replicas[0].freeze();
    primary.terminate();
    expect(outage(world, slot)).toBeLessThan(100);
    expect(replicas[1].isPrimary).toBe(true);
  });

  test("it does not hand over to a replica that is shutting down too", () => {
    const { world, shards } = cluster(3, 1);
    const [{ primary, replica }] = shards;
    replica.process.isTerminating = true;
    primary.terminate();
    expect(world.runUntil("it exits", () => !primary.isRunning)).toBeLessThan(600);
    world.run(TIMEOUT);
    expect(replica.isPrimary).toBe(false);
  });

  test("a replica that ignores the invitation, as a stock one does, is elected instead", () => {
    const { world, shards } = cluster(1, 1);
    const [{ primary, slot }] = shards;
    world.network.loses = ({ type }) => type === "failover-start";
    primary.terminate();
    expect(outage(world, slot)).toBeLessThan(1000);
    checkNoWriteLost(world);
  });

  test("it exits after five seconds if nobody takes over, and at once if nobody could", () => {
    const { world, shards } = cluster(3, 1);
    const [stuck, alone] = shards;
    alone.replica.kill();
    alone.primary.terminate();
    expect(world.runUntil("it exits", () => !alone.primary.isRunning)).toBeLessThan(20);
    stuck.replica.freeze();
    stuck.primary.terminate();
    expect(world.runUntil("it exits", () => !stuck.primary.isRunning)).toBeLessThan(5020);
  });
});

describe("kill -9", () => {
  test.each(SEEDS)("writes resume in milliseconds (seed %i)", (seed) => {
    const { world, shards } = cluster(3, 1, { seed });
    shards[0].primary.kill();
    expect(outage(world, shards[0].slot)).toBeLessThan(100);
  });

  test("the replica first reads what is left of the replication stream", () => {
    const { world, shards } = cluster(3, 1);
    const [{ primary, replica, slot }] = shards;
    const drainedAt = world.now + 300;
    replica.data.isLinkUp = () => world.now < drainedAt;
    primary.kill();
    const waited = outage(world, slot);
    expect(waited).toBeGreaterThan(300);
    expect(waited).toBeLessThan(400);
  });

  test("with cluster-fast-failover off, they wait for the node timeout", () => {
    const { world, shards } = cluster(3, 1, { fastFailover: false });
    shards[0].primary.kill();
    const waited = outage(world, shards[0].slot);
    expect(waited).toBeGreaterThan(TIMEOUT - 300);
    expect(waited).toBeLessThan(TIMEOUT + 500);
  });

  test("without a quorum nobody is promoted, and the surviving shard serves until the timeout", () => {
    const { world, shards } = cluster(2, 1);
    const [dead, alive] = shards;
    dead.primary.kill();
    world.run(TIMEOUT - 500);
    expect(alive.primary.serves(alive.slot)).toBe(true);
    world.run(4 * TIMEOUT);
    expect([dead.replica.isPrimary, alive.primary.serves(alive.slot)]).toEqual([false, false]);
  });

  test("a primary without replicas is back as soon as it has restarted", () => {
    const { world, shards } = cluster(3, 0);
    const [{ primary, slot }] = shards;
    primary.kill();
    world.run(500);
    primary.start({ data: primary.data.save("log") });
    expect(world.settle()).toBeLessThan(2300);
    expect(primary.serves(slot)).toBe(true);
  });
});

describe("a silent failure", () => {
  test.each(SEEDS)("writes resume within half a second of the node timeout (seed %i)", (seed) => {
    const { world, shards } = cluster(5, 2, { seed });
    world.run(world.random.int(0, TIMEOUT));
    shards[0].primary.powerOff();
    expect(outage(world, shards[0].slot)).toBeLessThan(TIMEOUT + 500);
  });

  test.each(SEEDS)("a pause just short of the node timeout causes no failover (seed %i)", (seed) => {
    const { world, shards, log } = cluster(3, 1, { seed });
    world.run(world.random.int(0, TIMEOUT));
    shards[0].primary.freeze();
    world.run(TIMEOUT - 100);
    shards[0].primary.thaw();
    world.run(TIMEOUT);
    expect(log).toEqual([]);
  });
});

describe("a node that was itself stalled", () => {
  test("does not blame its peers", () => {
    const { world, log } = cluster(3, 1);
    // Answers are on their way, and are still on their way when everyone wakes.
    world.network.partition(world.nodes, world.nodes);
    world.run(TIMEOUT / 2 + 500);
    for (const node of world.nodes) node.freeze();
    world.run(3 * TIMEOUT);
    for (const node of world.nodes) node.thaw();
    world.run(500);
    world.network.heal();
    world.settle();
    expect(log.filter((line) => line.includes("Suspecting"))).toEqual([]);
  });

  test("takes no write before it has heard whether it was replaced", () => {
    const { world, shards } = cluster(3, 1);
    const [{ primary, replica, slot }] = shards;
    primary.freeze();
    world.network.partition([primary], others(world, primary));
    world.runUntil("its replica is promoted", () => replica.isPrimary);
    primary.thaw();
    for (let waited = 0; waited < 2 * TIMEOUT; waited += 100, world.run(100)) expect(primary.serves(slot)).toBe(false);
  });
});
