import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { REDIS_8 } from "../../support/stock.ts";
import { describeWith } from "../../support/tools.ts";

const SCRIPT = `local a = 1
local t = {1, 'two', {x = 1.5}}
local function add(x, y)
  local sum = x + y + a
  return sum
end
-- comment
for i = 1, 2 do
  add(i, a)
end
redis.call('append', KEYS[1], ARGV[1])
redis.debug('hi', t, nil, true, add)
if a > 100 then
  a = 0
elseif a > 10 then
  a = 1
else
  a = 2
end
redis.breakpoint()
while a < 4 do
  a = a + 1
end
for k, v in pairs({z = 1}) do
  local r = redis.pcall('incr', KEYS[1])
end
return {a, redis.call('mget', KEYS[1], 'none'), redis.call('ping')}`;

const VALUES = `local x = {}
x.x = x
local s = ('ab\\n\\200'):rep(100)
redis.setresp(3)
redis.call('hset', 'h', 'a', 1) redis.call('hgetall', 'h') redis.call('get', 'none') redis.call('publish', 'c', 'm')
redis.call('zadd', 'z', 1.5, 'm') redis.call('zscore', 'z', 'm') redis.call('sadd', 's', 'm') redis.call('smembers', 's')
redis.call('echo', 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12)`;

const INSPECTION = `l,list 10,l 10 1,l 0 1,b,b 5,b 99,b x,b 11,b 5,b,b -11,b -13,c,t,p,p sum,p a,p t,p KEYS,p nope,e 1+1,
e return 1 2,e error('x'),e sum,e redis.call('ping'),r get k,r nope,r,r rpush l a b,r lrange l 0 -1,m,m 10,m 0,zzz,b 0,c,p,w,c`;

describeWith([REDIS_8.server, REDIS_8.cli], "the Lua debugger", () => {
  let ours, stock;
  beforeAll(async () => {
    const config = { "busy-reply-threshold": 500 };
    [ours, stock] = await Promise.all([
      startStandalone({ config }),
      startStandalone({ server: REDIS_8.server, config }),
    ]);
  });
  afterAll(stopNodes);

  /** All that the server says, up to the script's reply, and then what it has kept. */
  async function session(node, mode, script, requests) {
    await node.call("FLUSHALL");
    await node.call("SET", "k", "old");
    const client = await node.connect();
    await client.call("SCRIPT", "DEBUG", mode);
    const said = [await client.call("EVAL", script, 1, "k", "v")];
    for (const request of requests) {
      if (said.at(-1).includes("<endsession>")) break;
      said.push(await client.call(...request.trim().split(" ")));
    }
    said.push(String(await client.next()));
    await client.closed;
    const lines = said.flat().map((line) => line.replace(/@0x\w+/g, "@"));
    return [...lines, await node.call("GET", "k"), await node.call("DBSIZE")];
  }

  const steps = Array.from({ length: 50 }, () => "s");
  const cases = [
    ["steps", SCRIPT, steps],
    ["inspects", SCRIPT, INSPECTION.split(",")],
    ["shows values and replies", VALUES, ["s", "s", "s", "p", "e cjson.null", "e {[2]=1}", ...steps]],
    ["aborts", SCRIPT, ["b 12", "c", "abort"]],
    ["refuses bad syntax", "return (", []],
    ["counts a shebang's line", "#!lua\nlocal a = 1\r\nreturn a\n", ["w", "c"]],
    ["stops an endless loop", "local i = 0\nwhile true do i = i + 1 end", ["c", "a"]],
  ];
  test.each(cases.flatMap((one) => ["YES", "SYNC"].map((mode) => [mode, ...one])))(
    "with %s, %s as Redis does",
    async (mode, _, script, requests) => {
      expect(await session(ours, mode, script, requests)).toEqual(await session(stock, mode, script, requests));
    },
  );

  test("serves redis-cli --ldb", () => {
    const file = join(ours.dir, "script.lua");
    writeFileSync(file, "local n = redis.call('incrby', KEYS[1], ARGV[1])\nreturn n");
    const flags = ["-h", ours.host, "-p", String(ours.port), "--ldb", "--eval", file, "counter", ",", "41"];
    const output = execFileSync(REDIS_8.cli, flags, { input: "step\nprint n\ncontinue\n", encoding: "utf8" });
    expect(output).toMatch(/<redis> incrby counter 41[^]*<value> 41[^]*dataset changes rolled back/);
  });
});
