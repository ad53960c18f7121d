import { setTimeout as sleep } from "node:timers/promises";
import { parseNodeLines } from "../../node-image/src/protocol/node-line.ts";
import { SLOT_COUNT, slotOf } from "../../node-image/src/protocol/slots.ts";
import { startNode } from "./node.ts";
import { waitFor } from "./wait.ts";

/** Stock servers otherwise wait five seconds before a full sync. */
const QUICK_SYNC = { "repl-diskless-sync-delay": 0 };

/** A running node without slots, with its cluster ID in `id`. */
export async function startMember(server = "slotkeeper", config = {}) {
  const node = await startNode({ server, config: { ...QUICK_SYNC, ...config } });
  node.id = await node.call("CLUSTER", "MYID");
  return node;
}

/**
 * Starts and joins a cluster. `layout` names each shard's servers, the primary first.
 * Returns `{ nodes, shards }`, where a shard is `{ primary, replicas, first, last, key }` and `key` hashes to it.
 */
export async function formCluster(layout, config = {}) {
  const members = await Promise.all(
    layout.map((servers) => Promise.all(servers.map((server) => startMember(server, config)))),
  );
  const nodes = members.flat();
  const shards = members.map(([primary, ...replicas], index) => {
    const [first, end] = [index, index + 1].map((share) => Math.floor((share * SLOT_COUNT) / layout.length));
    return { primary, replicas, first, last: end - 1, key: keyIn(first, end - 1) };
  });
  for (const { primary, first, last } of shards) await primary.call("CLUSTER", "ADDSLOTSRANGE", first, last);
  for (const [index, node] of nodes.entries()) await node.call("CLUSTER", "SET-CONFIG-EPOCH", index + 1);
  await join(nodes);
  await Promise.all(shards.flatMap(({ primary, replicas }) => replicas.map((replica) => replicate(replica, primary))));
  await waitForAgreement(nodes);
  return { nodes, shards };
}

/** Every pair meets, since stock servers would take seconds to learn of each other by gossip. */
export async function join(nodes) {
  for (const [index, node] of nodes.entries()) {
    for (const other of nodes.slice(0, index))
      await node.call("CLUSTER", "MEET", other.host, other.config["tls-port"] ?? other.port);
  }
  for (const node of nodes) {
    await waitFor(`node ${node.port} to know the others`, async () => {
      const known = await tableOf(node);
      // A handshake between two nodes that know each other drops their link, with any message or vote that is on it.
      const isGreeting = known.some(({ flags }) => flags.includes("handshake"));
      return !isGreeting && nodes.every(({ id }) => known.some((line) => line.id === id));
    });
  }
}

export async function replicate(replica, primary) {
  await waitFor("REPLICATE to be accepted", () => replica.call("CLUSTER", "REPLICATE", primary.id));
  await waitForSync(replica, primary);
}

/** Until the replica follows this primary and has applied all that it had written when this was called. */
export async function waitForSync(replica, primary) {
  const written = Number((await primary.client.info("replication")).master_repl_offset);
  await waitFor(`node ${replica.port} to catch up with ${primary.port}`, async () => {
    const info = await replica.client.info("replication");
    const follows = [primary.port, primary.config["tls-port"]].includes(Number(info.master_port));
    return follows && info.master_link_status === "up" && Number(info.slave_repl_offset) >= written;
  });
}

export async function tableOf(node) {
  return parseNodeLines(await node.call("CLUSTER", "NODES"));
}

/** The observer's line for a node. */
export async function lineFor(observer, node) {
  return (await tableOf(observer)).find(({ id }) => id === node.id);
}

