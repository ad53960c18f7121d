/**
 * Saving, restarting, full sync, and SET with a replica or the AOF, beside stock Redis. Keys are 16 + 64 bytes.
 * Usage: node test/bench/persistence.ts [KEYS] [ROUNDS]
 */
import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { Connection } from "../interop/differential/connection.ts";
import { startWholeCluster } from "../interop/differential/servers.ts";
import { join, replicate, startMember } from "../support/cluster.ts";
import { RespClient } from "../support/resp-client.ts";
import { waitFor } from "../support/wait.ts";

const run = promisify(execFile);
const SERVERS = ["slotkeeper", "redis-server"] as const;
const BATCH = 1000;

async function populate(node, keys: number): Promise<void> {
  const connection = await Connection.open(node.port);
  for (let first = 0; first < keys; first += BATCH) {
    const values = randomBytes(48 * BATCH).toString("base64");
    const set = (_, at: number) => [
      "SET",
      `key:${String(first + at).padStart(12, "0")}`,
      values.slice(64 * at, 64 * at + 64),
    ];
    await connection.pipeline(Array.from({ length: Math.min(BATCH, keys - first) }, set));
  }
  connection.close();
}

/** The longest that a node took to answer PING, LOADING counting as an answer, until `work` has settled. */
async function longestStall(node, work: Promise<unknown>): Promise<number> {
  const state = { done: false };
  void work.finally(() => (state.done = true));
  const client = await waitFor("the port", () => RespClient.connect(node.port));
  await client.attempt("PING");
  let longest = 0;
  while (!state.done) {
    const start = performance.now();
    await client.attempt("PING");
    longest = Math.max(longest, performance.now() - start);
    await sleep(2);
  }
  client.close();
  return longest;
}

async function timed(name: string, nodes, work: () => Promise<unknown>) {
  const start = performance.now();
  const seconds = work().then(() => (performance.now() - start) / 1000);
  const stalls = await Promise.all(nodes.map((node) => longestStall(node, seconds)));
  return { [`${name}, s`]: await seconds, [`${name}, longest stall, ms`]: Math.max(...stalls) };
}

async function startPeer(primary) {
  const peer = await startMember(primary.server);
  primary.id = await primary.call("CLUSTER", "MYID");
  await join([primary, peer]);
  return peer;
}

async function bulkWork(server, keys: number) {
  const node = await startWholeCluster(server);
  await populate(node, keys);
  const save = await timed("BGSAVE", [node], async () => {
    await node.call("BGSAVE");
    await waitFor("the save", async () => (await node.client.info("persistence")).rdb_bgsave_in_progress === "0");
  });
  await node.kill();
  const restart = await timed("restart from RDB", [node], () => node.start());
  const replica = await startPeer(node);
  const sync = await timed("full sync", [node, replica], () => replicate(replica, node));
  if ((await replica.call("DBSIZE")) !== keys) throw new Error(`${server} lost keys`);
  await Promise.all([node.stop(), replica.stop()]);
  return { ...save, ...restart, ...sync };
}

async function setsPerSecond(server, keys: number, partner: "replica" | "AOF") {
  const node = await startWholeCluster(server, partner === "AOF" ? { appendonly: "yes" } : {});
  const replica = partner === "replica" ? await startPeer(node) : undefined;
  if (replica) await replicate(replica, node);
  const flags = ["-h", node.host, "-p", node.port, "-t", "set", "-c", 50, "-P", 16, "-d", 64, "-r", keys / 5, "--csv"];
  const { stdout } = await run("redis-benchmark", [...flags, "-n", keys / 2].map(String));
  await Promise.all([node.stop(), replica?.stop()]);
  return { [`SET at pipeline 16 with ${partner}, per second`]: Number(/"SET","([\d.]+)"/.exec(stdout)![1]) };
}

/** One row for each figure, with the median of each server over the rounds. */
export async function measurePersistence({ keys = 5_000_000, rounds = 3 } = {}) {
  const results = { slotkeeper: [], "redis-server": [] };
  for (let round = 0; round < rounds; round++) {
    for (const server of SERVERS) {
      results[server].push({
        ...(await bulkWork(server, keys)),
        ...(await setsPerSecond(server, keys, "replica")),
        ...(await setsPerSecond(server, keys, "AOF")),
      });
    }
  }
  return Object.keys(results.slotkeeper[0]).map((figure) => {
    const median = (server) => results[server].map((result) => result[figure]).sort((a, b) => a - b)[rounds >> 1];
    const [ours, theirs] = SERVERS.map(median);
    return { figure, slotkeeper: ours, "redis-server": theirs, ratio: ours / theirs };
  });
}

if (import.meta.main) {
  const [keys = 5_000_000, rounds = 3] = process.argv.slice(2).map(Number);
  const rounded = (_name: string, value: unknown) => (typeof value === "number" ? Number(value.toPrecision(3)) : value);
  console.table(JSON.parse(JSON.stringify(await measurePersistence({ keys, rounds }), rounded)));
}
