import { setTimeout as sleep } from "node:timers/promises";
import { join, startMember, waitForSync } from "../../support/cluster.ts";
import { TestNode } from "../../support/node.ts";
import { secondsFor } from "../local-cluster.ts";
import {
  fill,
  fillStrings,
  hammer,
  interleave,
  longestStall,
  residentBytes,
  startPrimary,
  waitLong,
} from "./servers.ts";

const MIB = 1024 * 1024;

const lower = (work, unit, figures, goal = {}) => ({ work, unit, better: "lower", figures, ...goal });
const millions = (count) => `${count / 1e6} million`;

async function save(node) {
  await node.call("BGSAVE");
  await waitLong("the snapshot", async () => (await node.client.info("persistence")).rdb_bgsave_in_progress === "0");
}

async function syncSeconds(primary) {
  const replica = await startMember(primary.server);
  await join([primary, replica]);
  const seconds = await secondsFor(async () => {
    await replica.call("CLUSTER", "REPLICATE", primary.id);
    await waitForSync(replica, primary);
  });
  await primary.call("CLUSTER", "FORGET", replica.id);
  await replica.stop();
  return seconds;
}

async function restartSeconds(node, keys) {
  await node.kill();
  const seconds = await secondsFor(() => node.start());
  if ((await node.call("DBSIZE")) !== keys) throw new Error(`${node.server} lost keys in a restart`);
  return seconds;
}

async function measureLifeCycle(server, keys) {
  const node = await startPrimary(server);
  const began = Date.now();
  const loading = await longestStall(node, () => fillStrings(node, keys));
  const loadMs = Date.now() - began;
  const saving = await longestStall(node, () => save(node));
  const restart = await restartSeconds(node, keys);
  const sync = await syncSeconds(node);
  const flushing = await longestStall(node, () => node.call("FLUSHALL", "ASYNC").then(() => sleep(4000)));
  await fillStrings(node, keys, { options: ["PXAT", Date.now() + Math.ceil(1.5 * loadMs)] });
  const expiring = await longestStall(node, () =>
    waitLong("expiry", async () => (await node.call("DBSIZE")) < keys / 10),
  );
  return { loading, saving, expiring, flushing, sync, restart };
}

export async function lifeCycle({ rounds, scale }) {
  const keys = 5e6 * scale;
  const { sync, restart, ...stalls } = await interleave(rounds, (server) => measureLifeCycle(server, keys));
  return [
    ...Object.entries(stalls).map(([doing, figures]) =>
      lower(`Longest stall while ${doing} ${millions(keys)} keys`, "ms", figures, { limit: 25 }),
    ),
    lower("Full sync of them", "s", sync, { target: 1.5 }),
    lower("Restart from their RDB", "s", restart, { target: 1.5 }),
  ];
}

export async function start({ rounds }) {
  const { reply, idle } = await interleave(rounds, async (server) => {
    const node = await TestNode.create({ server });
    const seconds = await secondsFor(async () => {
      node.spawn();
      while (!(node.client = await node.connect().catch(() => undefined))) await sleep(1);
      await node.client.attempt("PING");
    });
    return { reply: seconds * 1000, idle: (await residentBytes(node)) / MIB };
  });
  return [lower("Start to first reply", "ms", reply, { limit: 300 }), lower("Idle size", "MiB", idle, { limit: 80 })];
}

/** Four sizes of value replace each other, leaving every tenth key of the size before. */
export async function churn({ rounds, scale }) {
  const { overhead } = await interleave(rounds, async (server) => {
    const node = await startPrimary(server);
    const idle = await residentBytes(node);
    let keys = 1e6 * scale;
    for (const size of [400, 40, 900, 100]) {
      await fill(node, keys, ["SET", "key:############", "v".repeat(size)]);
      keys = Math.floor(keys * 0.9);
    }
    await sleep(5000);
    return { overhead: ((await residentBytes(node)) - idle) / (await node.client.info("memory")).used_memory };
  });
  return [lower("Resident above idle over `used_memory`, after churn", "times", overhead, { limit: 1.5 })];
}

export async function growth({ rounds, scale }) {
  const read = async (node, load, prefix = "key:") =>
    (await hammer(node, { requests: 2e6 * scale, ...load }, "GET", `${prefix}__rand_int__`)).thousands;
  const figures = await interleave(rounds, async (server) => {
    const measured = {};
    for (const [keys, prefix] of [
      [1e6 * scale, "key:"],
      [2e7 * scale, "key:"],
      [2e7 * scale, "{t}:"],
    ]) {
      const node = await startPrimary(server);
      const idle = await residentBytes(node);
      const title = `${millions(keys)} keys${prefix === "key:" ? "" : " under one tag"}`;
      await fillStrings(node, keys, { prefix });
      measured[`${title}: GET`] = await read(node, { keys }, prefix);
      measured[`${title}: resident above idle`] = ((await residentBytes(node)) - idle) / keys;
      if (keys === 1e6 * scale)
        measured[`${title}, 5,000 connections: GET`] = await read(node, { keys, clients: 5000 });
      await node.stop();
    }
    return measured;
  });
  return Object.entries(figures).map(([work, byServer]) =>
    work.endsWith("GET")
      ? { work, unit: "k/s", better: "higher", figures: byServer }
      : lower(work, "bytes a key", byServer),
  );
}
