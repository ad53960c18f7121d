import { afterEach, expect, test } from "@jest/globals";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { caughtUp, infoShows, startReplica } from "../../support/replication.ts";
import { waitFor } from "../../support/wait.ts";

afterEach(stopNodes);

/** A pair that both hold the key `stale`, whose deadline has passed. */
async function withStaleKey(config = {}) {
  const primary = await startStandalone({ config: { "enable-debug-command": "yes" } });
  await primary.call("DEBUG", "SET-ACTIVE-EXPIRE", 0);
  const replica = await startReplica(primary, { config });
  await primary.call("SET", "stale", 5, "PX", 1);
  await caughtUp(replica, primary);
  await waitFor("the deadline", async () => (await replica.call("GET", "stale")) === null);
  return { primary, replica };
}

test("a replica that evicts goes on when its only candidate has expired", async () => {
  const { replica } = await withStaleKey({ "replica-ignore-maxmemory": "no", "maxmemory-policy": "volatile-lru" });
  await replica.call("CONFIG", "SET", "maxmemory", 1);
  expect(await replica.call("PING")).toBe("PONG");
});

test("an expiry reaches replicas even where a script has turned replication off", async () => {
  const { primary, replica } = await withStaleKey();
  await primary.call(
    "EVAL",
    "redis.set_repl(redis.REPL_NONE) redis.call('get', 'stale') redis.call('set', 'own', 1)",
    0,
  );
  await primary.call("INCR", "stale");
  await caughtUp(replica, primary);
  expect(await replica.call("MGET", "stale", "own")).toEqual(["1", null]);
});

test("WAIT covers the writes of others that the client has read", async () => {
  const primary = await startStandalone({ config: { "repl-timeout": 3600 } });
  const replica = await startReplica(primary);
  replica.process.kill("SIGSTOP");
  await primary.call("SET", "k", "v");
  const reader = await primary.connect();
  await reader.call("GET", "k");
  expect(await reader.call("WAIT", 1, 50)).toBe(0);
  replica.process.kill("SIGCONT");
  expect(await reader.call("WAIT", 1, 0)).toBe(1);
});

test("a skipped reply stays skipped when its command has to wait", async () => {
  const node = await startStandalone();
  const client = await node.connect();
  await node.call("CLIENT", "PAUSE", 600_000, "WRITE");
  client.send("CLIENT", "REPLY", "SKIP");
  client.send("SET", "k", "v");
  const next = client.call("GET", "k");
  await infoShows(node, "blocked_clients", 1);
  await node.call("CLIENT", "UNPAUSE");
  expect(await next).toBe("v");
});
