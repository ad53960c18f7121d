import { bit } from "./libraries/bit.ts";
import { pushCjson } from "./libraries/cjson.ts";
import { cmsgpack } from "./libraries/cmsgpack.ts";
import { limitedIteration, limitedSearch, timed } from "./libraries/patterns.ts";
import { randomFunctions } from "./libraries/random.ts";
import { struct } from "./libraries/struct.ts";
import { toNumber, wideFormat } from "./libraries/wide-numbers.ts";
import { GLOBALS, type HostFunction, Lua, REGISTRY } from "./lua/lua.ts";

/** Registry references to what the prelude returns. */
export interface Sandbox {
  readonly lua: Lua;
  /** The table behind the read-only globals, where KEYS and ARGV go. */
  readonly globals: number;
  /** The error handler: it returns a table with `err`, and the `source` and `line` where that is known. */
  readonly locate: number;
  /** With true, hides all globals but a `redis` that can only register functions; with false, shows them again. */
  readonly setLoading: number;
}

// Lua 5.1 has no read-only tables, so scripts see empty proxies, and the functions that could get around one look
// through it or refuse.
const PRELUDE = `
local redis, loader, cjson, cmsgpack, struct, bit, os, compile = ...
local error, getinfo, next, pairs, pcall, rawget, rawset = error, debug.getinfo, next, pairs, pcall, rawget, rawset
local setmetatable, tostring, type = setmetatable, tostring, type
local READ_ONLY = "Attempt to modify a readonly table"
local behind = {}

local function protect(real)
  local meta = { __index = real, __newindex = function() error(READ_ONLY, 2) end, __metatable = false }
  local proxy = setmetatable({}, meta)
  behind[proxy] = real
  return proxy, meta
end

local function strict(names)
  return setmetatable(names, { __index = function(_, name)
    error("Script attempted to access nonexistent global variable '" .. tostring(name) .. "'", 2)
  end })
end

local function guarded(change)
  return function(target, ...)
    if behind[target] then error(READ_ONLY, 0) end
    return change(target, ...)
  end
end

local function flatten(ok, ...)
  if not ok and type((...)) == "table" and type(rawget((...), "err")) == "string" then return ok, (...).err end
  return ok, ...
end

local globals = strict {
  rawset = guarded(rawset),
  setmetatable = guarded(setmetatable),
  rawget = function(target, key) return rawget(behind[target] or target, key) end,
  pairs = function(target) return pairs(behind[target] or target) end,
  pcall = function(...) return flatten(pcall(...)) end,
  loadstring = compile,
  load = function(read, name)
    local pieces = {}
    for piece in read do
      if piece == "" then break end
      pieces[#pieces + 1] = piece
    end
    return compile(table.concat(pieces), name or "=(load)")
  end,
}
local base = "_VERSION assert collectgarbage error gcinfo getmetatable ipairs next rawequal select tonumber tostring type unpack xpcall"
for name in base:gmatch("%S+") do globals[name] = _G[name] end
string.gfind = string.gmatch
local libraries = { redis = redis, cjson = cjson, cmsgpack = cmsgpack, struct = struct, bit = bit, os = os,
  coroutine = coroutine, math = math, string = string, table = table }
for name, library in pairs(libraries) do globals[name] = protect(library) end
globals.server = globals.redis
getmetatable("").__metatable = protect { __index = globals.string }

local environment, meta = protect(globals)
local loading = protect(strict(loader))
local whileLoading = strict { redis = loading, server = loading }
globals._G = environment

local function locate(problem)
  local place = getinfo(2, "Sl")
  for level = 3, 6 do
    if not place or (place.what ~= "C" and place.what ~= "tail" and place.source ~= "=sandbox") then break end
    place = getinfo(level, "Sl")
  end
  local err = type(problem) == "table" and rawget(problem, "err") or "ERR " .. tostring(problem)
  return { err = err, source = place and place.source, line = place and place.currentline }
end

return environment, globals, locate, function(loading) meta.__index = loading and whileLoading or globals end
`;

const os: Members = {
  clock(lua) {
    const { user, system } = process.cpuUsage();
    lua.pushNumber((user + system) / 1e6);
    return 1;
  },
};

function compile(lua: Lua): number {
  const source = lua.textArgument(1);
  if (lua.compile(source, lua.isAbsent(2) ? source : lua.textArgument(2))) return 1;
  lua.pushNil();
  lua.c.lua_insert(lua.state, -2);
  return 2;
}

function override(lua: Lua, library: string | undefined, functions: Record<string, HostFunction>): void {
  if (library === undefined) lua.pushCopy(GLOBALS);
  else lua.getField(GLOBALS, library);
  for (const [name, fn] of Object.entries(functions)) {
    lua.pushFunction(fn);
    lua.setField(-2, name);
  }
  lua.pop();
}

function openStandardLibraries(lua: Lua): void {
  const { c } = lua;
  for (const open of [c.luaopen_base, c.luaopen_table, c.luaopen_string, c.luaopen_math, c.luaopen_debug]) {
    lua.pushFunction(() => open(lua.state));
    lua.protectedCall(0, 0);
  }
  lua.getField(GLOBALS, "string");
  lua.getField(-1, "gsub");
  const gsub = lua.keep();
  const pushGsub = (): void => void lua.getElement(REGISTRY, gsub);
  lua.top = 0;
  override(lua, "string", {
    format: wideFormat(lua.builtin("string", "format")),
    find: limitedSearch(lua.builtin("string", "find")),
    match: limitedSearch(lua.builtin("string", "match")),
    gsub: limitedIteration(lua.handOver("string", "gsub"), pushGsub),
    gmatch: limitedIteration(lua.builtin("string", "gmatch"), pushGsub),
    rep: timed(lua.handOver("string", "rep")),
  });
  override(lua, "table", {
    sort: timed(lua.handOver("table", "sort")),
    concat: timed(lua.handOver("table", "concat")),
  });
  override(lua, "math", randomFunctions());
  override(lua, undefined, { tonumber: toNumber(lua.builtin(undefined, "tonumber")) });
}

type Members = Record<string, HostFunction | string | number>;

/** A Lua state whose scripts see Redis's globals and nothing else. `loader` is `redis` while a library loads. */
export function createSandbox(redis: Members, loader: Members): Sandbox {
  const lua = new Lua();
  openStandardLibraries(lua);
  const compiled = lua.compile(PRELUDE, "=sandbox");
  lua.pushLibrary(redis);
  lua.pushLibrary(loader);
  pushCjson(lua);
  for (const library of [cmsgpack, struct, bit, os]) lua.pushLibrary(library);
  lua.pushFunction(compile);
  if (!compiled || !lua.protectedCall(8, 4)) throw new Error(`the Lua sandbox did not start: ${lua.text(-1)}`);
  const [setLoading, locate, globals] = [lua.keep(), lua.keep(), lua.keep()];
  // Everything compiled from now on gets the read-only globals.
  lua.c.lua_replace(lua.state, GLOBALS);
  return { lua, globals, locate, setLoading };
}
