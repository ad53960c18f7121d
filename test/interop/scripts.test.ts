import { afterAll, beforeAll, expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { startStandalone, stopNodes } from "../support/node.ts";
import { REDIS_8 } from "../support/stock.ts";
import { describeWith } from "../support/tools.ts";

const hex = (expression) =>
  `return ((${expression}):gsub('.', function(c) return string.format('%02x', c:byte()) end))`;
const lines = (text) => text.trim().split("\n");

const SCRIPTS = lines(String.raw`
return {1, -2.9, 'a\0b', true, false, {ok='fine'}, {err='MY bad'}, {{}}, nil, 5}
return {KEYS[1], ARGV[1], #KEYS, #ARGV, tostring(10/2), 2^53, 1e300, -0.5, _VERSION}
return {{double=3.1}, {big_number='123'}, {map={a=1}}, {set={b=true}}, {verbatim_string={format='md', string='x'}}}
redis.setresp(3) return {true, false, redis.call('get', 'none') == nil}
redis.call('hset', 'h', 'f', 1766000000000123) redis.setresp(3) return redis.call('hgetall', 'h')
redis.call('zadd', 'z', 0.1, 'm') redis.setresp(3) return {redis.call('zscore', 'z', 'm'), redis.call('zrange', 'z', 0, -1, 'withscores')}
redis.call('sadd', 's', 'm') redis.setresp(3) return redis.call('smembers', 's')
return {redis.call('set', 'a', 'x'), redis.call('mget', 'a', 'none'), redis.pcall('incr', 'a')}
return {redis.call('blpop', 'none', 0), redis.call('rpush', 'l', 1, 2.5, -0.1), redis.call('lrange', 'l', 0, -1)}
return redis.call()
return redis.call('get', {})
return redis.call('nope')
return redis.call('get')
return redis.call('multi')
return redis.pcall('get')
return redis.call('incr', 'a')
return {pcall(redis.call, 'get')}
return {pcall(error, 'x')}
return {xpcall(function() error('x') end, function(e) return e .. '!' end)}
x = 1
redis.x = 1
string.x = 1
getmetatable('').__index.x = 1
return y
return os
return io
return debug
return require
return dofile
return setfenv
rawset(_G, 'a', 1)
setmetatable(_G, {})
return {rawget(_G, 'nope') == nil, type(rawget(_G, 'redis'))}
error('boo')
error({err='MY boo'})
error()
return {err='boo'}
return redis.error_reply('boo')
return redis.error_reply('-MY boo')
return redis.error_reply(1)
return redis.status_reply('a b')
return redis.sha1hex('a')
return redis.sha1hex()
redis.log(1)
redis.log(9, 'x')
redis.log('x', 'x')
redis.setresp(4)
redis.set_repl(9)
return redis.acl_check_cmd('nope')
return redis.acl_check_cmd('get', 'a')
return {redis.REDIS_VERSION, redis.REDIS_VERSION_NUM, redis.breakpoint(), redis.replicate_commands()}
math.randomseed(5) return {math.random(1000000), math.random(-5, 5), tostring(math.random())}
return math.random(0)
return {loadstring(string.dump(function() end))}
return loadstring('return 1 + 1')()
return (
local function f() return 1 + f() end return f()
local c = coroutine.wrap(function() coroutine.yield(redis.call('get', 'a')) return cjson.encode({1}) end) return {c(), c()}
return string.format('%d %5d|%-15d|%015d %x %X %#x %o %u %s %.2f %%', 1766000000000, -3, -2^40, -2^40, 2^40, -1, 2^33, 2^35, 2^32, 'a', 1.5)
return {tonumber('ffffffffff', 16), tonumber('0x1ffffffff'), tonumber('z', 36), tonumber('12'), tostring(tonumber('9', 8))}
return {('a,b'):match('(.-),(.*)'), (('x'):rep(5000) .. 'y'):find('x*x*y'), (('ab '):rep(3000)):gsub('%w+%s*', '')}
local n = 0 for w in (('ab '):rep(3000)):gmatch('%w+%s*') do n = n + 1 end return n
return ('a'):find('[')
return (('a'):rep(9000)):find('a*a*[')
local t = {3, 1, 2} table.sort(t, function(a, b) return a > b end) return table.concat(t, ',')
return {bit.band(0xff, 0x0f, 3), bit.bor(2^31, 1), bit.bxor(5, 1), bit.bnot(0), bit.tobit(2^32 + 2.5), bit.tobit(1.5)}
return {bit.lshift(1, 33), bit.rshift(-1, 1), bit.arshift(-8, 1), bit.rol(2^31 + 1, 1), bit.ror(1, 1), bit.bswap(0x12345678)}
return {bit.tohex(255), bit.tohex(-1, -4), bit.tohex(1, 20), bit.tohex(1, 0)}
return bit.tobit('x')
return cjson.encode({1, 'a/"\n\1\127\255', true, cjson.null, {}, {a={0.1, 1e20, 1766000000000123, -0.00001}}})
return {cjson.encode({[1]=1, [3]=3}), cjson.encode({[1.5]=1}), cjson.encode('x'), cjson.encode(nil)}
return cjson.encode({1, 2, [20]=1})
return cjson.encode({[true]=1})
return cjson.encode(0/0)
return cjson.encode(function() end)
local t = {} t[1] = t return cjson.encode(t)
return cjson.encode(cjson.decode(' {"a": [1, -2.5e3, "\\u00e9\\ud83d\\ude00\\n", null, false, {}, 0x10, +1]} '))
return cjson.decode('{"a":}')
return cjson.decode('{"a" 1}')
return cjson.decode('{1:1}')
return cjson.decode('[1,x]')
return cjson.decode('[1 2]')
return cjson.decode('[1,]')
return cjson.decode('-')
return cjson.decode('1 1')
return cjson.decode('"a')
return cjson.decode('"\\q"')
return cjson.decode('"\\ud800"')
return cjson.decode('')
return cjson.decode()
return cjson.decode(('['):rep(1001))
local j = cjson.new() j.encode_number_precision(3) j.encode_sparse_array(true) return {j.encode({[20]=math.pi}), cjson.encode(math.pi)}
return {cjson._NAME, cjson._VERSION, cmsgpack._VERSION, cjson.encode_max_depth(), cjson.encode_sparse_array()}
${hex("cmsgpack.pack(0, 127, 128, 256, 65536, 2^32, -1, -32, -33, -129, -32769, -2^31 - 1, 1.5, 0.1, 1/0, 2^63)")}
${hex("cmsgpack.pack('', ('x'):rep(32), ('x'):rep(256), nil, true, {}, {1, {2}}, {a=1}, {[2]=1}, type)")}
local t = {} t[1] = t ${hex("cmsgpack.pack(t)")}
return {cmsgpack.unpack(cmsgpack.pack(1, -200, 2^40, -2^40, 'a', {1, {2}}, ('x'):rep(40)))}
return {{cmsgpack.unpack_one('\1\2\3', 1)}, {cmsgpack.unpack_limit('\1\2\3', 5)}, cmsgpack.unpack('\129\161a\7').a}
return cmsgpack.pack()
return cmsgpack.unpack('\145')
return cmsgpack.unpack('\193')
return cmsgpack.unpack_one('\1', 5)
${hex("struct.pack('>bHi3<lfd!4bisc2c0x', -1, 258, -2, 2^40, 1.5, 0.1, 1, 2, 'ab', 'cde', 'fg')")}
return {struct.unpack('>bHi3<lsBc0', struct.pack('>bHi3<lsBc0', -1, 258, -2, -2^40, 'ab', 2, 'cd'))}
return {struct.size('!bdT'), struct.unpack('B', 'abc', 3)}
return struct.pack('y')
return struct.unpack('i4', 'a')
return struct.pack('c3', 'a')
return struct.size('s')`);

const library = (name, code) => `#!lua name=${name}\n${code}`;
const REGISTRATIONS = [
  "",
  "1",
  "{},1",
  '"a",1',
  '"a-b",type',
  '{function_name="a"}',
  "{x=1}",
  "{description={}}",
  "{flags=1}",
  '{flags={"x"}}',
];
const GOOD = `local n = 0
redis.register_function('count', function(keys, args) n = n + 1 return {n, keys, args, math.floor(1.5)} end)`;

const COMMANDS = [
  ...["#!lua flags=x", "#!js\n", "#!lua a=b\n", "#!lua flags=x\n", "#!lua flags=no-writes\nredis.call('del', 'a')"].map(
    (source) => ["EVAL", source, 0],
  ),
  ["EVAL_RO", "#!lua\nreturn 1", 0],
  ["EVAL_RO", "return redis.call('set', 'a', 1)", 0],
  ...lines(`
EVAL 1 -1
EVAL 1 5
EVALSHA a 0
SCRIPT LOAD return'x'
SCRIPT EXISTS a 0a907e1429221a4d85516cab7fd219a82a9439d8
SCRIPT FLUSH x
SCRIPT FLUSH
EVALSHA 0a907e1429221a4d85516cab7fd219a82a9439d8 0
SCRIPT KILL
FUNCTION KILL
FUNCTION FLUSH x
FUNCTION DELETE x
FUNCTION LIST x
FUNCTION LIST libraryname
FUNCTION RESTORE x
FUNCTION RESTORE x y
FUNCTION RESTORE x y z
FUNCTION LOAD a b
FCALL x 0`).map((line) => line.split(" ")),
  ...[
    "x",
    "#!lua",
    "#!lua\nx",
    "#!js name=a\nx",
    "#!lua name=a-b\nx",
    "#!lua name=a b=c\nx",
    "#!lua name=a name=b\nx",
  ].map((source) => ["FUNCTION", "LOAD", source]),
  ...["(", "return 1", "local x = math.pi", "redis.call('x')", "while true do end"].map((code) => [
    "FUNCTION",
    "LOAD",
    library("a", code),
  ]),
  ...REGISTRATIONS.map((given) => ["FUNCTION", "LOAD", library("a", `redis.register_function(${given})`)]),
  ["FUNCTION", "LOAD", library("a", GOOD)],
  ["FUNCTION", "LOAD", library("a", GOOD)],
  ["FUNCTION", "LOAD", library("b", GOOD)],
  ["FCALL", "COUNT", 1, "k", "v"],
  ["FCALL", "count", 0],
  ["FCALL", "count", "x"],
  ["FCALL_RO", "count", 0],
  [
    "FUNCTION",
    "LOAD",
    "REPLACE",
    library(
      "a",
      "redis.register_function{function_name='f', description='d', flags={'no-writes'}, callback=function() return z end}",
    ),
  ],
  ["FCALL", "count", 0],
  ["FCALL_RO", "f", 0],
  ["FUNCTION", "LIST", "WITHCODE", "LIBRARYNAME", "A*"],
  ["FUNCTION", "STATS"],
  ["CONFIG", "RESETSTAT"],
  ...["call", "pcall"].map((how) => ["EVAL", `return redis.${how}('incr', 'h')`, 0]),
  ["INFO", "errorstats"],
];

describeWith([REDIS_8.server], "scripts beside stock Redis", () => {
  let ours, stock;
  beforeAll(async () => {
    [ours, stock] = await Promise.all([startStandalone(), startStandalone({ server: REDIS_8.server })]);
  });
  afterAll(stopNodes);

  async function answers(node, protocol, commands) {
    const client = await node.connect();
    await client.call("HELLO", protocol);
    await client.call("FLUSHALL");
    await client.call("FUNCTION", "FLUSH");
    const replies = [];
    for (const words of commands) {
      client.send(...words);
      replies.push(`${words.join(" ")} => ${JSON.stringify((await client.nextFrame()).raw)}`);
    }
    return replies;
  }

  test.each([2, 3])("give the same replies in RESP%d", async (protocol) => {
    const commands = [...SCRIPTS.map((script) => ["EVAL", script, 1, "key", "argument"]), ...COMMANDS];
    expect(await answers(ours, protocol, commands)).toEqual(await answers(stock, protocol, commands));
  });

  test("read and write the same JSON, and refuse the same", async () => {
    const damage = fc.constantFrom(
      "",
      "",
      "",
      '"',
      "\\",
      ",",
      "0",
      "-",
      ".",
      "e",
      " ",
      "]",
      "}",
      "\\u00e9",
      "tru",
      "1.5",
    );
    const numbers = fc.oneof(
      fc.double({ noNaN: true, min: -1e18, max: 1e18 }),
      fc.integer().map((n) => n / 1000),
    );
    const documents = fc.oneof(
      fc.json({ maxDepth: 2 }),
      fc.array(numbers).map((list) => JSON.stringify(list)),
    );
    // The order of an object's members is the table's, so only the sorted bytes are compared.
    const script = `local bytes = {cjson.encode(cjson.decode(ARGV[1])):byte(1, -1)} table.sort(bytes) return string.char(unpack(bytes))`;
    const commands = (await fc.sample(fc.tuple(documents, fc.nat(), damage), { seed: 1, numRuns: 1000 }))
      .map(([json, place, text]) => json.slice(0, place % json.length) + text + json.slice(place % json.length))
      .map((json) => ["EVAL", script, 0, json]);
    expect(await answers(ours, 2, commands)).toEqual(await answers(stock, 2, commands));
  });

  test("exchange libraries by FUNCTION DUMP, both ways", async () => {
    await stock.call("FUNCTION", "FLUSH");
    await stock.call("FUNCTION", "LOAD", library("moved", GOOD));
    for (const [from, to] of [
      [stock, ours],
      [ours, stock],
    ]) {
      await to.call("FUNCTION", "FLUSH");
      await to.call("FUNCTION", "RESTORE", await from.call("FUNCTION", "DUMP"));
      expect(await to.call("FCALL", "count", 0)).toEqual([1, [], [], 1]);
    }
  });
});
