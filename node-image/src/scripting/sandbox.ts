import { baseFunctions } from "./libraries/base.ts";
import { bit } from "./libraries/bit.ts";
import { cjson } from "./libraries/cjson.ts";
import { cmsgpack } from "./libraries/cmsgpack.ts";
import { coroutine } from "./libraries/coroutine.ts";
import { mathFunctions } from "./libraries/math.ts";
import { protectedCalls } from "./libraries/protected-calls.ts";
import { string } from "./libraries/string.ts";
import { struct } from "./libraries/struct.ts";
import { table } from "./libraries/table.ts";
import { immediate, libraryOf, type Members, optional, readOnly } from "./lua/arguments.ts";
import { INDEX } from "./lua/indexing.ts";
import { type Environment, raise } from "./lua/state.ts";
import { type Table, tableWith } from "./lua/table.ts";
import { asText, untilZero } from "./lua/text.ts";
import { nativeFunction } from "./lua/values.ts";

// A script can reach only what it is handed here, and can change none of it.

const os: Members = {
  clock() {
    const { user, system } = process.cpuUsage();
    return (user + system) / 1e6;
  },
};

const MISSING = nativeFunction((args) => {
  const name =
    asText(optional(args, 2)) ?? raise("Second argument to luaProtectedTableError must be a string or number");
  return raise(`Script attempted to access nonexistent global variable '${untilZero(name)}'`);
});

/** Reading what it lacks is an error. */
function strict(members: Members): Table {
  return readOnly(Object.assign(libraryOf(members), { metatable: readOnly(tableWith(INDEX, MISSING)) }));
}

const library = (members: Members): Table => readOnly(libraryOf(members));

/** Redis's globals and nothing else. */
export function createSandbox(api: Members, kept: Environment["kept"]): Environment {
  const redis = library(api);
  const strings = library(string);
  const globals = strict({
    ...baseFunctions(),
    ...protectedCalls,
    coroutine: library(coroutine),
    table: library(table),
    string: strings,
    math: library(immediate(mathFunctions())),
    os: library(os),
    cjson: readOnly(cjson()),
    struct: library(immediate(struct)),
    cmsgpack: library(immediate(cmsgpack)),
    bit: library(immediate(bit)),
    redis,
    server: redis,
  });
  globals.set("_G", globals);
  return { globals, strings, stringMetatable: readOnly(tableWith(INDEX, strings)), kept };
}

/** While a library loads, it sees only this `redis`. */
export function whileLoading(sandbox: Environment, api: Members): Environment {
  const redis = strict(api);
  return { ...sandbox, globals: strict({ redis, server: redis }) };
}
