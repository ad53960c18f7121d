import { afterAll, afterEach, beforeAll } from "@jest/globals";
import { startCluster } from "../../../operator/src/index.ts";
import { RespClient } from "../../support/resp-client.ts";

/** A cluster with a proxy for the tests of one `describe`. Its clients are closed after each test. */
export function proxied(options) {
  const clients = [];
  const stage = {
    cluster: undefined,
    async connect(...greetings) {
      const client = await RespClient.connect(stage.cluster.proxy.port);
      clients.push(client);
      for (const words of greetings) await client.call(...words);
      return client;
    },
    /** One command to a node itself. */
    async callNode({ port }, ...words) {
      const client = await RespClient.connect(port);
      return client.call(...words).finally(() => client.close());
    },
  };
  beforeAll(async () => {
    // On a busy machine, a slow node must not be taken for a dead one: an unplanned failover may lose writes.
    const config = { "cluster-node-timeout": 30_000, "notify-keyspace-events": "K$", ...options.config };
    stage.cluster = await startCluster({ proxy: true, timeoutMs: 100_000, ...options, config });
  });
  afterEach(() => clients.splice(0).forEach((client) => client.close()));
  afterAll(() => stage.cluster?.stop());
  return stage;
}

export const names = (prefix, count) => Array.from({ length: count }, (_, index) => `${prefix}:${index}`);

export const sorted = (texts) => texts.toSorted((a, b) => a.localeCompare(b));

/** Sends all the commands in one piece, and gives their replies, an error as its text. */
export async function pipeline(client, commands) {
  client.socket.cork();
  const replies = commands.map((words) => client.attempt(...words));
  client.socket.uncork();
  return (await Promise.all(replies)).map((reply) => (reply instanceof Error ? `-${reply.message}` : reply));
}

export async function scanAll(client, options, betweenPages = async () => {}) {
  const found = new Set();
  let cursor = "0";
  do {
    const [next, keys] = await client.call("SCAN", cursor, ...options);
    for (const key of keys) found.add(key);
    await betweenPages(found);
    cursor = next;
  } while (cursor !== "0");
  return sorted([...found]);
}