/** Until each of these nodes is up, and they all see the same roles and slots. */
export async function waitForAgreement(nodes) {
  const viewOf = async (node) => {
    const { cluster_state: state } = await node.client.info("CLUSTER", "INFO");
    const lines = (await tableOf(node)).filter((line) => nodes.some(({ id }) => id === line.id));
    const isWell = ({ flags, connected }) => connected && !flags.some((flag) => flag.startsWith("fail"));
    if (state !== "ok" || !lines.every(isWell))
      throw new Error(`Node ${node.port} sees:\n${await node.call("CLUSTER", "NODES")}`);
    return lines
      .map(({ id, primaryId, slots }) => JSON.stringify([id, primaryId, slots]))
      .sort()
      .join();
  };
  await waitFor("the nodes to agree", async () => new Set(await Promise.all(nodes.map(viewOf))).size === 1);
}

export function waitForPromotion(node) {
  return waitFor(`node ${node.port} to be promoted`, async () => (await node.call("ROLE"))[0] === "master");
}

export function keyIn(first, last = first) {
  for (let number = 0; ; number++) {
    const slot = slotOf(Buffer.from(`key${number}`));
    if (slot >= first && slot <= last) return `key${number}`;
  }
}

/** A manual failover gives up after five seconds, which a busy machine can need, so this asks until it has happened. */
export async function failOverTo(replica, ...option) {
  let askedAt = -Infinity;
  await waitFor(`node ${replica.port} to take over`, async () => {
    if ((await replica.call("ROLE"))[0] === "master") return true;
    if (Date.now() - askedAt < 6000) return false;
    await replica.call("CLUSTER", "FAILOVER", ...option);
    askedAt = Date.now();
    return false;
  });
}

/**
 * Increments one key without a pause, on whichever of the nodes takes the write. `highest` is the greatest value
 * acknowledged, `repeats` counts values given out twice (a lost write), and `times` has each reply's moment.
 */
export async function startCounter(nodes, key) {
  const clients = await Promise.all(nodes.map((node) => node.connect()));
  const seen = new Set();
  const counter = { highest: 0, repeats: 0, times: [], servedBy: undefined, stop };
  const runs = clients.map(async (client, index) => {
    while (!client.socket.destroyed) {
      const value = await client.attempt("INCR", key).catch((error) => error);
      if (value instanceof Error) await sleep(2);
      else record(value, nodes[index]);
    }
  });
  function record(value, node) {
    if (seen.has(value)) counter.repeats++;
    seen.add(value);
    counter.highest = Math.max(counter.highest, value);
    counter.servedBy = node;
    counter.times.push(performance.now());
  }
  async function stop() {
    for (const client of clients) client.close();
    await Promise.all(runs);
  }
  await waitFor("the first write", () => counter.servedBy);
  return counter;
}

/** Runs `change` under writes, until `successor` has taken some. Returns how many acknowledged writes it lacks. */
export async function writesLostIn(change, { primary, key }, successor) {
  const counter = await startCounter([primary, successor], key);
  try {
    await change();
    await waitFor(`node ${successor.port} to take writes`, () => counter.servedBy === successor);
  } finally {
    await counter.stop();
  }
  const kept = Number(await waitFor("the counter", () => successor.call("GET", key)));
  return counter.repeats + Math.max(0, counter.highest - kept);
}

/** Opens a move of the key's slot, as the first two steps of a reshard do. Returns the slot. */
export async function openMove(key, source, target) {
  const slot = slotOf(Buffer.from(key));
  await target.call("CLUSTER", "SETSLOT", slot, "IMPORTING", source.id);
  await source.call("CLUSTER", "SETSLOT", slot, "MIGRATING", target.id);
  return slot;
}

/** Publishes on one node, and returns what a subscriber on another receives. */
export async function relay(
  from,
  to,
  { subscribe = "SUBSCRIBE", publish = "PUBLISH", channel = "news", pattern = channel, message = "hello" } = {},
) {
  const subscriber = await to.connect();
  await subscriber.call(subscribe, pattern);
  await from.call(publish, channel, message);
  let received;
  // An earlier test's message may still be on its way to this node.
  do received = await subscriber.next();
  while (received.at(-1) !== message);
  subscriber.close();
  return received;
}
