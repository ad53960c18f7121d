import { formatGeneral } from "../../protocol/numbers.ts";
import { type Lua, LuaError, LuaType } from "../lua/lua.ts";

export interface EncoderSettings {
  /** Whether an array with too many holes becomes an object rather than an error. */
  convertSparse: boolean;
  sparseRatio: number;
  sparseSafe: number;
  maxDepth: number;
  precision: number;
  invalidNumbers: "off" | "on" | "null";
}

const ESCAPES: Record<string, string> = {
  '"': '\\"',
  "\\": "\\\\",
  "/": "\\/",
  "\b": "\\b",
  "\f": "\\f",
  "\n": "\\n",
  "\r": "\\r",
  "\t": "\\t",
};

/** V8 gathers all matches before it replaces any, and aborts the process when they are too many. */
const PIECE_BYTES = 64 * 1024;

function escape(found: string): string {
  return ESCAPES[found] ?? `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

function quote(lua: Lua, index: number): string {
  const text = lua.text(index);
  let quoted = '"';
  for (let at = 0; at < text.length; at += PIECE_BYTES) {
    if (at > 0) lua.checkTime();
    quoted += text.slice(at, at + PIECE_BYTES).replace(/["\\/]|[^ -~\x80-\xff]/g, escape);
  }
  return `${quoted}"`;
}

function refuse(lua: Lua, index: number, reason: string): never {
  throw new LuaError(`Cannot serialise ${lua.typeName(index)}: ${reason}`);
}

/** The value on top of the stack as JSON. */
export function encodeJson(lua: Lua, settings: EncoderSettings, depth = 0): string {
  switch (lua.type(-1)) {
    case LuaType.string:
      return quote(lua, -1);
    case LuaType.number:
      return encodeNumber(lua, -1, settings);
    case LuaType.boolean:
      return String(lua.boolean(-1));
    // The only pointer that a script can get is cjson.null.
    case LuaType.nil:
    case LuaType.pointer:
      return "null";
    case LuaType.table:
      return encodeTable(lua, settings, depth + 1);
    default:
      return refuse(lua, -1, "type not supported");
  }
}

function encodeNumber(lua: Lua, index: number, { invalidNumbers, precision }: EncoderSettings): string {
  const value = lua.number(index);
  if (Number.isFinite(value) || invalidNumbers === "on") return formatGeneral(value, precision);
  return invalidNumbers === "null" ? "null" : refuse(lua, index, "must not be NaN or Inf");
}

function encodeTable(lua: Lua, settings: EncoderSettings, depth: number): string {
  if (depth > settings.maxDepth) throw new LuaError(`Cannot serialise, excessive nesting (${depth})`);
  const length = arrayLength(lua, settings);
  const members: string[] = [];
  for (let position = 1; position <= length; position++) {
    lua.step();
    lua.getElement(-1, position);
    members.push(encodeJson(lua, settings, depth));
    lua.pop();
  }
  if (length > 0) return `[${members.join(",")}]`;
  lua.eachPair(() => members.push(`${encodeKey(lua, settings)}:${encodeJson(lua, settings, depth)}`));
  return `{${members.join(",")}}`;
}

function encodeKey(lua: Lua, settings: EncoderSettings): string {
  if (lua.type(-2) === LuaType.number) return `"${encodeNumber(lua, -2, settings)}"`;
  return lua.type(-2) === LuaType.string ? quote(lua, -2) : refuse(lua, -2, "table key must be a number or string");
}

/** Its highest index, or 0 for a table that is to be an object. */
function arrayLength(lua: Lua, { convertSparse, sparseRatio, sparseSafe }: EncoderSettings): number {
  let count = 0;
  let highest = 0;
  lua.eachPair(() => {
    const key = lua.type(-2) === LuaType.number ? lua.number(-2) : NaN;
    highest = Number.isInteger(key) && key >= 1 ? Math.max(highest, key) : Infinity;
    count++;
  });
  if (highest === Infinity) return 0;
  if (sparseRatio === 0 || highest <= count * sparseRatio || highest <= sparseSafe) return highest;
  return convertSparse ? 0 : refuse(lua, -1, "excessively sparse array");
}
