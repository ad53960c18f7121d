import { describe, expect, test } from "@jest/globals";
import { checkNoWriteLost } from "../checkers/no-write-lost.ts";
import { World } from "../world.ts";
import { cluster, others, outage, TIMEOUT } from "./story.ts";

describe("a primary that restarts empty does not wipe its replicas", () => {
  test.each([1, 2, 3])("with %i shards, its replica takes over", (count) => {
    const { world, shards } = cluster(count, 1);
    const [{ primary, replica, slot }] = shards;
    primary.powerOff();
    primary.start();
    expect(outage(world, slot)).toBeLessThan(1000);
    world.settle();
    expect(primary.follows(replica)).toBe(true);
    checkNoWriteLost(world);
  });

  test("it follows an only successor of the same epoch at once, and says why", () => {
    const { world, shards, log } = cluster(3, 1);
    const [{ primary, replica, slot }] = shards;
    const { id } = primary;
    primary.kill();
    outage(world, slot);
    primary.disk.currentEpoch = primary.disk.nodes.find((node) => node.id === id).configEpoch =
      replica.state.myself.configEpoch;
    primary.start();
    world.settle();
    expect(primary.follows(replica)).toBe(true);
    expect(log.join("\n")).toContain("which came back without its data, was down");
    checkNoWriteLost(world);
  });

  describe.each([
    ["the same as", 0],
    ["greater than", 1],
  ])("with an epoch that it saved but never announced, %s its successor's", (_, lead) => {
    test.each([1, 2, 3, 4, 5, 6].flatMap((seed) => ["nothing", "snapshot"].map((kept) => [kept, seed])))(
      "it gives way all the same, having kept %s (seed %i)",
      (kept, seed) => {
        const { world, shards } = cluster(3, 1 + (seed % 2), { seed }, { latency: 5 * seed });
        const [{ primary, replicas, slot }] = shards;
        const { id } = primary;
        const data = kept === "snapshot" ? primary.data.save(kept) : undefined;
        primary.kill();
        outage(world, slot);
        world.run(1000);
        const epoch = replicas.find((replica) => replica.isPrimary).state.myself.configEpoch + lead;
        primary.disk.currentEpoch = primary.disk.nodes.find((node) => node.id === id).configEpoch = epoch;
        primary.start({ data });
        world.settle();
        expect(primary.follows(replicas.find((replica) => replica.isPrimary))).toBe(true);
        checkNoWriteLost(world);
      },
    );
  });

  test("it waits for a replica that it cannot reach, however old that one's data gets", () => {
    const { world, shards } = cluster(3, 1);
    const [{ primary, replica, slot }] = shards;
    world.network.partition([replica], others(world, replica));
    primary.kill();
    primary.start();
    world.run(20 * TIMEOUT);
    expect(world.write(slot)).toBeUndefined();
    expect(primary.command("INFO").verbatim).toContain("cluster_awaiting_replica:1");
    world.network.heal();
    outage(world, slot);
    world.settle();
    checkNoWriteLost(world);
  });

  test("it stops waiting for a replica that is forgotten, or that is empty too", () => {
    const { world, shards } = cluster(3, 1);
    const [first, second] = shards;
    for (const node of [first.primary, first.replica, second.primary, second.replica]) node.kill();
    for (const node of [first.primary, second.primary, second.replica]) node.start();
    first.primary.command("FORGET", first.replica.id);
    world.settle();
    expect([first, second].map(({ primary, slot }) => primary.serves(slot))).toEqual([true, true]);
  });

  test("an old snapshot gives way to a replica that is further, and an append-only file does not", () => {
    const { world, shards } = cluster(3, 1, { fastFailover: false });
    const [stale, durable] = shards;
    const snapshot = stale.primary.data.save("snapshot");
    world.write(stale.slot);
    world.run(100);
    for (const { primary } of [stale, durable]) primary.kill();
    stale.primary.start({ data: snapshot });
    durable.primary.start({ data: durable.primary.data.save("log") });
    world.settle();
    expect([stale.replica.isPrimary, durable.primary.isPrimary]).toEqual([true, true]);
    checkNoWriteLost(world);
  });

  test("a blank node on its address is not copied either", () => {
    const { world, shards } = cluster(1, 1);
    const [{ primary, replica, slot }] = shards;
    primary.kill();
    world.addNode({}, { ip: primary.ip }).command("ADDSLOTS", 1);
    world.run(2 * TIMEOUT);
    expect(replica.data.keysInSlot(slot)).toBe(1);
  });
});

describe("a replica without the shard's data cannot win", () => {
  test.each([0, 10])("moved from another shard, with validity factor %i", (replicaValidityFactor) => {
    const { world, shards, log } = cluster(3, 1, { replicaValidityFactor, allowReplicaMigration: false });
    const [home, { replica: visitor }] = shards;
    home.replica.kill();
    home.primary.freeze();
    visitor.command("REPLICATE", home.primary.id);
    home.primary.kill();
    world.run(4 * TIMEOUT);
    expect(visitor.isPrimary).toBe(false);
    expect(log).toContain(`${visitor.name}: Not standing for election: it has never copied this shard's data`);
  });

  test("one that could not apply a command leaves it to its sibling", () => {
    const { world, shards } = cluster(3, 2);
    const [{ primary, replicas, slot }] = shards;
    const [best, other] = replicas.toSorted((a, b) => a.id.localeCompare(b.id));
    best.data.core.diverged = true;
    world.run(200);
    expect(() => best.command("FAILOVER")).toThrow(/could not apply a command/);
    primary.kill();
    expect(outage(world, slot)).toBeLessThan(100);
    expect(other.isPrimary).toBe(true);
  });
});

test("a crash in the middle of a save leaves the old nodes.conf, and has revealed nothing of the new one", () => {
  const { world, shards } = cluster(3, 1, {}, { fsyncTime: 50 });
  const [{ primary }] = shards;
  const before = primary.state.myself.configEpoch;
  expect(primary.commandNow("BUMPEPOCH").status).toMatch(/^BUMPED/);
  const data = primary.data.save("log");
  primary.powerOff();
  primary.start({ data });
  world.settle();
  expect(world.nodes.map((node) => node.viewOf(primary).configEpoch)).toEqual(world.nodes.map(() => before));
});

test("a log from before the shard had a replica gives way to that replica, though both have restarted", () => {
  const world = new World({ seed: 1, persistence: () => "always" });
  const [{ primary, slot }] = world.createCluster(1, 0);
  world.write(slot);
  const earlier = primary.data.files.copy({ isRolledBack: true });
  const replica = world.addNode();
  replica.command("MEET", primary.ip, 6379);
  world.settle();
  replica.command("REPLICATE", primary.id);
  world.runUntil("it is in step", () => replica.data.isLinkUp());
  world.write(slot, { waits: true });
  world.run(2000);
  for (const node of [primary, replica]) node.kill();
  replica.start({ data: replica.data.files });
  primary.start({ data: earlier });
  outage(world, slot);
  checkNoWriteLost(world);
});
