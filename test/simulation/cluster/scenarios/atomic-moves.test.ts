import { describe, expect, test } from "@jest/globals";
import { checkNoWriteLost } from "../checkers/no-write-lost.ts";
import { cluster, others, outage, TIMEOUT } from "./story.ts";

/** Three shards, and a move of the first one's slot to the second. `reach` runs until a step has been written or sent. */
function stage(replicas = 1, settings = {}) {
  const { world, shards } = cluster(3, replicas, { requireFullCoverage: false, ...settings });
  const [source, target] = shards;
  const steps = [];
  world.observe({
    onMoveEntry: (_, { kind }) => steps.push(kind),
    onMoveMessage: (_, { kind }) => steps.push(`sent ${kind}`),
  });
  const { slot, key } = source;
  const start = () => source.primary.moveSlots([[slot, slot]], target.primary);
  const reach = (step) => world.runUntil(step, () => steps.includes(step), { step: 1 });
  const rest = () => {
    world.runUntil("the move has ended", () => world.running.every(({ process }) => process.moves.mover.isIdle));
    world.settle();
    return world.running.find((node) => node.owns(slot));
  };
  const holders = () => world.running.filter(({ data }) => data.store.has(slot, key)).map(({ name }) => name);
  return { world, source, target, slot, key, steps, start, reach, rest, holders };
}

const namesIn = ({ primary, replicas }) => [primary, ...replicas].map(({ name }) => name);
const restart = (node) => node.start({ data: node.data.files });

test.each(["source", "target"])("before the offer, the death of the %s calls the move off", (side) => {
  const move = stage();
  move.start();
  move.reach("sent probe");
  move[side].primary.kill();
  outage(move.world, move[side].slot);
  restart(move[side].primary);
  move.rest();
  expect(move.holders()).toEqual(namesIn(move.source));
});

test("after the offer, no timeout, cancel or restart lets the source serve, and nothing expires there", () => {
  const { world, source, target, slot, start, reach, rest } = stage(0);
  const brief = world.write(slot, { ttl: 1000 });
  start();
  reach("sent offer");
  target.primary.freeze();
  const staysHeld = () =>
    expect(() => world.runUntil("it serves", () => source.primary.serves(slot), { limit: 2 * TIMEOUT })).toThrow(
      /^Not/,
    );
  expect(source.primary.process.moves.mover.callOff("cancelled", "")).toBe(0);
  staysHeld();
  source.primary.powerOff();
  restart(source.primary);
  staysHeld();
  expect(source.primary.data.store.has(slot, brief)).toBe(true);
  target.primary.thaw();
  rest();
  checkNoWriteLost(world);
});

test.each([0, 1])("a target with %i replicas loses power as it answers, and its shard keeps the keys", (replicas) => {
  const { world, target, start, reach, rest, holders } = stage(replicas);
  start();
  reach("sent taken");
  target.primary.powerOff();
  world.run(2 * TIMEOUT);
  restart(target.primary);
  rest();
  expect(holders()).toEqual(namesIn(target));
});

test.each([
  ["source", "offered", "sent offer"],
  ["target", "taken", "sent taken"],
])("the %s tells nobody of %s before its log has that on disk", (side, entry, message) => {
  const move = stage(0);
  const { persistence } = move[side].primary.data;
  const reachDisk = persistence.reachDisk.bind(persistence);
  let isStuck = true;
  persistence.reachDisk = () => !(isStuck && move.steps.includes(entry)) && reachDisk();
  move.start();
  move.reach(entry);
  move.world.run(500);
  expect(move.steps).not.toContain(message);
  isStuck = false;
  expect(move.rest().name).toBe(move.target.primary.name);
});

test.each(["sent taken", "settled"])("a key deleted after %s is not brought back by the source's shard", (step) => {
  const { world, source, target, slot, key, start, reach, rest, holders } = stage();
  const earlier = source.primary.data.files.copy({ isRolledBack: true });
  start();
  reach(step);
  source.primary.kill();
  world.runUntil("the key is deleted", () => world.delete({ slot, key }, target.primary));
  source.replica.command("FAILOVER", "TAKEOVER");
  source.primary.start({ data: earlier });
  expect(rest().name).toBe(target.primary.name);
  expect(holders()).toEqual([]);
});

test("a move waits for each replica that is not marked failed, and one that missed it loses to one that has it", () => {
  const { world, source, target, slot, steps, start, reach, rest } = stage(2);
  const [laggard, heir] = target.replicas;
  laggard.freeze();
  // Or it would find the stream in its socket when it wakes.
  world.network.cut(target.primary, laggard);
  start();
  world.run(TIMEOUT - 1000);
  expect([steps.includes("offered"), source.primary.serves(slot)]).toEqual([false, true]);
  reach("settled");
  target.primary.kill();
  laggard.thaw();
  outage(world, slot);
  world.network.heal();
  restart(target.primary);
  expect(rest().name).toBe(heir.name);
  checkNoWriteLost(world);
});

test.each(["source", "target"])("a replica of the %s that knows no atomic moves prevents one", (side) => {
  const move = stage();
  move[side].replica.knowsMoves = false;
  const report = move.start();
  move.rest();
  expect([report.stage, report.reason]).toEqual([
    "failed",
    expect.stringMatching(/software without atomic slot moves/),
  ]);
});

test("a target's successor claims a slot that nobody owns, though that keeps the cluster down", () => {
  const { world, source, target, slot, start, reach, rest } = stage(1, { requireFullCoverage: true });
  start();
  reach("taken");
  // Only the source hears from the target that it has the slot.
  world.network.loses = (_, from) => from === target.primary;
  reach("given");
  target.primary.kill();
  world.network.loses = undefined;
  outage(world, slot);
  restart(target.primary);
  expect(rest().name).toBe(target.replica.name);
  expect(others(world, source.primary).every((node) => node.process.cluster.isOk())).toBe(true);
  checkNoWriteLost(world);
});

describe("a shard that has given all its slots away", () => {
  function emptied(replicas) {
    const move = stage(replicas, { allowReplicaMigration: false });
    const { primary } = move.source;
    const earlier = primary.data.files.copy({ isRolledBack: true });
    primary.moveSlots(primary.state.slots.slotsOf(primary.state.myself), move.target.primary);
    return { ...move, earlier };
  }

  test("recovers when its primary returns with the keys from before", () => {
    const { source, target, earlier, reach, rest, holders } = emptied(1);
    reach("settled");
    source.primary.kill();
    source.primary.start({ data: earlier });
    source.primary.world.run(1000);
    rest();
    expect(holders()).toEqual(namesIn(target));
  });

  test("lets the move end though it has split in two", () => {
    const { world, source, target, reach, rest, holders } = emptied(2);
    reach("given");
    target.primary.freeze();
    world.network.partition([target.primary], source.replicas.concat(source.primary));
    world.run(100);
    target.primary.kill();
    source.replica.command("FAILOVER", "TAKEOVER");
    world.run(100);
    world.network.heal();
    restart(target.primary);
    rest();
    expect(holders()).toEqual(namesIn(target));
  });
});
