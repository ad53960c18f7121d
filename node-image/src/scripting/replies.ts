import { formatDouble } from "../protocol/numbers.ts";
import type { Reply } from "../protocol/resp-reply.ts";
import type { RespWriter } from "../protocol/resp-writer.ts";
import { truncateToInt64 } from "./libraries/wide-numbers.ts";
import { type Lua, LuaType } from "./lua/lua.ts";

const MAX_DEPTH = 1000;

/** Pushes a table with one field, whose value `push` pushes. */
function pushWrapped(lua: Lua, field: string, push: () => void): void {
  lua.pushTable(0, 1);
  push();
  lua.setField(-2, field);
}

export function pushTagged(lua: Lua, field: "ok" | "err" | "big_number", text: string): void {
  pushWrapped(lua, field, () => lua.pushText(text));
}

/** A command's reply as a script sees it. */
export function pushReply(lua: Lua, reply: Reply, protocol: 2 | 3): void {
  switch (reply.type) {
    case "bulk":
      return lua.pushText(reply.text);
    case "integer":
      return lua.pushNumber(Number(reply.value));
    case "null":
      return protocol === 2 ? lua.pushBoolean(false) : lua.pushNil();
    case "boolean":
      return lua.pushBoolean(reply.value);
    case "status":
      return pushTagged(lua, "ok", reply.text);
    case "error":
      return pushTagged(lua, "err", reply.text);
    case "bigNumber":
      return pushTagged(lua, "big_number", reply.text);
    case "double":
      return pushWrapped(lua, "double", () => lua.pushNumber(reply.value));
    case "verbatim":
      return pushWrapped(lua, "verbatim_string", () => lua.pushLibrary({ format: reply.format, string: reply.text }));
    case "map":
    case "set":
      return pushWrapped(lua, reply.type, () => pushItems(lua, reply.items, reply.type, protocol));
    case "array":
    case "push":
      return pushItems(lua, reply.items, "array", protocol);
  }
}

function pushItems(lua: Lua, items: readonly Reply[], type: string, protocol: 2 | 3): void {
  lua.reserve(8);
  lua.pushTable(type === "array" ? items.length : 0);
  for (const [at, item] of items.entries()) {
    pushReply(lua, item, protocol);
    if (type === "set") lua.pushBoolean(true);
    if (type === "array") lua.setElement(-2, at + 1);
    else if (type === "set" || at % 2 === 1) lua.setPair(-3);
  }
}

/** Writes what a script returned. `scriptProtocol` is its `redis.setresp`, which decides what booleans mean. */
export class ResultWriter {
  /** The result itself, when it is an error. */
  error: string | undefined = undefined;
  private readonly lua: Lua;
  private readonly reply: RespWriter;
  private readonly scriptProtocol: 2 | 3;

  constructor(lua: Lua, reply: RespWriter, scriptProtocol: 2 | 3) {
    this.lua = lua;
    this.reply = reply;
    this.scriptProtocol = scriptProtocol;
  }

  /** Writes and pops the value on top. */
  write(depth = 0): void {
    const { lua, reply } = this;
    const type = lua.type(-1);
    lua.step();
    if (type === LuaType.string) {
      const start = lua.stringAt(-1);
      reply.bulk(lua.bytes, start, start + lua.stringLength);
    } else if (type === LuaType.number) {
      const value = Math.trunc(lua.number(-1)) + 0;
      reply.integer(Number.isSafeInteger(value) ? value : truncateToInt64(value));
    } else if (type === LuaType.boolean && this.scriptProtocol === 3) reply.boolean(lua.boolean(-1));
    else if (type === LuaType.boolean && lua.boolean(-1)) reply.integer(1);
    else if (type !== LuaType.table) reply.null();
    else if (depth > MAX_DEPTH) reply.error("ERR reached lua stack limit");
    else this.writeTable(depth);
    lua.pop();
  }

  private writeTable(depth: number): void {
    const { lua, reply } = this;
    lua.reserve(8);
    const table = lua.top;
    const has = (field: string, type: number): boolean => {
      lua.top = table;
      return lua.getField(table, field) === type;
    };
    if (has("err", LuaType.string)) this.writeError(lua.text(-1), depth);
    else if (has("ok", LuaType.string)) reply.status(lua.text(-1));
    else if (has("double", LuaType.number)) reply.doubleText(formatDouble(lua.number(-1)));
    else if (has("big_number", LuaType.string)) reply.bigNumber(lua.text(-1));
    else if (has("verbatim_string", LuaType.table) && this.pushVerbatim())
      reply.verbatim(lua.text(-1), lua.text(-2).padEnd(3).slice(0, 3));
    else if (has("map", LuaType.table)) this.writePairs("map", depth);
    else if (has("set", LuaType.table)) this.writePairs("set", depth);
    else this.writeSequence(table, depth);
    lua.top = table;
  }

  private writeError(message: string, depth: number): void {
    if (depth === 0) this.error = message;
    else this.reply.error(message);
  }

  private pushVerbatim(): boolean {
    return this.lua.getField(-1, "format") === LuaType.string && this.lua.getField(-2, "string") === LuaType.string;
  }

  private writePairs(kind: "map" | "set", depth: number): void {
    const { lua, reply } = this;
    const start = reply.length;
    let count = 0;
    lua.eachPair(() => {
      lua.pushCopy(-2);
      this.write(depth + 1);
      if (kind === "map") this.write(depth + 1);
      count++;
    });
    reply.insertHeader(start, kind, count);
  }

  private writeSequence(table: number, depth: number): void {
    const start = this.reply.length;
    let count = 0;
    for (; this.lua.getElement(table, count + 1) !== LuaType.nil; count++) this.write(depth + 1);
    this.reply.insertHeader(start, "array", count);
  }
}
