import { parseInteger } from "../protocol/numbers.ts";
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

export function pushTagged(lua: Lua, field: "ok" | "err", text: string): void {
  pushWrapped(lua, field, () => lua.pushText(text));
}

const BULK = 0x24;
const INTEGER = 0x3a;
const ARRAY = 0x2a;
const CR = 0x0d;

/** Pushes the reply that starts at `at`, as a script sees it, and returns where it ends. We wrote it, so it is sound. */
export function pushReply(lua: Lua, bytes: Buffer, at: number): number {
  const type = bytes[at]!;
  let end = at + 1;
  while (bytes[end] !== CR) end++;
  const next = end + 2;
  if (type !== BULK && type !== INTEGER && type !== ARRAY) return pushOtherReply(lua, bytes, at, end);
  const number = parseInteger(bytes, at + 1, end);
  if (type === INTEGER) lua.pushNumber(number);
  else if (number < 0) lua.pushBoolean(false);
  else if (type === ARRAY) return pushArray(lua, bytes, next, number);
  else {
    lua.pushBytes(bytes, next, next + number);
    return next + number + 2;
  }
  return next;
}

function pushArray(lua: Lua, bytes: Buffer, start: number, count: number): number {
  lua.reserve(8);
  lua.pushTable(count);
  let at = start;
  for (let position = 1; position <= count; position++) {
    at = pushReply(lua, bytes, at);
    lua.setElement(-2, position);
  }
  return at;
}

function pushPairs(lua: Lua, bytes: Buffer, start: number, count: number, kind: "map" | "set"): number {
  lua.reserve(8);
  lua.pushTable(0, 1);
  lua.pushTable(0, count);
  let at = start;
  for (let left = count; left > 0; left--) {
    at = pushReply(lua, bytes, at);
    if (kind === "map") at = pushReply(lua, bytes, at);
    else lua.pushBoolean(true);
    lua.setPair(-3);
  }
  lua.setField(-2, kind);
  return at;
}

/** `end` is where its first line ends. */
function pushOtherReply(lua: Lua, bytes: Buffer, at: number, end: number): number {
  const type = String.fromCharCode(bytes[at]!);
  const next = end + 2;
  if (type === "+" || type === "-" || type === "(") {
    lua.pushTable(0, 1);
    lua.pushText(type === "+" ? "ok" : type === "-" ? "err" : "big_number");
    lua.pushBytes(bytes, at + 1, end);
    lua.setPair(-3);
    return next;
  }
  const line = bytes.toString("latin1", at + 1, end);
  if (type === "%" || type === "~") return pushPairs(lua, bytes, next, Number(line), type === "%" ? "map" : "set");
  if (type === ">") return pushArray(lua, bytes, next, Number(line));
  if (type === "=") {
    const text = bytes.toString("latin1", next, next + Number(line));
    pushWrapped(lua, "verbatim_string", () => lua.pushLibrary({ format: text.slice(0, 3), string: text.slice(4) }));
    return next + text.length + 2;
  }
  if (type === ",") pushWrapped(lua, "double", () => lua.pushNumber(Number(line.replace("inf", "Infinity"))));
  else if (type === "#") lua.pushBoolean(line === "t");
  else lua.pushNil();
  return next;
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
    if (this.has(table, "err", LuaType.string)) this.writeError(lua.text(-1), depth);
    else if (this.has(table, "ok", LuaType.string)) reply.status(lua.text(-1));
    else if (this.has(table, "double", LuaType.number)) reply.double(lua.number(-1));
    else if (this.has(table, "big_number", LuaType.string)) reply.bigNumber(lua.text(-1));
    else if (this.has(table, "verbatim_string", LuaType.table) && this.pushVerbatim())
      reply.verbatim(lua.text(-1), lua.text(-2).padEnd(3).slice(0, 3));
    else if (this.has(table, "map", LuaType.table)) this.writePairs("map", depth);
    else if (this.has(table, "set", LuaType.table)) this.writePairs("set", depth);
    else this.writeSequence(table, depth);
    lua.top = table;
  }

  /** Leaves the field on the stack, right above the table. */
  private has(table: number, field: string, type: number): boolean {
    this.lua.top = table;
    return this.lua.getNamed(table, field) === type;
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
