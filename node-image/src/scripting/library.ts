import { fail } from "../engine/errors.ts";
import type { Engine, Runnable } from "./engine.ts";
import { type ScriptFlag, scriptFlag, splitShebang } from "./flags.ts";
import { Table } from "./lua/table.ts";
import { asText } from "./lua/text.ts";
import { type Arguments, LuaFunction, NO_RESULTS, type Results, type Value } from "./lua/values.ts";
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

type Registration = Pick<LibraryFunction, "name" | "flags" | "description" | "callee">;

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
  function register(args: Arguments): Results {
    const registration = readRegistration(args);
    if (!NAME.test(registration.name)) raiseReply(BAD_NAME);
    if (functions.some((other) => other.name === registration.name))
      raiseReply("ERR Function already exists in the library");
    functions.push({ ...registration, library: name, isFunction: true, seesGlobals: false });
    return NO_RESULTS;
  }
  engine.loadLibrary(body, register, hurried);
  return functions.length > 0 ? { name, source, functions } : fail("ERR No functions registered");
}

function readRegistration(args: Arguments): Registration {
  const [, first, callee] = args;
  if (args.length === 2) return readNamedArguments(first);
  if (args.length !== 3) raiseReply(`ERR wrong number of arguments to ${REGISTER}`);
  const name = asText(first) ?? raiseReply(`ERR first argument to ${REGISTER} must be a string`);
  if (!(callee instanceof LuaFunction)) raiseReply(`ERR second argument to ${REGISTER} must be a function`);
  return { name, flags: new Set(), description: undefined, callee };
}

function readNamedArguments(table: Value): Registration {
  if (!(table instanceof Table)) {
    raiseReply(
      `ERR calling ${REGISTER} with a single argument is only applicable to Lua table (representing named arguments).`,
    );
  }
  const texts = new Map<string, string>();
  let flags = new Set<ScriptFlag>();
  let callee: LuaFunction | undefined;
  for (let at = table.seek(0); at >= 0; at = table.seek(at + 1)) {
    const key = asText(table.keyAt(at))?.toLowerCase();
    const value = table.valueAt(at);
    if (key === "function_name" || key === "description")
      texts.set(key, asText(value) ?? raiseReply(`ERR ${key} argument given to ${REGISTER} must be a string`));
    else if (key === "flags") flags = readFlags(value);
    else if (key !== "callback") raiseReply(`ERR unknown argument given to ${REGISTER}`);
    else if (value instanceof LuaFunction) callee = value;
    else raiseReply(`ERR callback argument given to ${REGISTER} must be a function`);
  }
  const name = texts.get("function_name") ?? raiseReply(`ERR ${REGISTER} must get a function name argument`);
  if (!callee) raiseReply(`ERR ${REGISTER} must get a callback argument`);
  return { name, flags, description: texts.get("description"), callee };
}

function readFlags(table: Value): Set<ScriptFlag> {
  if (!(table instanceof Table))
    raiseReply(`ERR flags argument to ${REGISTER} must be a table representing function flags`);
  const flags = new Set<ScriptFlag>();
  for (let index = 1, flag; (flag = table.at(index)) !== undefined; index++)
    flags.add(scriptFlag(asText(flag)?.toLowerCase() ?? "") ?? raiseReply("ERR unknown flag given"));
  return flags;
}
