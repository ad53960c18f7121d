import { Random } from "../../interop/differential/random.ts";
import { checkDeletedStaysDeleted } from "./checkers/deleted-stays-deleted.ts";
import { checkNoWriteLost } from "./checkers/no-write-lost.ts";
import { StoredWrites } from "./checkers/stored-writes.ts";
import { Nemesis } from "./nemesis.ts";
import { Synchronous } from "./synchronous.ts";
import { World } from "./world.ts";

const WRITE_EVERY_MS = 25;

export const isSynchronousSeed = (seed) => seed % 3 === 0;

/**
 * One run: a cluster of a random shape, a storm of faults under writes, healing, and agreement.
 * Throws when a checker fails. `trace` gets the faults and the nodes' logs. Returns what happened, in numbers.
 */
export function runSeed(seed, { trace, plant } = {}) {
  const random = new Random(seed ^ 0x5bd1e995);
  const isSynchronous = isSynchronousSeed(seed);
  const [isMoving, keepsStored] = [seed % (isSynchronous ? 2 : 4) === 0, seed % 8 === 0 && !isSynchronous];
  const world = new World({ seed, plant, ...randomConditions(random, keepsStored) });
  const report = (text) => trace?.(`${String(world.now).padStart(7)} ${text}`);
  const tally = { faults: 0, promotions: 0, "atomic moves": 0 };
  world.observe({
    onStart: (node) => report(`${node.name} is ${node.id.slice(0, 8)} at ${node.ip}`),
    onMoveEntry: (_, { kind }) => kind === "settled" && tally["atomic moves"]++,
    onAction(node, { kind, text }) {
      if (kind === "log") report(`  ${node.name}: ${text}`);
      if (kind === "promote") tally.promotions++;
    },
  });
  report(JSON.stringify(world.options));
  try {
    return { ...storm(world, random, { report, tally, isSynchronous, isMoving, keepsStored }), ...tally };
  } catch (error) {
    for (const node of trace ? world.running : []) trace(`${node.name}:\n${node.commandNow("NODES").verbatim}`);
    throw error;
  }
}

function storm(world, random, { report, tally, isSynchronous, isMoving, keepsStored }) {
  const shards = world.createCluster(random.pick([1, 2, 3, 3, 3, 4, 5]), random.pick([1, 1, 2]));
  // Two nodes that both crash before either has stored the other need another MEET, which nobody here would send.
  world.run(4 * world.options.fsyncTime);
  const slots = shards.flatMap(({ slot }) => [slot, slot + 5]);
  const minCopies = isSynchronous ? random.int(1, shards[0].replicas.length + 1) : undefined;
  const synchronous = minCopies && new Synchronous(world, shards, { minCopies, report });
  const isPlanned = !synchronous && !keepsStored && random.chance(0.3);
  const nemesis = new Nemesis(world, { slots, isPlanned, isMoving, keepsStored, report, synchronous });
  const stored = keepsStored ? new StoredWrites(world, report) : undefined;
  for (const slot of isMoving ? slots : []) world.write(slot);
  for (let left = random.int(3, 14); left > 0; left--, tally.faults++) {
    if (stored && (tally.faults === 0 || random.chance(0.5))) stored.takeStock();
    nemesis.strike();
    const calm = random.int(0, random.pick([20, 500, 2 * world.options.settings.nodeTimeout]));
    for (let passed = 0; passed < calm; passed += WRITE_EVERY_MS) {
      if (synchronous) synchronous.clients.act(random.pick(slots));
      else actAsClient(world, random, slots);
      world.run(Math.min(WRITE_EVERY_MS, calm - passed));
    }
  }

  report("healing");
  nemesis.heal();
  synchronous?.audit();
  if (synchronous?.hasForgottenMoves) return { "runs that a stale copy ended after a move": 1 };
  const moving = () => world.nodes.filter(({ process }) => !process.moves.mover.isIdle).map(({ name }) => name);
  world.runUntil(
    () => `the atomic moves of ${moving().join(", ")} have ended`,
    () => moving().length === 0,
    { step: 100 },
  );
  world.settle(world.nodes);
  const marks = (node) =>
    [...node.state.marks].map(([slot, mark]) => `${node.name} ${mark.direction} ${slot} (${mark.peer.name})`);
  const describe = () => `every shard takes writes; the open slots are: ${world.nodes.flatMap(marks).join(", ")}`;
  world.runUntil(describe, () => slots.every((slot) => world.write(slot)), { step: 100 });
  if (isPlanned) checkNoWriteLost(world);
  stored?.check();
  const primaries = world.running.filter((node) => node.isPrimary);
  checkDeletedStaysDeleted(world, primaries, { mayLoseWrites: !isPlanned, doubled: nemesis.doubled });
  return {
    "synchronous runs": Number(Boolean(synchronous)),
    "reads checked": synchronous?.clients.checker.reads ?? 0,
    "seconds simulated": world.now / 1000,
  };
}

function actAsClient(world, random, slots) {
  const written = random.chance(0.25) && random.pick(world.acknowledged);
  if (written) return world.delete(written);
  const ttl = random.chance(0.2) ? random.int(1, 3 * world.options.settings.nodeTimeout) : undefined;
  return world.write(random.pick(slots), { ttl, waits: random.chance(0.3) });
}

function randomConditions(random, keepsLogs) {
  const nodeTimeout = random.pick([500, 1000, 2000, 3000]);
  const modes = random.pick([["everysec"], ["snapshot"], ["always", "everysec", "snapshot", "none"]]);
  return {
    encodes: random.chance(0.05),
    latency: random.pick([1, 3, 20]),
    slowShare: random.pick([0, 0.01, 0.05]),
    slowLatency: Math.floor(nodeTimeout / 4),
    fsyncTime: random.pick([1, 5, 30]),
    syncTime: random.pick([2, 100, 2000]),
    migrateTime: random.pick([2, 100, 2000]),
    lacksRoomShare: random.pick([0, 0, 0.3]),
    backlogSeconds: random.pick([1, 3600]),
    persistence: (choice) => choice.pick(keepsLogs ? ["always", "everysec"] : modes),
    settings: {
      nodeTimeout,
      replicaPingPeriod: random.pick([1000, 10_000]),
      fastFailover: random.chance(0.8),
      allowReplicaMigration: random.chance(0.5),
      requireFullCoverage: random.chance(0.5),
      replicaValidityFactor: random.pick([0, 10]),
    },
  };
}
