import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { waitFor } from "../../support/wait.ts";

let node;
beforeAll(async () => {
  node = await startStandalone({ config: { "busy-reply-threshold": 1, "notify-keyspace-events": "KA" } });
});
afterAll(stopNodes);

async function debug(mode, script) {
  const client = await node.connect();
  await client.call("SCRIPT", "DEBUG", mode);
  await client.call("EVAL", script, 0);
  return client;
}

const isBusy = async () => (await node.client.attempt("PING")).message?.startsWith("BUSY");

test("nobody sees or hears of a debugged script's writes, and the node goes on serving", async () => {
  await node.call("RPUSH", "list", ...Array.from({ length: 1000 }, (_, at) => at));
  const [watcher, listener] = await Promise.all([node.connect(), node.connect()]);
  await watcher.call("WATCH", "list");
  await listener.call("PSUBSCRIBE", "*");
  const script = "redis.call('lpop', 'list', 10) redis.call('publish', 'c', 'm')\nreturn redis.call('llen', 'list')";
  const client = await debug("YES", script);
  await client.call("step");
  expect(await node.call("LLEN", "list")).toBe(1000);
  expect((await client.call("redis", "flushall")).join()).toContain("needs SCRIPT DEBUG SYNC");
  await client.call("continue");
  expect(await client.next()).toBe(990);
  await watcher.call("MULTI");
  expect(await watcher.call("EXEC")).toEqual([]);
  await node.call("PUBLISH", "c", "first");
  expect((await listener.next()).at(-1)).toBe("first");
});

test("a synchronous session holds the node, and its script runs to the end if the client leaves", async () => {
  const client = await debug("SYNC", "redis.call('set', 'a', 1)\nredis.breakpoint()\nredis.call('set', 'b', 2)");
  await client.call("step");
  await waitFor("BUSY", isBusy);
  client.close();
  await waitFor("the end", async () => !(await isBusy()));
  expect(await node.call("MGET", "a", "b")).toEqual(["1", "2"]);
});

test("SCRIPT KILL ends a synchronous session that waits", async () => {
  const client = await debug("SYNC", "return 1");
  await waitFor("BUSY", isBusy);
  await node.call("SCRIPT", "KILL");
  expect([await client.next(), (await client.next()).message]).toEqual([
    ["<endsession>"],
    expect.stringContaining("killed"),
  ]);
});

test("the debugger refuses what it cannot do, and survives bad input", async () => {
  const client = await node.connect();
  await client.call("SCRIPT", "DEBUG", "YES");
  expect((await client.attempt("EVALSHA", "0".repeat(40), 0)).message).toContain("use EVAL");
  await client.call("MULTI");
  await client.call("EVAL", "return redis.call('set', 'queued', 1)", 0);
  expect((await client.call("EXEC"))[0].message).toContain("inside MULTI");
  await client.call("EVAL", "return 1", 0);
  expect(await client.call("eval", "while true do end")).toEqual([expect.stringContaining("was stopped")]);
  expect(await client.call("list", -5, -5)).toEqual([]);
  client.socket.write("*1\r\n$x\r\n");
  await client.closed;
  expect(await node.call("EXISTS", "queued")).toBe(0);
});
