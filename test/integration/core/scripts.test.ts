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

/** Starts a command that runs long, and returns once others are told so. */
async function makeBusy(words, on = node) {
  await on.call("CONFIG", "SET", "busy-reply-threshold", 1);
  const runner = await on.connect();
  const outcome = runner.attempt(...words);
  await waitFor("BUSY", async () => (await on.client.attempt("PING")).message?.startsWith("BUSY"));
  return { outcome };
}

test("a script has Lua 5.1's numbers and Redis's libraries", async () => {
  const script = `return {tostring(10/2), string.format('%d', 1766000000000), cjson.encode(cmsgpack.unpack(cmsgpack.pack({1, 'a'}))),
    struct.unpack('>H', ARGV[1]), bit.band(6, 3), redis.call('incr', KEYS[1])}`;
  expect(await node.call("EVAL", script, 1, "n", "\x01\xff")).toEqual(["5", "1766000000000", '[1,"a"]', 511, 2, 1]);
});

test.each(["io", "package", "require", "debug", "dofile", "loadfile", "getfenv", "print"])(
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
  "local t = {1, 2} table.sort(t, function() while true do end end)",
  "string.gsub('a', 'a', function() while true do end end)",
  "local function f() return f() end f()",
  "local function f(n) if n > 0 then f(n - 1) f(n - 1) end end f(100)",
  "return setmetatable({}, {__index = function() while true do end end}).x",
  "local t = {} for i = 1, 5000 do t[i] = -i end while true do table.sort(t) end",
  "local a, b = ('x'):rep(2^24) .. 'a', ('x'):rep(2^24) .. 'b' while a < b and a ~= b do end",
  "return (('a'):rep(5000)):find('a*a*a*a*a*b')",
  "return (('a'):rep(5000)):gsub('a-a-a-a-a-b', '')",
  "return (('a'):rep(2^24)):find(('a'):rep(2^19) .. 'b' .. ('a'):rep(2^19), 1, true)",
])("SCRIPT KILL stops `%s`, and scripts go on working", async (script) => {
  const digest = await node.call("SCRIPT", "LOAD", "return 'still here'");
  const { outcome } = await makeBusy(["EVAL", script, 0]);
  expect((await node.client.attempt("FUNCTION", "KILL")).message).toMatch(/^BUSY .* SCRIPT KILL/);
  expect(await node.call("SCRIPT", "KILL")).toBe("OK");
  expect((await outcome).message).toMatch(
    /^ERR Script killed by user with SCRIPT KILL\.\.\. script: \w+, on @user_script:1\.$/,
  );
  expect(await node.call("EVALSHA", digest, 0)).toBe("still here");
  expect((await node.client.attempt("SCRIPT", "KILL")).message).toMatch(/^NOTBUSY/);
});

test.each([
  "table.insert({}, -2^31, 1)",
  "local t = {} t[1] = t t[2] = t return t",
  "local t = {} for i = 1, 60 do t = {t, t} end return cjson.encode(t)",
  "return #cjson.encode(('\\1'):rep(2^13):rep(2^12))",
])("`%s`, which cannot pause, is stopped at the threshold", async (script) => {
  await node.call("CONFIG", "SET", "busy-reply-threshold", 50);
  expect(await failure(script)).toMatch(/^ERR The script ran for more than 50 ms/);
  await node.call("CONFIG", "SET", "busy-reply-threshold", 60_000);
  expect(await node.call("EVAL", "return 1", 0)).toBe(1);
});

test("functions survive one that is killed", async () => {
  await node.call("FUNCTION", "LOAD", "REPLACE", LIBRARY);
  const { outcome } = await makeBusy(["FCALL", "spin", 0]);
  expect((await node.call("FUNCTION", "STATS"))[1].slice(0, 2)).toEqual(["name", "spin"]);
  await node.call("FUNCTION", "KILL");
  expect((await outcome).message).toContain("FUNCTION KILL");
  expect(await node.call("FCALL", "echo", 0, "hello")).toBe("hello");
  await node.call("CONFIG", "SET", "busy-reply-threshold", 60_000);
});

