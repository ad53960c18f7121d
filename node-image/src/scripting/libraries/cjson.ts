import { type HostFunction, type Lua, LuaError, LuaType } from "../lua/lua.ts";
import { type DecoderSettings, JsonDecoder } from "./json-decoder.ts";
import { type EncoderSettings, JsonEncoder } from "./json-encoder.ts";

const INT_MAX = 2 ** 31 - 1;

/** The settings of one `cjson` table. Each setter takes the arguments that are given, and returns what then holds. */
class Settings {
  readonly encoder: EncoderSettings = {
    convertSparse: false,
    sparseRatio: 2,
    sparseSafe: 10,
    maxDepth: 1000,
    precision: 14,
    invalidNumbers: "off",
  };
  readonly decoder: DecoderSettings = { maxDepth: 1000, invalidNumbers: true };
  keepBuffer = true;
}

function integerSetting(lua: Lua, index: number, current: number, min: number, max: number): number {
  const value = lua.isAbsent(index) ? current : Math.trunc(lua.numberArgument(index));
  if (!(value >= min && value <= max)) throw new LuaError(`expected integer between ${min} and ${max}`, 1);
  lua.pushNumber(value);
  return value;
}

function choiceSetting<Choice extends string>(lua: Lua, current: Choice, choices: readonly Choice[]): Choice {
  const given =
    lua.type(1) === LuaType.boolean ? (lua.boolean(1) ? "on" : "off") : lua.isAbsent(1) ? current : lua.textArgument(1);
  const choice = choices.find((candidate) => candidate === given);
  if (choice === undefined) throw new LuaError(`invalid option '${given}'`, 1);
  if (choice === "on" || choice === "off") lua.pushBoolean(choice === "on");
  else lua.pushText(choice);
  return choice;
}

function switchSetting(lua: Lua, current: boolean): boolean {
  return choiceSetting(lua, current ? "on" : "off", ["on", "off"]) === "on";
}

type Member = (lua: Lua, settings: Settings) => unknown;

function setter(count: number, apply: Member): Member {
  return (lua, settings) => {
    if (lua.top > count) throw new LuaError("found too many arguments", count + 1);
    lua.top = count;
    apply(lua, settings);
    for (let index = 0; index < count; index++) lua.c.lua_remove(lua.state, 1);
  };
}

function converter(convert: Member): Member {
  return (lua, settings) => {
    if (lua.top !== 1) throw new LuaError("expected 1 argument", 1);
    convert(lua, settings);
    lua.c.lua_remove(lua.state, 1);
  };
}

/** Each leaves just its results on the stack. */
const MEMBERS: Record<string, Member> = {
  encode: converter((lua, { encoder }) => new JsonEncoder(lua, encoder).pushDocument()),
  decode: converter((lua, { decoder }) => new JsonDecoder(lua, decoder).pushDocument()),
  encode_sparse_array: setter(3, (lua, { encoder }) => {
    encoder.convertSparse = switchSetting(lua, encoder.convertSparse);
    encoder.sparseRatio = integerSetting(lua, 2, encoder.sparseRatio, 0, INT_MAX);
    encoder.sparseSafe = integerSetting(lua, 3, encoder.sparseSafe, 0, INT_MAX);
  }),
  encode_max_depth: setter(
    1,
    (lua, { encoder }) => (encoder.maxDepth = integerSetting(lua, 1, encoder.maxDepth, 1, INT_MAX)),
  ),
  decode_max_depth: setter(
    1,
    (lua, { decoder }) => (decoder.maxDepth = integerSetting(lua, 1, decoder.maxDepth, 1, INT_MAX)),
  ),
  encode_number_precision: setter(
    1,
    (lua, { encoder }) => (encoder.precision = integerSetting(lua, 1, encoder.precision, 1, 14)),
  ),
  encode_keep_buffer: setter(1, (lua, settings) => (settings.keepBuffer = switchSetting(lua, settings.keepBuffer))),
  encode_invalid_numbers: setter(
    1,
    (lua, { encoder }) => (encoder.invalidNumbers = choiceSetting(lua, encoder.invalidNumbers, ["on", "off", "null"])),
  ),
  decode_invalid_numbers: setter(
    1,
    (lua, { decoder }) => (decoder.invalidNumbers = switchSetting(lua, decoder.invalidNumbers)),
  ),
};

/** Pushes the `cjson` table. The tables that `cjson.new()` makes share one more set of settings, reset each time. */
export function pushCjson(lua: Lua): void {
  let shared = new Settings();
  const bind = (settings: () => Settings): Record<string, HostFunction> =>
    Object.fromEntries(
      Object.entries(MEMBERS).map(([name, member]): [string, HostFunction] => [
        name,
        () => {
          member(lua, settings());
          return lua.top;
        },
      ]),
    );
  const push = (functions: Record<string, HostFunction>): number => {
    lua.pushLibrary({ ...functions, new: create, _NAME: "cjson", _VERSION: "2.1.0" });
    lua.c.lua_pushlightuserdata(lua.state, 0);
    lua.setField(-2, "null");
    return 1;
  };
  const sharedFunctions = bind(() => shared);
  const create = (): number => {
    shared = new Settings();
    return push(sharedFunctions);
  };
  const own = new Settings();
  push(bind(() => own));
}
