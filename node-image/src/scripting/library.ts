import { fail } from "../engine/errors.ts";
import type { Engine, Runnable } from "./engine.ts";
import { type ScriptFlag, scriptFlag, splitShebang } from "./flags.ts";
import { type Lua, LuaType } from "./lua/lua.ts";
import { raiseReply } from "./redis-api.ts";

export interface LibraryFunction extends Runnable {
  readonly flags: ReadonlySet<ScriptFlag>;
  readonly description: string | undefined;
  readonly library: string;
}

export interface Library {
  readonly name: string;
  readonly source: string;
  readonly functions: readonly LibraryFunction[];
}

type Registration = Pick<LibraryFunction, "name" | "flags" | "description" | "reference">;

const NAME = /^\w+$/;
const BAD_NAME =
  "ERR Library names can only contain letters, numbers, or underscores(_) and must be at least one character long";
const REGISTER = "redis.register_function";

export function readMetadata(source: string): { name: string; body: string } {
  if (!source.startsWith("#!")) fail("ERR Missing library metadata");
  const { words, body } = splitShebang(source, "ERR Invalid library metadata");
  let name: string | undefined;
  for (const word of words.slice(1)) {
    if (!/^name=/i.test(word)) fail(`ERR Invalid metadata value given: ${word}`);
    if (name !== undefined) fail("ERR Invalid metadata value, name argument was given multiple times");
    name = word.slice("name=".length);
  }
  if (name === undefined) fail("ERR Library name was not given");
  if (!NAME.test(name)) fail(BAD_NAME);
  const engine = words[0]!.slice("#!".length);
  return engine.toLowerCase() === "lua" ? { name, body } : fail(`ERR Engine '${engine}' not found`);
}

/** Runs a library's source to learn its functions. `hurried` applies FUNCTION LOAD's time limit. */
export function loadLibrary(engine: Engine, source: string, hurried: boolean): Library {
  const { name, body } = readMetadata(source);
  const functions: LibraryFunction[] = [];
  function register(lua: Lua): number {
    const registration = readRegistration(lua);
    functions.push({ ...registration, library: name, isFunction: true });
    if (!NAME.test(registration.name)) raiseReply(lua, BAD_NAME);
    if (functions.findIndex((other) => other.name === registration.name) < functions.length - 1) {
      raiseReply(lua, "ERR Function already exists in the library");
    }
    return 0;
  }
  try {
    engine.loadLibrary(body, register, hurried);
  } catch (error) {
    for (const { reference } of functions) engine.drop(reference);
    throw error;
  }
  return functions.length > 0 ? { name, source, functions } : fail("ERR No functions registered");
}

function readRegistration(lua: Lua): Registration {
  if (lua.top === 1) return readNamedArguments(lua);
  if (lua.top !== 2) raiseReply(lua, `ERR wrong number of arguments to ${REGISTER}`);
  if (!lua.isText(1)) raiseReply(lua, `ERR first argument to ${REGISTER} must be a string`);
  if (lua.type(2) !== LuaType.function) raiseReply(lua, `ERR second argument to ${REGISTER} must be a function`);
  return { name: lua.text(1), flags: new Set(), description: undefined, reference: lua.keep() };
}

function readNamedArguments(lua: Lua): Registration {
  if (lua.type(1) !== LuaType.table) {
    raiseReply(
      lua,
      `ERR calling ${REGISTER} with a single argument is only applicable to Lua table (representing named arguments).`,
    );
  }
  const texts = new Map<string, string>();
  let flags = new Set<ScriptFlag>();
  lua.eachPair(() => {
    const key = lua.type(-2) === LuaType.string ? lua.text(-2).toLowerCase() : "";
    if (key === "function_name" || key === "description") {
      texts.set(
        key,
        lua.isText(-1) ? lua.text(-1) : raiseReply(lua, `ERR ${key} argument given to ${REGISTER} must be a string`),
      );
    } else if (key === "flags") flags = readFlags(lua);
    else if (key !== "callback") raiseReply(lua, `ERR unknown argument given to ${REGISTER}`);
    else if (lua.type(-1) !== LuaType.function)
      raiseReply(lua, `ERR callback argument given to ${REGISTER} must be a function`);
  });
  const name = texts.get("function_name") ?? raiseReply(lua, `ERR ${REGISTER} must get a function name argument`);
  if (lua.getField(1, "callback") !== LuaType.function) raiseReply(lua, `ERR ${REGISTER} must get a callback argument`);
  return { name, flags, description: texts.get("description"), reference: lua.keep() };
}

function readFlags(lua: Lua): Set<ScriptFlag> {
  if (lua.type(-1) !== LuaType.table)
    raiseReply(lua, `ERR flags argument to ${REGISTER} must be a table representing function flags`);
  const flags = new Set<ScriptFlag>();
  for (let position = 1; lua.getElement(-1, position) !== LuaType.nil; position++) {
    flags.add(scriptFlag(lua.text(-1).toLowerCase()) ?? raiseReply(lua, "ERR unknown flag given"));
    lua.pop();
  }
  return flags;
}
