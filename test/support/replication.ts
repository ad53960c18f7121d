import { encodeCommand } from "../../node-image/src/protocol/resp-writer.ts";
import { startStandalone } from "./node.ts";
import { waitFor } from "./wait.ts";

/** A standalone node that replicates from `primary`, once it is in step. */
export async function startReplica(primary, { server = "slotkeeper", config = {} } = {}) {
  const replica = await startStandalone({ server, config: { replicaof: [primary.host, primary.port], ...config } });
  await caughtUp(replica, primary);
  return replica;
}

/** Waits until the replica has applied everything that the primary had written when this was called. */
export async function caughtUp(replica, primary) {
  const offset = Number((await primary.client.info("replication")).master_repl_offset);
  await waitFor(`the replica on port ${replica.port} to catch up`, async () => {
    const [, , port, state, applied] = await replica.call("ROLE");
    return port === primary.port && state === "connected" && applied >= offset;
  });
}

export async function syncCounts(node) {
  const stats = await node.client.info("stats");
  return { full: Number(stats.sync_full), partial: Number(stats.sync_partial_ok) };
}

/** Sends the commands in one write, and gives errors as Errors. */
export function pipeline(client, commands) {
  client.socket.write(Buffer.concat(commands.map(encodeCommand)));
  return Promise.all(commands.map(() => client.next()));
}

/** Writes `key:0`, `key:1` and so on, each with a value of `size` bytes. */
export async function fill(node, count, size = 16) {
  const keys = Array.from({ length: count }, (_, index) => ["SET", `key:${index}`, String(index).padEnd(size, "x")]);
  await pipeline(node.client, keys);
}

/** Waits until one field of INFO has a value. */
export function infoShows(node, field, value) {
  return waitFor(`${field}:${value}`, async () => (await node.client.info())[field] === String(value));
}
