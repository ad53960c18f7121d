import { describe, expect, test } from "@jest/globals";
import { checkNoWriteLost } from "../checkers/no-write-lost.ts";
import { cluster, others, outage, TIMEOUT } from "./story.ts";

const SEEDS = [1, 2, 3, 4, 5, 6, 7, 8];

/** Three shards, in the first of which one replica has missed the last write. */
function clusterWithLaggard(seed) {
  const { world, shards, log } = cluster(3, 2, { seed }, { latency: 10 });
  const [{ primary, replicas, slot }, ...rest] = shards;
  const [behind, ahead] = replicas;
  world.network.partition([primary], [behind]);
  world.write(slot);
  world.run(2000);
  return { world, log, primary, behind, ahead, slot, voters: rest.map((shard) => shard.primary) };
}

describe.each(SEEDS)("the replica with the most data is elected (seed %i)", (seed) => {
  test("when a lost majority returns, whichever replica asks first", () => {
    const { world, primary, behind, ahead, slot, voters } = clusterWithLaggard(seed);
    world.network.loses = ({ type }, from) => type === "vote" && from === voters[0];
    primary.kill();
    world.run(3 * TIMEOUT + 700 * seed);
    expect(behind.state.candidacy.attempts).toBeGreaterThan(1);
    world.network.loses = () => false;
    expect(outage(world, slot)).toBeLessThan(TIMEOUT);
    expect(ahead.isPrimary).toBe(true);
    checkNoWriteLost(world);
  });

  test("when only the voters can hear both replicas", () => {
    const { world, primary, behind, ahead, slot } = clusterWithLaggard(seed);
    world.network.partition([behind], [ahead]);
    world.run(2 * TIMEOUT);
    primary.kill();
    expect(outage(world, slot)).toBeLessThan(1000);
    expect(ahead.isPrimary).toBe(true);
    checkNoWriteLost(world);
  });
});

describe("a replica that is behind still takes over", () => {
  test("if the better one answers but cannot win", () => {
    const { world, log, primary, behind, ahead, slot } = clusterWithLaggard(1);
    world.network.loses = ({ type }, from) => type === "vote-request" && from === ahead;
    primary.kill();
    expect(outage(world, slot)).toBeLessThan(4 * TIMEOUT);
    expect(behind.isPrimary).toBe(true);
    expect(log.filter((line) => line.includes("Leaving the election"))).toHaveLength(1);
  });

  test("at once, if the better one dies while it stands aside", () => {
    const { world, log, primary, behind, ahead, slot } = clusterWithLaggard(1);
    world.network.partition([ahead], others(world, ahead, behind));
    primary.kill();
    world.runUntil("it stands aside", () => log.some((line) => line.includes("Leaving the election")));
    ahead.kill();
    expect(outage(world, slot)).toBeLessThan(TIMEOUT);
    expect(behind.isPrimary).toBe(true);
  });

  test("without standing aside, if the better one went silent with their primary", () => {
    const { world, log, primary, behind, ahead, slot } = clusterWithLaggard(1);
    for (const node of [primary, ahead]) node.powerOff();
    expect(outage(world, slot)).toBeLessThan(1.5 * TIMEOUT + 3000);
    expect(behind.isPrimary).toBe(true);
    expect(log.filter((line) => line.includes("is further"))).toEqual([]);
  });
});
