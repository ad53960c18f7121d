import { describe, expect, test } from "@jest/globals";
import { header } from "../../../../node-image/src/cluster/heartbeat.ts";
import { cluster, names, others, outage, TIMEOUT, watch } from "./story.ts";

const SEEDS = [1, 2, 3, 4, 5];

/** The election epochs that each candidate asked for. */
function candidacies(requests) {
  return [...new Set(requests.map(({ from, message }) => `${from.name} ${message.header.currentEpoch}`))];
}

describe("several primaries that fail together do not split the vote", () => {
  test.each(
    SEEDS.flatMap((seed) => [
      ["kill", seed],
      ["powerOff", seed],
    ]),
  )("%s, seed %i", (how, seed) => {
    const { world, shards, log } = cluster(7, 1, { seed });
    const requests = watch(world, "vote-request");
    const victims = shards.slice(0, 3);
    for (const { primary } of victims) primary[how]();
    const took = world.runUntil("all three are replaced", () => victims.every(({ replica }) => replica.isPrimary));
    expect(took).toBeLessThan(how === "kill" ? 500 : TIMEOUT + 700);
    expect(candidacies(requests)).toHaveLength(3);
    expect(log.filter((line) => line.includes("Refused"))).toEqual([]);
  });

  test("manual failovers that collide all finish at once", () => {
    const { world, shards } = cluster(3, 1);
    for (const { replica } of shards) replica.commandNow("FAILOVER");
    expect(
      world.runUntil("all three are promoted", () => shards.every(({ replica }) => replica.isPrimary)),
    ).toBeLessThan(400);
  });
});

test.each(SEEDS)("of siblings with equal offsets, only the smaller ID stands (seed %i)", (seed) => {
  const { world, shards } = cluster(3, 3, { seed });
  const [{ primary, replicas }] = shards;
  const requests = watch(world, "vote-request");
  primary.kill();
  world.run(5000);
  const [smallest] = replicas.toSorted((a, b) => a.id.localeCompare(b.id));
  expect(candidacies(requests)).toEqual([`${smallest.name} ${smallest.state.myself.configEpoch}`]);
});

test("the best replica stands without a fixed delay, and is judged by fresh offsets", () => {
  const { world, shards } = cluster(3, 2);
  const [{ primary, replicas, slot }] = shards;
  const [behind, ahead] = replicas.toSorted((a, b) => a.id.localeCompare(b.id));
  world.network.partition([primary], [behind]);
  const key = world.write(slot);
  world.run(5);
  primary.kill();
  expect(outage(world, slot)).toBeLessThan(100);
  expect(ahead.isPrimary && ahead.data.keys.get(slot).has(key)).toBe(true);
});

test("the timers of one failover do not block the next", () => {
  const { world, shards } = cluster(3, 2);
  const [{ primary, replicas, slot }] = shards;
  const members = [primary, ...replicas];
  for (const next of [replicas[0], primary, replicas[0], primary]) {
    next.command("FAILOVER");
    expect(world.runUntil("it is promoted", () => next.isPrimary)).toBeLessThan(100);
    world.run(200);
  }
  for (let failure = 0; failure < 2; failure++) {
    members.find((node) => node.serves(slot)).kill();
    expect(outage(world, slot)).toBeLessThan(100);
    world.run(200);
  }
});

test("a replica that missed its primary's last epoch is told of it, and wins", () => {
  const { world, shards, log } = cluster(3, 1);
  const [{ primary, replica, slot }] = shards;
  world.network.cut(primary, replica);
  primary.command("BUMPEPOCH");
  world.run(50);
  primary.powerOff();
  world.network.loses = (message, _from, to) =>
    to === replica && message.type === "update" && !replica.state.candidacy?.attempts;
  expect(outage(world, slot)).toBeLessThan(TIMEOUT + 1000);
  expect(log.some((line) => line.includes("has its slots under a newer epoch"))).toBe(true);
});

