import { expect, test } from "@jest/globals";
import { getHeapStatistics } from "node:v8";
import { programOf } from "../../../../test/interop/lua/programs.ts";
import { beginRun, meter, UNLIMITED } from "../lua/meter.ts";
import { Table } from "../lua/table.ts";
import { Thread } from "../lua/thread.ts";
import { createSandbox } from "../sandbox.ts";
import { compile } from "./compile.ts";

const sandbox = createSandbox({}, () => []);

/** With `fuel`, it rests each time that it has burnt so much. With `room`, it may add only that to the heap. */
function run(text, { fuel, room, options = {} } = {}) {
  beginRun(fuel === undefined ? Infinity : -Infinity, UNLIMITED, 0);
  if (room) meter.ceiling = getHeapStatistics().used_heap_size + room;
  const chunk = compile(text, "@test", options);
  const thread = new Thread(chunk, [chunk], sandbox);
  let rests = -1;
  do {
    rests++;
    meter.fuel = fuel ?? meter.fuel;
  } while (!thread.advance());
  const value = thread.failure ? thread.failure.value : thread.result;
  const shown = (one) => (typeof one === "object" ? "object" : one);
  return { rests, result: value instanceof Table ? Array.from(value.array, shown) : shown(value) };
}

test.each(["language", "patterns"])("a script gives the same result wherever it rests: %s", (kind) => {
  let rests = 0;
  for (let seed = 1; seed <= 40; seed++) {
    const program = programOf(kind, seed);
    const { result } = run(program, { options: { globals: sandbox.globals } });
    const rested = run(program, { fuel: seed % 4 === 0 ? 0 : seed });
    expect([seed, rested.result]).toEqual([seed, result]);
    rests += rested.rests;
  }
  expect(rests).toBeGreaterThan(1000);
});

test("a sort gives the same result wherever it rests", () => {
  const text = `local t, u = {}, {} for i = 1, 50 do t[i], u[i] = i * 37 % 50, i * 37 % 50 end
    table.sort(t) table.sort(u, function(a, b) return a > b end) return {table.concat(t), table.concat(u)}`;
  const rising = Array.from({ length: 50 }, (_, at) => at);
  for (const fuel of [0, 3, 11])
    expect(run(text, { fuel }).result).toEqual([rising.join(""), rising.toReversed().join("")]);
});

test("nothing that a script spells gets into its JavaScript", () => {
  const text = `local MARK1 = {MARK2 = 'MARK3', ["MARK4\\n*/"] = [[MARK5\`]]} -- MARK6
    local function MARK7(MARK8, ...) return MARK1.MARK2 .. MARK8 .. 987654 end
    function MARK1:MARK9() return self end
    return MARK7(MARK1:MARK9().MARK2), MARK7, MARK1.MARK9, pcall(function() MARK10 = MARK11 end)`;
  const sources = [];
  const original = globalThis.Function;
  globalThis.Function = new Proxy(original, {
    construct: (target, args) => (sources.push(args.join("\n")), new target(...args)),
  });
  try {
    expect(run(text).result).toBe("MARK3MARK3987654");
  } finally {
    globalThis.Function = original;
  }
  expect(sources).toHaveLength(4);
  expect(sources.join()).not.toMatch(/MARK|987654/);
});

test("names that mean something to JavaScript mean nothing to a script", () => {
  const text = `local a, k, u, v, vm, meter, this, yield, arguments, undefined = 1, 2, 3, 4, 5, 6, 7, 8, 9, 10
    local t = {__proto__ = 1}
    return {a + k + u + v + vm + meter + this + yield + arguments + undefined, t.__proto__, type(t.constructor), type(('').length),
      (pcall(function() return process end)), (pcall(function() return type.prototype end))}`;
  expect(run(text).result).toEqual([55, 1, "nil", "nil", false, false]);
});

test.each([
  ["operators", `local x = 1 return x${" + x".repeat(20_000)}`, 20_001],
  ["fields and calls", `local t = {} t.t = t function t:f() return t end return #t${".t:f()".repeat(5000)}`, 0],
  [
    "elseif",
    `local x = 5000 if x == 0 then${Array.from({ length: 5000 }, (_, at) => ` elseif x == ${at + 1} then return ${at}`).join("")} end`,
    4999,
  ],
  ["items", `return #{${Array.from({ length: 20_000 }, (_, at) => at).join()}}`, 20_000],
  ["calls of itself", "local function f(n) return n == 0 and 0 or 1 + f(n - 1) end return (f(19000))", 19_000],
])("a long chain of %s needs little of JavaScript's stack", (_, text, result) => {
  expect(run(text).result).toBe(result);
});

test("collectgarbage empties a weak table of just what nothing else holds", () => {
  const text = `local weak, kept = setmetatable({}, {__mode = 'v'}), {}
    local co = coroutine.wrap(function() local own = {} weak[3] = own coroutine.yield() end)
    weak[1], weak[2], weak[4] = kept, {}, 'text' co()
    collectgarbage()
    return {type(weak[1]), type(weak[2]), type(weak[3]), type(weak[4])}`;
  expect(run(text).result).toEqual(["table", "nil", "table", "string"]);
});

test.each([
  "for i = 1, 1e9 do t[i] = i end",
  "while true do t = {t} end",
  "while true do local inner = t t = function() return inner end end",
  "local s = ('x'):rep(1e5) for i = 1, 1e9 do t[i] = s .. i end",
  "for i = 1, 1e9 do t[i] = coroutine.wrap(function() coroutine.yield() end) t[i]() end",
])("`%s` runs out of memory with an error that the script can catch", (text) => {
  const { result } = run(`return {pcall(function() local t = {} ${text} end)}`, { room: 8 * 1024 * 1024 });
  expect(result).toEqual([false, "not enough memory"]);
});
