import { afterAll, afterEach, beforeAll, expect, test } from "@jest/globals";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { waitFor } from "../../support/wait.ts";

let node;
beforeAll(async () => {
  node = await startStandalone({ config: { "enable-debug-command": "yes" } });
});
afterEach(() => node.call("CLIENT", "KILL", "SKIPME", "yes"));
afterAll(stopNodes);

const someoneWaits = () => waitFor("a client to wait", async () => (await node.client.info()).blocked_clients === "1");

test("CLIENT PAUSE WRITE holds writes, not reads, and is never shortened", async () => {
  const writer = await node.connect();
  await node.call("CLIENT", "PAUSE", 3_600_000, "WRITE");
  await node.call("CLIENT", "PAUSE", 1, "WRITE");
  const written = writer.call("SET", "paused", 1);
  await someoneWaits();
  await node.call("DEBUG", "SLEEP", 0.01);
  expect(await node.call("GET", "paused")).toBeNull();
  await node.call("CLIENT", "UNPAUSE");
  expect(await written).toBe("OK");
});

test.each([
  ["TIMEOUT", null],
  ["ERROR", new Error("UNBLOCKED client unblocked via CLIENT UNBLOCK")],
])("CLIENT UNBLOCK with %s", async (reason, reply) => {
  const waiter = await node.connect();
  const id = await waiter.call("CLIENT", "ID");
  const popped = waiter.attempt("BLPOP", "empty", 0);
  await someoneWaits();
  expect(await node.call("CLIENT", "LIST", "ID", id)).toMatch(/ flags=b .* cmd=blpop /);
  expect(await node.call("CLIENT", "UNBLOCK", id, reason)).toBe(1);
  expect(await popped).toEqual(reply);
});

test("a message to the publisher itself comes after its reply, never inside it", async () => {
  const client = await node.connect();
  await Promise.all([client.call("HELLO", 3), client.call("SUBSCRIBE", "own"), client.call("MULTI")]);
  await Promise.all([client.call("PUBLISH", "own", "\xff\0"), client.call("ECHO", "last")]);
  expect(await client.call("EXEC")).toEqual([1, "last"]);
  expect(await client.next()).toEqual(["message", "own", "\xff\0"]);
});

test("a client that leaves takes its subscriptions and tracked keys with it", async () => {
  const client = await node.connect();
  await Promise.all([client.call("HELLO", 3), client.call("CLIENT", "TRACKING", "ON"), client.call("GET", "k")]);
  await Promise.all([client.call("SUBSCRIBE", "a"), client.call("PSUBSCRIBE", "b*"), client.call("SSUBSCRIBE", "c")]);
  const fields = ["tracking_total_keys", "pubsub_channels", "pubsub_patterns", "pubsubshard_channels"];
  const counts = (count) => Object.fromEntries(fields.map((field) => [field, count]));
  expect(await node.client.info()).toMatchObject(counts("1"));
  client.close();
  await waitFor("the client to go", async () => (await node.client.info()).connected_clients === "1");
  expect(await node.client.info()).toMatchObject(counts("0"));
});

test("a key that expires by itself is announced and invalidated", async () => {
  const client = await node.connect();
  await node.call("CONFIG", "SET", "notify-keyspace-events", "Ex");
  await node.call("SET", "brief", 1);
  await Promise.all([client.call("HELLO", 3), client.call("SUBSCRIBE", "__keyevent@0__:expired")]);
  await client.call("CLIENT", "TRACKING", "ON", "BCAST", "PREFIX", "br");
  await node.call("PEXPIRE", "brief", 1);
  const heard = [await client.next(), await client.next(), await client.next()];
  expect(heard.filter(([kind]) => kind === "invalidate")).toEqual(Array(2).fill(["invalidate", ["brief"]]));
  expect(heard).toContainEqual(["message", "__keyevent@0__:expired", "brief"]);
});

test("MONITOR shows commands as text that cannot break a line", async () => {
  const monitor = await node.connect();
  await monitor.call("MONITOR");
  await node.call("CONFIG", "GET", "port");
  await node.call("ECHO", 'a\r\n"\xff');
  expect(await monitor.next()).toMatch(/^\d+\.\d{6} \[0 127\.0\.0\.1:\d+\] "ECHO" "a\\r\\n\\"\\xff"$/);
});

test("MONITOR shows a script before the commands that it runs", async () => {
  const monitor = await node.connect();
  await monitor.call("MONITOR");
  await node.call("EVAL", "return redis.call('GET', 'k')", 0);
  expect(await monitor.next()).toMatch(/:\d+\] "EVAL" /);
  expect(await monitor.next()).toMatch(/ \[0 lua\] "GET" "k"$/);
});

test("a slow command is in SLOWLOG, LATENCY and the percentiles", async () => {
  await node.call("CONFIG", "SET", "latency-monitor-threshold", 20);
  await node.call("DEBUG", "SLEEP", 0.03);
  const entries = await node.call("SLOWLOG", "GET", -1);
  expect(entries.find((entry) => entry[3].join(" ") === "DEBUG SLEEP 0.03")[2]).toBeGreaterThanOrEqual(29_000);
  expect((await node.call("LATENCY", "LATEST")).map(([event]) => event)).toContain("command");
  expect(await node.call("LATENCY", "GRAPH", "command")).toMatch(/^command - high \d+ ms/);
  const { latency_percentiles_usec_debug: percentiles } = await node.client.info("latencystats");
  expect(Number(/p99=([\d.]+)/.exec(percentiles)[1])).toBeGreaterThanOrEqual(29_000);
});

test("SLOWLOG keeps only so many entries, words and bytes", async () => {
  await node.call("CONFIG", "SET", "slowlog-log-slower-than", 0, "slowlog-max-len", 1);
  await node.call("EXISTS", "x".repeat(130), ...Array(40).fill("k"));
  const [[, , , words], ...older] = await node.call("SLOWLOG", "GET");
  expect(older).toEqual([]);
  expect([words[1], words[31]]).toEqual([`${"x".repeat(128)}... (2 more bytes)`, "... (11 more arguments)"]);
});

test("INFO counts calls, failures and refusals until RESETSTAT", async () => {
  await node.call("CONFIG", "RESETSTAT");
  await Promise.all(
    [["SET", "s", "x"], ["INCR", "s"], ["INCR"], ["LLEN", "s"]].map((words) => node.client.attempt(...words)),
  );
  expect(await node.client.info("commandstats", "ERRORSTATS")).toMatchObject({
    cmdstat_incr: expect.stringMatching(/^calls=1,.*,rejected_calls=1,failed_calls=1$/),
    errorstat_ERR: "count=2",
    errorstat_WRONGTYPE: "count=1",
  });
  await node.call("CONFIG", "RESETSTAT");
  expect(await node.call("INFO", "errorstats")).toBe("# Errorstats\r\n");
});
