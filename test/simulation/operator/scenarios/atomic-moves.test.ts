import { expect, test } from "@jest/globals";
import { ManagedCluster } from "../managed-cluster.ts";

/** A cluster that is to grow from one shard to two. `sent` holds the operator's commands, and `reach` awaits a step. */
async function growing(spec = {}) {
  const cluster = await ManagedCluster.running({ shards: 1, ...spec }, { movesAtomically: true, nodeTimeout: 2000 });
  const { simulation, operator, platform } = cluster;
  const [sent, steps] = [[], []];
  operator.onChange = (words) => sent.push(words.slice(0, 2).join(" "));
  simulation.world.observe({
    onMoveEntry: (_, { kind }) => steps.push(kind),
    onMoveMessage: (_, { kind }) => steps.push(`sent ${kind}`),
  });
  const reach = async (step) => {
    while (!steps.includes(step)) await simulation.run(1);
  };
  platform.edit({ shards: 2 });
  const targets = () => cluster.pods.filter(({ shard }) => shard === 1);
  return { cluster, reach, targets, count: (command) => sent.filter((text) => text === command).length };
}

/** Every move into the new shard fails for this reason, until the result is called. */
function refuseMoves({ simulation }, reason) {
  let isRefusing = true;
  simulation.world.observe({
    onMoveEntry({ process }, { kind }) {
      if (isRefusing && kind === "importing") process.later(1, () => process.moves.mover.callOff("failed", reason));
    },
  });
  return () => (isRefusing = false);
}

test.each(["importing", "offered", "taken", "given"])("both primaries die at %s, and no key is lost", async (step) => {
  const { cluster, reach, count } = await growing();
  await reach(step);
  cluster.crash(cluster.pods.filter(({ node }) => node.isPrimary));
  await cluster.converges();
  expect([cluster.ledger.promised.size > 150, count("CLUSTER SETSLOT")]).toEqual([true, 0]);
});

test("after three failures the slots go by MIGRATE", async () => {
  const { cluster, count } = await growing();
  refuseMoves(cluster, "the slots are written faster than the target takes them");
  await cluster.converges();
  expect([count("CLUSTER MIGRATESLOTS"), count("CLUSTER SETSLOT") > 0]).toEqual([3, true]);
});

test("in synchronous mode three failures block the move instead, until the cause has gone", async () => {
  const { cluster, count } = await growing({ replicasPerShard: 2, minCopies: 2 });
  const relent = refuseMoves(cluster, "the slots are written faster than the target takes them");
  await cluster.blocked(/keep failing: the slots are written faster/);
  expect(count("CLUSTER MIGRATESLOTS")).toBe(3);
  relent();
  await cluster.converges();
  expect(count("CLUSTER SETSLOT")).toBe(0);
});

test("a target without room blocks the move, and never gets its keys by MIGRATE", async () => {
  const { cluster, count } = await growing();
  const makeRoom = refuseMoves(cluster, "OOM the keys do not fit within the target's maxmemory");
  await cluster.blocked(/OOM/);
  await cluster.until("four tries", () => count("CLUSTER MIGRATESLOTS") > 3);
  makeRoom();
  await cluster.converges();
  expect(count("CLUSTER SETSLOT")).toBe(0);
});

test("one replica without atomic moves makes the slots go by MIGRATE", async () => {
  const { cluster, count } = await growing();
  cluster.replicaOf(0).node.knowsMoves = false;
  await cluster.converges();
  expect(count("CLUSTER MIGRATESLOTS")).toBe(0);
});

test("slots that were offered to a shard with no copy left wait, until the manifest allows their return", async () => {
  const { cluster, reach, targets, count } = await growing();
  await reach("sent offer");
  cluster.destroy(targets(), { wipe: true });
  await cluster.blocked(/CLUSTER RECLAIMSLOTS/);
  expect(count("CLUSTER RECLAIMSLOTS")).toBe(0);
  cluster.platform.edit({ onShardLoss: "Recreate" });
  await cluster.converges();
  expect([cluster.ledger.promised.size > 150, cluster.reasons.includes("SlotsReclaimed")]).toEqual([true, true]);
});

test("a move into a shard that is no longer wanted is called off", async () => {
  const { cluster, reach, count } = await growing();
  cluster.simulation.world.options.migrateTime = 2000;
  await reach("importing");
  cluster.platform.edit({ shards: 1 });
  await cluster.converges();
  expect([count("CLUSTER MIGRATESLOTS"), count("CLUSTER CANCELSLOTMIGRATIONS") > 0]).toEqual([1, true]);
});
