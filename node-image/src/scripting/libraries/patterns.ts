import { performance } from "node:perf_hooks";
import { type Context, createContext, Script } from "node:vm";
import { type HostFunction, type Lua, LuaType, OutOfTime } from "../lua/lua.ts";

// A script rests between Lua instructions, and one pattern match is a single instruction that can backtrack
// for years. A match that could take long therefore runs under V8's watchdog, which costs a thread.

/** About a tenth of a second's worth. */
const HARMLESS_STEPS = 2e7;
const LONG_SUBJECT = 1000;

let watchdog: { context: Context; script: Script } | undefined;

function mayTakeLong(lua: Lua): boolean {
  if (lua.type(1) !== LuaType.string || lua.type(2) !== LuaType.string) return false;
  const subject = lua.length(1) + 1;
  if (subject > LONG_SUBJECT) lua.hurry();
  const start = lua.stringAt(2);
  const { bytes, stringLength } = lua;
  let steps = subject * stringLength;
  for (let at = start; at < start + stringLength && steps <= HARMLESS_STEPS; at++) {
    const character = String.fromCharCode(bytes[at]!);
    if (character === "%") steps *= /[b1-9]/.test(String.fromCharCode(bytes[++at]!)) ? subject : 1;
    else if ("*+-".includes(character)) steps *= subject;
    else if (character === "?") steps *= 2;
  }
  return steps > HARMLESS_STEPS;
}

function watched(lua: Lua, work: () => number): number {
  watchdog ??= { context: createContext({}), script: new Script("work()") };
  watchdog.context["work"] = work;
  try {
    const timeout = Math.min(2 ** 31, Math.max(1, Math.ceil(lua.deadline - performance.now())));
    return Number(watchdog.script.runInContext(watchdog.context, { timeout, displayErrors: false }));
  } catch (error) {
    throw Reflect.get(Object(error), "code") === "ERR_SCRIPT_EXECUTION_TIMEOUT" ? new OutOfTime() : error;
  } finally {
    watchdog.context["work"] = undefined;
    lua.hurry();
  }
}

/** For `find` and `match`. */
export function limitedSearch(builtin: HostFunction): HostFunction {
  return (lua) => {
    lua.step();
    return mayTakeLong(lua) ? watched(lua, () => builtin(lua)) : builtin(lua);
  };
}

/**
 * For `gsub` and `gmatch`, between whose matches a script may run commands, which must never be cut short. They are
 * rehearsed with the built-in `gsub`, which `pushRehearsal` pushes, and nothing for a replacement.
 */
export function limitedIteration(builtin: HostFunction, pushRehearsal: (lua: Lua) => void): HostFunction {
  return (lua) => {
    lua.step();
    if (mayTakeLong(lua)) {
      const { top } = lua;
      pushRehearsal(lua);
      lua.pushCopy(1);
      lua.pushCopy(2);
      lua.pushText("");
      watched(lua, () => Number(lua.protectedCall(3, 0)));
      lua.top = top;
    }
    return builtin(lua);
  };
}

/** For a built-in whose one call may take as long as thousands of instructions. */
export function timed(builtin: HostFunction): HostFunction {
  return (lua) => {
    lua.hurry();
    return builtin(lua);
  };
}
