import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { startNode, startStandalone, stopNodes } from "../../support/node.ts";
import { waitFor } from "../../support/wait.ts";

const LIBRARY = `#!lua name=lib
redis.register_function('echo', function(keys, args) return args[1] end)
redis.register_function('spin', function() while true do end end)`;

let node;
beforeAll(async () => {
  node = await startStandalone({ config: { "busy-reply-threshold": 60_000 } });
});
afterAll(stopNodes);

const failure = async (script, on = node) => (await on.client.attempt("EVAL", script, 0)).message;

async function withShortLimit(work) {
  await node.call("CONFIG", "SET", "busy-reply-threshold", 50);
  const result = await work();
  await node.call("CONFIG", "SET", "busy-reply-threshold", 60_000);
  return result;
}

test("a script has Lua 5.1's numbers and Redis's libraries", async () => {
  const script = `return {tostring(10/2), string.format('%d', 1766000000000), cjson.encode(cmsgpack.unpack(cmsgpack.pack({1, 'a'}))),
    struct.unpack('>H', ARGV[1]), bit.band(6, 3), redis.call('incr', KEYS[1])}`;
  expect(await node.call("EVAL", script, 1, "n", "\x01\xff")).toEqual(["5", "1766000000000", '[1,"a"]', 511, 2, 1]);
});

test.each(["os", "io", "package", "require", "debug", "dofile", "loadfile", "getfenv", "print"])(
  "a script has no %s",
  async (name) => {
    expect(await failure(`return ${name}`)).toContain(`nonexistent global variable '${name}'`);
    expect(await failure(`return loadstring('return ${name}')()`)).toContain("nonexistent global variable");
  },
);

test.each([
  "while true do end",
  "while true do pcall(function() while true do end end) end",
  "while true do coroutine.wrap(function() while true do end end)() end",
  "return (('a'):rep(5000)):find('a*a*a*a*a*b')",
  "return (('a'):rep(5000)):gsub('a-a-a-a-a-b', '')",
  "local t = {} t[1] = t t[2] = t return t",
  "local t = {} for i = 1, 60 do t = {t, t} end return cjson.encode(t)",
  "return #cjson.encode(('\\1'):rep(2^13):rep(2^12))",
])("the runaway script `%s` is stopped, and scripts go on working", async (script) => {
  const digest = await node.call("SCRIPT", "LOAD", "return 'still here'");
  expect(await withShortLimit(() => failure(script))).toMatch(/^ERR The script ran for more than 50 ms/);
  expect(await node.call("EVALSHA", digest, 0)).toBe("still here");
});

test("functions survive a runaway one", async () => {
  await node.call("FUNCTION", "LOAD", "REPLACE", LIBRARY);
  expect((await withShortLimit(() => node.client.attempt("FCALL", "spin", 0))).message).toContain("was stopped");
  expect(await node.call("FCALL", "echo", 0, "hello")).toBe("hello");
});

test("a script that wants too much memory or stack fails alone", async () => {
  expect(await failure(`local s = ('x'):rep(2^13):rep(2^10) return #(s${"..s".repeat(150)})`)).toContain(
    "not enough memory",
  );
  expect(await failure("return (('a'):rep(300000)):find(('a?'):rep(300000))")).toContain("out of stack");
  expect(await failure("error({})")).toMatch(/^ERR /);
  expect(await node.call("EVAL", "return 1", 0)).toBe(1);
});

test("replicas get a script's effects and the libraries, except what set_repl holds back", async () => {
  const replica = await startStandalone({ config: { replicaof: [node.host, node.port] } });
  await waitFor("the sync", async () => (await replica.client.info("replication")).master_link_status === "up");
  await node.call("FUNCTION", "LOAD", "REPLACE", LIBRARY);
  const script = `redis.call('set', 'time', redis.call('time')[2]) redis.set_repl(redis.REPL_NONE) redis.call('set', 'private', 1)`;
  await node.call("EVAL", script, 0);
  await node.call("SET", "after", 1);
  expect(await node.call("WAIT", 1, 0)).toBe(1);
  expect(await replica.call("MGET", "time", "private", "after")).toEqual([await node.call("GET", "time"), null, "1"]);
  expect(await replica.call("FUNCTION", "DUMP")).toBe(await node.call("FUNCTION", "DUMP"));
  expect(await failure("return redis.call('set', 'a', 1)", replica)).toMatch(/^READONLY/);
});

test("in a cluster a script reaches only this node's keys, and stops before peers could miss the node", async () => {
  const member = await startNode({ config: { "cluster-require-full-coverage": "no", "cluster-node-timeout": 60_000 } });
  await member.call("CLUSTER", "ADDSLOTSRANGE", 0, 8000);
  await waitFor("the cluster to be up", () => member.call("SET", "b", 1));
  expect(await member.call("EVAL", "return redis.call('mget', 'b', '{b}x')", 0)).toEqual(["1", null]);
  expect(await failure("return redis.call('get', 'a')", member)).toContain("non local key");
  expect(await failure("#!lua\nredis.call('get', 'b') redis.call('get', 'c')", member)).toContain(
    "do not hash to the same slot",
  );
  await member.call("CONFIG", "SET", "cluster-node-timeout", 300);
  expect(await failure("while true do end", member)).toContain("more than 100 ms");
});