describe("a failure takes a quorum of voters, and no more", () => {
  test("primaries without slots do not count", () => {
    const { world, shards } = cluster(3, 0);
    const [{ primary: suspect }, { primary: accuser }] = shards;
    const slotless = [world.addNode(), world.addNode()];
    for (const node of slotless) node.meet(accuser);
    world.settle();
    world.network.partition([suspect], [accuser, ...slotless]);
    world.run(4 * TIMEOUT);
    expect(accuser.viewOf(suspect).isFailing).toBe(true);
    expect(names(world.nodes.filter((node) => node.viewOf(suspect).isFailed))).toEqual([]);
  });

  test("a lone voter declares one by itself", () => {
    const { world, shards } = cluster(1, 1);
    const [{ primary, replica }] = shards;
    replica.powerOff();
    expect(world.runUntil("the failure", () => primary.viewOf(replica).isFailed)).toBeLessThan(1.5 * TIMEOUT + 300);
  });
});

test("old news of a failure does not depose a primary that has recovered", () => {
  const { world, shards } = cluster(3, 1);
  const [{ primary, replica, slot }] = shards;
  replica.freeze();
  primary.kill();
  world.run(500);
  primary.start({ data: primary.data.save("log") });
  world.settle(others(world, replica));
  const key = world.write(slot);
  replica.thaw();
  world.run(100);
  world.settle();
  expect(primary.isPrimary && primary.data.keys.get(slot).has(key)).toBe(true);
});

test.each(SEEDS)(
  "two primaries that were each cut off do not fail the healthy ones on their return (seed %i)",
  (seed) => {
    const { world, shards, log } = cluster(3, 1, { seed }, { latency: 20 });
    for (const { primary } of shards.slice(0, 2)) world.network.partition([primary], others(world, primary));
    world.run(2 * TIMEOUT);
    log.length = 0;
    world.network.heal();
    world.settle();
    const healthy = shards[2].primary.id.slice(0, 8);
    expect(log.filter((line) => line.includes(`: ${healthy}`) && line.includes("has failed"))).toEqual([]);
  },
);

test("a shard whose primary changes during an election has one vote in it, not two", () => {
  const { world, shards } = cluster(3, 1);
  const [{ replica: candidate }, changing] = shards;
  const voters = [changing.primary, changing.replica];
  world.network.loses = ({ type }, from, to) => type === "vote" && to === candidate && !voters.includes(from);
  candidate.command("FAILOVER", "FORCE");
  world.run(50);
  changing.replica.command("FAILOVER", "TAKEOVER");
  world.run(50);
  const [ballot] = candidate.state.candidacy.ballots;
  const late = { ...header(changing.replica.state), currentEpoch: ballot.epoch };
  candidate.process.input((node) =>
    node.receive(candidate.viewOf(changing.replica).inbound, { type: "vote", header: late }),
  );
  expect([candidate.isPrimary, ballot.votes.size]).toEqual([false, 1]);
});

test("a winner does not vote in the epoch that it won, where its predecessor may have", () => {
  const { world, shards, log } = cluster(3, 1);
  const [first, , late] = shards;
  const lateShard = [late.primary, late.replica];
  world.network.partition(lateShard, others(world, ...lateShard));
  first.replica.command("FAILOVER", "FORCE");
  world.runUntil("the first election", () => first.replica.isPrimary);
  // The late shard hears nothing of it, but its own request reaches the winner.
  world.network.heal();
  for (const from of others(world, ...lateShard)) for (const to of lateShard) world.network.cut(from, to);
  late.replica.commandNow("FAILOVER", "FORCE");
  world.run(100);
  const epoch = first.replica.state.myself.configEpoch;
  expect(log).toContainEqual(
    expect.stringMatching(`${first.replica.name}: Refused .* in epoch ${epoch}: this node has already voted`),
  );
});