test("what a function keeps counts as memory, until it lets go", async () => {
  const code = "function(_, args) kept = ('x'):rep(args[1]) local garbage = ('y'):rep(2^24) end";
  await node.call("FUNCTION", "LOAD", `#!lua name=keeper\nlocal kept redis.register_function('keep', ${code})`);
  const megabytesAfter = async (size) => {
    await node.call("FCALL", "keep", 0, size);
    return Math.floor((await node.client.info("memory")).used_memory_lua / 2 ** 20);
  };
  expect([await megabytesAfter(2 ** 23), await megabytesAfter(0)]).toEqual([8, 0]);
});

test("a long script that has written runs to its end, and nobody sees it half done", async () => {
  const script = `redis.call('set', 'half', 1)
    local start = redis.call('time')
    repeat local now = redis.call('time') until (now[1] - start[1]) * 1e6 + now[2] - start[2] > 300000
    return redis.call('set', 'half', 2)`;
  const runner = await node.connect();
  let hasEnded = false;
  const unit = [["MULTI"], ["EVAL", script, 0], ["INCR", "half"], ["EXEC"]];
  const replies = Promise.all(unit.map((words) => runner.call(...words))).finally(() => (hasEnded = true));
  const seen = new Set();
  for (let last = false; !last;) [last] = [hasEnded, seen.add(await node.call("GET", "half"))];
  seen.delete(null);
  expect([[...seen], (await replies).at(-1)]).toEqual([["3"], ["OK", 3]]);
});

test("a script that has written cannot be killed, and SHUTDOWN NOSAVE keeps none of it", async () => {
  const alone = await startStandalone({ config: { appendonly: "yes" } });
  await alone.call("SET", "k", "before");
  const { outcome } = await makeBusy(["EVAL", "redis.call('set', 'k', 'half') while true do end", 0], alone);
  expect((await alone.client.attempt("SCRIPT", "KILL")).message).toMatch(/^UNKILLABLE/);
  expect((await alone.client.attempt("SHUTDOWN")).message).toMatch(/^BUSY/);
  await Promise.allSettled([outcome, alone.call("SHUTDOWN", "NOSAVE")]);
  await alone.exited;
  await alone.start();
  expect(await alone.call("GET", "k")).toBe("before");
});

test("a script that wants too much memory or stack fails alone", async () => {
  expect(await failure(`local s = ('x'):rep(2^13):rep(2^10) return #(s${"..s".repeat(150)})`)).toContain(
    "not enough memory",
  );
  expect(await failure("local function f() return 1 + f() end f()")).toContain("stack overflow");
  expect(await failure("local j = cjson.new() j.decode_max_depth(1e9) j.decode(('['):rep(1e6))")).toContain(
    "out of stack",
  );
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

test("in a cluster a script reaches only this node's keys, and peers hear from the node while it runs", async () => {
  const member = await startNode({ config: { "cluster-require-full-coverage": "no", "cluster-node-timeout": 60_000 } });
  await member.call("CLUSTER", "ADDSLOTSRANGE", 0, 8000);
  await waitFor("the cluster to be up", () => member.call("SET", "b", 1));
  expect(await member.call("EVAL", "return redis.call('mget', 'b', '{b}x')", 0)).toEqual(["1", null]);
  expect(await failure("return redis.call('get', 'a')", member)).toContain("non local key");
  expect(await failure("#!lua\nredis.call('get', 'b') redis.call('get', 'c')", member)).toContain(
    "do not hash to the same slot",
  );

  const peer = await startNode({ config: { "cluster-node-timeout": 1000 } });
  await peer.call("CLUSTER", "MEET", member.host, member.port);
  const pongs = async () => Number(/pong_received:(\d+)/.exec(await peer.call("CLUSTER", "INFO"))?.[1] ?? 0);
  await waitFor("the meeting", async () => (await pongs()) > 0);
  const { outcome } = await makeBusy(["EVAL", "while true do end", 0], member);
  const before = await pongs();
  await waitFor("two more pongs", async () => (await pongs()) > before + 1);
  await member.call("SCRIPT", "KILL");
  expect((await outcome).message).toContain("killed");
});
