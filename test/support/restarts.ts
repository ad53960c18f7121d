import { cpSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { formCluster, waitForSync } from "./cluster.ts";
import { pipeline } from "./replication.ts";
import { waitFor } from "./wait.ts";

export const OURS = "slotkeeper";
export const AOF = { appendonly: "yes" };
export const SAVE_POINTS = { save: [3600, 1] };

/** A cluster whose first shard has these servers, as `{ primary, replicas, replica, key, others }`. */
export async function firstShardOf(servers, otherShards, config) {
  const layout = [servers, ...Array.from({ length: otherShards }, () => [OURS])];
  const { shards } = await formCluster(layout, config);
  return { ...shards[0], replica: shards[0].replicas[0], others: shards.slice(1).map(({ primary }) => primary) };
}

/** Writes keys in the slot of `key`, and waits until that many replicas have confirmed them. */
export async function writeConfirmed(node, key, name, count, { replicas = 1, options = [] } = {}) {
  const sets = Array.from({ length: count }, (_, index) => ["SET", `{${key}}${name}${index}`, "value", ...options]);
  await waitFor("the writes", async () => (await pipeline(node.client, sets)).every((reply) => reply === "OK"));
  await waitFor("the confirmation", async () => (await node.call("WAIT", replicas, 1000)) >= replicas);
}

/** Waits until one of the nodes serves `key` and the rest follow it. Gives how many such keys each then has. */
export async function settledCounts(nodes, key, name) {
  const leader = await waitFor("a node to serve", async () => {
    const replies = await Promise.all(nodes.map((node) => node.client.attempt("EXISTS", key)));
    return nodes[replies.findIndex((reply) => typeof reply === "number")];
  });
  for (const node of nodes) if (node !== leader) await waitForSync(node, leader);
  return Promise.all(nodes.map(async (node) => (await node.call("KEYS", `{${key}}${name}*`)).length));
}

export const isAwaitingReplica = async (node) =>
  (await node.client.info("CLUSTER", "INFO")).cluster_awaiting_replica === "1";

/** Removes all of a stopped node's files but its nodes.conf. */
export function loseDataFiles({ dir }) {
  for (const name of readdirSync(dir)) if (name !== "nodes.conf") rmSync(join(dir, name), { recursive: true });
}

/** Copies a node's AOF. Gives the way to put that copy back once the node has stopped. */
export function keepAof({ dir }) {
  const [live, kept] = [join(dir, "appendonlydir"), join(dir, "kept")];
  cpSync(live, kept, { recursive: true });
  return () => {
    rmSync(live, { recursive: true });
    cpSync(kept, live, { recursive: true });
  };
}
