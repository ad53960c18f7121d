import { cpSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { MOVING_FIELD } from "../../operator/src/topology/observe/transfers.ts";
import { hasSlot, rangesOf, slotsIn } from "../../operator/src/topology/slot-ranges.ts";
import { RespClient } from "../support/resp-client.ts";
import { ask } from "./client.ts";

export const NODE_TIMEOUT_MS = 4000;
const ALL_SLOTS = [[0, 16383]];

/**
 * Each fault gets `{ cluster, random, note, persistence }` and a cluster at rest, which the runner lets settle afterwards.
 * It returns what docs/guarantees.md does not promise under it, if anything: see `History.fault`.
 */
export const FAULTS = {
  async kill(chaos) {
    await (await anyNode(chaos)).end("SIGKILL");
  },

  async terminate(chaos) {
    await (await anyNode(chaos)).end("SIGTERM");
  },

  async "kill-twice"(chaos) {
    const node = pickNode(chaos);
    await (await chaos.cluster.handleOn(node)).end("SIGKILL");
    await sleep(chaos.random.int(200, 1500));
    const again = await chaos.cluster.handleOn(node).catch(() => undefined);
    await again?.end(chaos.random.pick(["SIGKILL", "SIGTERM"]));
  },

  async freeze(chaos) {
    await freeze(await anyNode(chaos), chaos.random);
    return { mayReadStale: true };
  },

  async "kill-without-operator"(chaos) {
    const node = await anyNode(chaos);
    chaos.cluster.process.kill("SIGSTOP");
    node.signal("SIGKILL");
    await sleep(chaos.random.int(100, 2 * NODE_TIMEOUT_MS)).finally(() => chaos.cluster.process.kill("SIGCONT"));
  },

  async failover({ cluster, random, note }) {
    const replica = random.pick(random.pick(cluster.status.shards).nodes.slice(1));
    note(`  ${replica.name}`);
    await askNode(replica, "CLUSTER", "FAILOVER");
  },

  async "lose-folder"(chaos) {
    await replaceFolder(await anyNode(chaos), undefined);
  },

  /** As a volume snapshot that is put back would. */
  async "roll-back-folder"(chaos) {
    const node = await anyNode(chaos);
    const copy = `${node.folder}.earlier`;
    node.signal("SIGSTOP");
    await sleep(50);
    cpSync(node.folder, copy, { recursive: true });
    node.signal("SIGCONT");
    await sleep(chaos.random.int(200, 2000));
    await replaceFolder(node, copy);
  },

  async "kill-shard"({ cluster, random, note, persistence }) {
    const shard = random.pick(cluster.status.shards);
    note(`  shard ${shard.index}`);
    const nodes = await Promise.all(shard.nodes.map((node) => cluster.handleOn(node)));
    await Promise.all(nodes.map((node) => node.end("SIGKILL")));
    return persistence === "aof" ? undefined : { mayLose: shard.slots };
  },

  async "restart-all"({ cluster }) {
    await cluster.stop();
    await cluster.start();
  },

  async reshard(chaos) {
    await reshard(chaos);
  },

  async "reshard-and-terminate"(chaos) {
    await reshard(chaos, () => soon(chaos, "SIGTERM"));
  },

  /** MIGRATE does not wait for either side's replicas, so a crash may cost the keys that it carries. */
  async "reshard-and-kill"(chaos) {
    const isAtomic = await movesAtomically(chaos);
    const moved = await reshard(chaos, () => soon(chaos, "SIGKILL"));
    return isAtomic ? undefined : { mayLose: moved };
  },

  /** Kills or freezes one side of an atomic move within its few milliseconds. The operator then restores the balance. */
  async "interrupt-move"(chaos) {
    const { cluster, random, note } = chaos;
    const { shards } = cluster.status;
    if (shards.length < 2 || !(await movesAtomically(chaos))) return undefined;
    const source = random.pick(shards);
    const target = random.pick(shards.filter((shard) => shard !== source));
    const victim = await cluster.handleOn(random.pick([source, target]).nodes[random.chance(0.8) ? 0 : 1]);
    const [first, last] = source.slots[0];
    const [delay, freezes] = [random.int(0, 40), random.chance(0.3)];
    note(
      `  from shard ${source.index} to ${target.index}; ${victim.name} ${freezes ? "frozen" : "killed"} after ${delay} ms`,
    );
    const id = await askNode(target.nodes[0], "CLUSTER", "MYID");
    await askNode(source.nodes[0], "CLUSTER", "MIGRATESLOTS", "SLOTSRANGE", first, (first + last) >> 1, "NODE", id);
    await sleep(delay);
    await (freezes ? freeze(victim, random) : victim.end("SIGKILL"));
    return { mayReadStale: freezes };
  },

  async "change-replicas"({ cluster }) {
    await cluster.edit({ replicasPerShard: 3 - cluster.spec.replicasPerShard });
  },

  async roll({ cluster, random }) {
    await cluster.edit({ image: `revision-${random.int(0, 1e9)}` });
  },
};

/** Primaries come first in a shard, and get two thirds of the faults. */
function pickNode({ cluster, random, note }) {
  const { nodes } = random.pick(cluster.status.shards);
  const node = random.chance(2 / 3) ? nodes[0] : random.pick(nodes.slice(1));
  note(`  ${node.name}, a ${node.role}`);
  return node;
}

export const anyNode = (chaos) => chaos.cluster.handleOn(pickNode(chaos));

async function freeze(node, random) {
  node.signal("SIGSTOP");
  await sleep(random.int(100, 2 * NODE_TIMEOUT_MS)).finally(() => node.signal("SIGCONT"));
}

async function askNode({ address }, ...words) {
  const client = await RespClient.connect(address.port);
  return ask(client, words).finally(() => client.close());
}

/** Only our own engine's atomic moves are promised to outlast a crash. */
const movesAtomically = async ({ cluster }) =>
  String(await askNode(cluster.status.shards[0].nodes[0], "CLUSTER", "INFO")).includes(MOVING_FIELD);

async function replaceFolder(node, replacement) {
  node.signal("SIGSTOP");
  await sleep(50);
  for (const entry of readdirSync(node.folder)) rmSync(join(node.folder, entry), { recursive: true });
  if (replacement) {
    cpSync(replacement, node.folder, { recursive: true });
    rmSync(replacement, { recursive: true });
  }
  await node.end("SIGKILL");
}

async function soon(chaos, signal) {
  const node = pickNode(chaos);
  await sleep(chaos.random.int(0, 2500));
  // Its shard may have been removed by now.
  await (await chaos.cluster.handleOn(node).catch(() => undefined))?.end(signal);
}

/** Gives the slots that are in another shard afterwards. */
async function reshard({ cluster, random, note }, meanwhile) {
  const before = cluster.status.shards;
  const shards = random.pick([1, 2, 3, 4].filter((count) => Math.abs(count - before.length) === 1));
  note(`  to ${shards} shards`);
  await cluster.edit({ shards }, meanwhile);
  const ownerIn = (layout, slot) => layout.find(({ slots }) => hasSlot(slots, slot)).index;
  return rangesOf(slotsIn(ALL_SLOTS).filter((slot) => ownerIn(before, slot) !== ownerIn(cluster.status.shards, slot)));
}
