import { describe, expect, test } from "@jest/globals";
import { checkNoWriteLost } from "../checkers/no-write-lost.ts";
import { cluster, markOn, openMove, names, others, outage } from "./story.ts";

/** A move of the first shard's first slot to the second shard, with its keys already across. */
function midMove(settings) {
  const story = cluster(3, 1, settings);
  const [source, target] = story.shards;
  openMove(source.slot, source.primary, target.primary);
  story.world.migrateKeys(source.slot, source.primary, target.primary);
  story.world.run(100);
  return { ...story, source, target, slot: source.slot };
}

describe("migration marks do not die with the primary", () => {
  test("the source fails over", () => {
    const { world, source, target, slot } = midMove();
    source.primary.kill();
    world.settle();
    expect(markOn(source.replica, slot)).toBe(`migrating to ${target.primary.name}`);
    expect(markOn(target.primary, slot)).toBe(`importing from ${source.replica.name}`);
    checkNoWriteLost(world);
  });

  test("the target fails over", () => {
    const { world, source, target, slot } = midMove();
    target.primary.kill();
    world.settle();
    expect(markOn(source.primary, slot)).toBe(`migrating to ${target.replica.name}`);
    expect(markOn(target.replica, slot)).toBe(`importing from ${source.primary.name}`);
    checkNoWriteLost(world);
  });

  test("a target that owns no slot yet fails over, and returns as a replica", () => {
    const { world, shards } = cluster(3, 1);
    const [{ primary: source, slot }] = shards;
    const [target, replica] = [world.addNode(), world.addNode()];
    for (const node of [target, replica]) node.meet(source);
    world.settle();
    replica.command("REPLICATE", target.id);
    openMove(slot, source, target);
    world.migrateKeys(slot, source, target);
    world.run(500);
    target.kill();
    world.runUntil("the replica is promoted", () => replica.isPrimary);
    target.start();
    world.settle();
    expect(markOn(source, slot)).toBe(`migrating to ${replica.name}`);
    expect(target.follows(replica)).toBe(true);
    checkNoWriteLost(world);
  });

  test("a replica that joins in mid-move gets them with its full sync, and a demoted primary gets them back", () => {
    const { world, source, target, slot } = midMove();
    const late = world.addNode();
    late.meet(source.primary);
    world.settle();
    late.command("REPLICATE", source.primary.id);
    world.runUntil("it has synced", () => late.data.isLinkUp());
    late.command("FAILOVER");
    world.runUntil("it is promoted", () => late.isPrimary);
    world.run(500);
    for (const node of [late, source.primary, source.replica])
      expect(markOn(node, slot)).toBe(`migrating to ${target.primary.name}`);
  });
});

describe("a hand-over that only one node knows of is not lost", () => {
  test("the target dies before anyone hears its claim", () => {
    const { world, source, target, slot } = midMove();
    for (const other of others(world, target.primary)) world.network.cut(target.primary, other);
    target.primary.command("SETSLOT", slot, "NODE", target.primary.id);
    source.primary.command("SETSLOT", slot, "NODE", target.primary.id);
    target.primary.powerOff();
    world.runUntil("its replica owns the slot", () => target.replica.owns(slot));
    world.settle();
    checkNoWriteLost(world);
  });

  test("the source is told before the target", () => {
    const { world, source, target, slot } = midMove();
    source.primary.command("SETSLOT", slot, "NODE", target.primary.id);
    expect(outage(world, slot)).toBeLessThan(500);
    world.settle();
    expect(markOn(target.primary, slot)).toBeUndefined();
    checkNoWriteLost(world);
  });

  test("the source's failover outranks the hand-over", () => {
    const { world, source, target, slot } = midMove();
    world.network.partition([source.replica], others(world, source.replica));
    target.primary.command("SETSLOT", slot, "NODE", target.primary.id);
    world.run(100);
    source.replica.command("BUMPEPOCH");
    source.replica.state.currentEpoch += 5;
    source.replica.command("FAILOVER", "TAKEOVER");
    world.network.heal();
    world.run(1000);
    world.settle();
    expect(target.primary.owns(slot)).toBe(true);
    checkNoWriteLost(world);
  });

  test("a forgotten importing mark does not take a slot that went to a third node", () => {
    const { world, shards, source, target, slot } = midMove();
    const bystander = shards[2].primary;
    bystander.command("SETSLOT", slot, "IMPORTING", source.primary.id);
    world.network.partition([bystander], [target.primary]);
    for (const node of [target.primary, source.primary]) node.command("SETSLOT", slot, "NODE", target.primary.id);
    world.run(3000);
    world.network.heal();
    world.settle();
    expect(target.primary.owns(slot)).toBe(true);
    checkNoWriteLost(world);
  });
});

test("replicas know of a move for as long as it lasts, so that they can redirect", () => {
  const { world, source, target, slot } = midMove();
  expect(markOn(source.replica, slot)).toBe(`migrating to ${target.primary.name}`);
  expect(markOn(target.replica, slot)).toBe(`importing from ${source.primary.name}`);
  for (const { primary } of [target, source]) primary.command("SETSLOT", slot, "NODE", target.primary.id);
  world.run(100);
  expect(names(world.nodes.filter((node) => markOn(node, slot)))).toEqual([]);
});

test("the deletion of a lost slot's keys is replicated", () => {
  const { world, shards } = cluster(3, 1);
  const [loser, { primary: thief }] = shards;
  thief.command("SETSLOT", loser.slot, "IMPORTING", loser.primary.id);
  thief.command("SETSLOT", loser.slot, "NODE", thief.id);
  expect(loser.replica.data.keysInSlot(loser.slot)).toBe(1);
  world.run(100);
  expect([loser.primary, loser.replica].map(({ data }) => data.keysInSlot(loser.slot))).toEqual([0, 0]);
});
