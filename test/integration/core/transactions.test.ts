import { afterAll, beforeAll, beforeEach, expect, test } from "@jest/globals";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { waitFor } from "../../support/wait.ts";

let node, client;
beforeAll(async () => {
  node = await startStandalone();
});
beforeEach(async () => {
  client = await node.connect();
  await node.call("FLUSHALL");
});
afterAll(stopNodes);

async function exec(...commands) {
  await client.call("MULTI");
  for (const words of commands) await client.attempt(...words);
  return client.attempt("EXEC");
}

test("a failing command does not stop the others, and nothing blocks", async () => {
  const replies = await exec(["SET", "a", "x"], ["INCR", "a"], ["BLPOP", "list", 0], ["GET", "a"]);
  expect(replies.map((reply) => reply?.message ?? reply)).toEqual([
    "OK",
    "ERR value is not an integer or out of range",
    null,
    "x",
  ]);
});

test("a command that is refused when queued aborts them all", async () => {
  expect((await exec(["SET", "a", 1], ["GET"])).message).toMatch(/^EXECABORT/);
  expect(await node.call("EXISTS", "a")).toBe(0);
});

test.each([
  [["SET", "a", 2], null],
  [["FLUSHALL"], null],
  [["RENAME", "other", "a"], null],
  [["SET", "other", 2], ["PONG"]],
  [["SETNX", "a", 2], ["PONG"]],
])("after WATCH a, %j leaves EXEC with %j", async (words, result) => {
  await node.call("MSET", "a", 1, "other", 1);
  await client.call("WATCH", "a");
  await node.call(...words);
  expect(await exec(["PING"])).toEqual(result);
  expect(await exec(["PING"])).toEqual(["PONG"]);
});

test("a watched key that expires breaks the watch", async () => {
  await node.call("SET", "a", 1);
  await client.call("WATCH", "a");
  await node.call("PEXPIRE", "a", 1);
  await waitFor("the key to expire unasked", async () => (await node.call("DBSIZE")) === 0);
  expect(await exec(["PING"])).toBeNull();
});

test("a blocked client sees only the outcome of a transaction, and then runs what it had sent behind", async () => {
  const blocked = await node.connect();
  const replies = Promise.all([blocked.call("BLPOP", "list", 0), blocked.call("LLEN", "list")]);
  await waitFor("the client to block", async () => (await node.client.info("clients")).blocked_clients === "1");
  await exec(["RPUSH", "list", "gone"], ["DEL", "list"], ["RPUSH", "list", "first", "second"]);
  expect(await replies).toEqual([["list", "first"], 1]);
});
