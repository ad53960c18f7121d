import { Random } from "../../interop/differential/random.ts";
import { ManagedCluster } from "./managed-cluster.ts";
import { FAULTS, PLANNED } from "./nemesis.ts";
import { Simulation } from "./simulation.ts";
import { Synchronous } from "./synchronous.ts";

export const isSynchronousSeed = (seed) => seed % 3 === 2;

/**
 * One run: a cluster of a random shape, then edits, operator crashes and (in two runs of three) faults under writes,
 * then calm. Throws unless it converges with every promised key.
 */
export async function runSeed(seed, { trace, plant } = {}) {
  const random = new Random(seed ^ 0x2545f491);
  const [options, spec] = [randomConditions(random), randomSpec(random)];
  const isSynchronous = isSynchronousSeed(seed);
  // That stands for stock replicas, which synchronous mode does not have.
  options.losesMarks &&= !isSynchronous;
  const simulation = new Simulation({ seed, trace, plant, movesAtomically: seed % 3 > 0, ...options });
  simulation.trace(JSON.stringify({ ...options, ...spec }));
  const cluster = random.chance(0.1)
    ? new ManagedCluster(simulation, spec)
    : await ManagedCluster.running(spec, {}, simulation);

  if (isSynchronous) {
    cluster.ledger.promised.clear();
    cluster.synchronous = new Synchronous(cluster, Math.min(random.pick([1, 2, 2, 3]), spec.replicasPerShard + 1));
    if (random.chance(0.8)) await cluster.ready();
  }

  const usual = random.chance(1 / 3) ? PLANNED : [...PLANNED, ...FAULTS, ...FAULTS];
  const acts = [...usual, ...(cluster.synchronous?.acts ?? [])];
  const count = random.int(2, 7);
  for (let left = count; left > 0; left--) {
    const story = random.pick(acts)(cluster, random);
    if (story) simulation.trace(story);
    await pause(cluster, random);
  }

  simulation.trace("calm");
  cluster.isCalm = true;
  const { platform, operator, ledger } = cluster;
  for (const zone of platform.darkZones) platform.light(zone);
  cluster.heal();
  if (platform.template.problem) platform.revise();
  platform.edit({ onShardLoss: "Recreate" });
  try {
    await cluster.ready();
    operator.defuse();
    await cluster.converges();
  } catch (error) {
    for (const { name, node } of trace ? cluster.pods : [])
      if (node.isRunning) trace(`${name}:\n${node.commandNow("NODES").verbatim}`);
    throw error;
  }
  await cluster.synchronous?.audit();
  operator.stop();
  return {
    "edits and faults": count,
    passes: operator.passes,
    "keys checked": ledger.promised.size,
    "synchronous runs": Number(isSynchronous),
    "reads checked": cluster.synchronous?.clients.checker.reads ?? 0,
    "seconds simulated": simulation.world.now / 1000,
  };
}

/** Much of what matters happens within milliseconds, so half of the pauses end after some command of the operator's. */
async function pause({ simulation, operator }, random) {
  if (random.chance(0.5)) return simulation.run(random.int(0, random.pick([50, 1000, 6000])));
  const [goal, end] = [operator.changes + random.int(1, random.pick([5, 50, 5000])), simulation.world.now + 2000];
  while (operator.changes < goal && simulation.world.now < end) await simulation.run(1);
}

function randomConditions(random) {
  return {
    nodeTimeout: random.pick([2000, 5000]),
    latency: random.pick([1, 3, 10]),
    fsyncTime: random.pick([1, 5]),
    startMs: random.pick([50, 500, 2000]),
    lagMs: random.pick([5, 100, 1000]),
    busyMs: random.pick([0, 200, 500, 500, 1000]),
    reusesIps: random.pick([0, 0, 0.7]),
    syncTime: random.pick([2, 100, 1000]),
    migrateTime: random.pick([2, 20, 200]),
    persistence: random.pick(["always", "everysec", "everysec", "snapshot"]),
    deletesKeys: true,
    losesMarks: random.chance(0.25),
  };
}

function randomSpec(random) {
  return {
    shards: random.pick([1, 2, 3, 3]),
    replicasPerShard: random.pick([0, 1, 1, 1, 2]),
    persistent: random.chance(0.5),
    onShardLoss: random.pick(["Wait", "Recreate"]),
  };
}
