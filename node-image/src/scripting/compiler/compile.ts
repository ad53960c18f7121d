import type { Table } from "../lua/table.ts";
import { LuaFunction } from "../lua/values.ts";
import { FunctionWriter } from "./function-writer.ts";
import { Lexer } from "./lexer.ts";
import { type LineHook, Output } from "./output.ts";
import { Parser } from "./parser.ts";

/** Scripts and libraries share no values, so only one that names one of these can ever have a metamethod. */
const WAYS_TO_METATABLES = ["setmetatable", "_G", "load", "loadstring"];

export interface CompileOptions {
  /** It is compiled for a running script, and may be handed any of that one's values. */
  readonly isLoaded?: boolean;
  readonly onLine?: LineHook;
  /** For a script whose globals never change, and whose KEYS and ARGV are on its `Stack`. */
  readonly globals?: Table;
}

/** Turns Lua 5.1 into a function. Throws `Raised`. Bytecode is a syntax error like any other. */
export function compile(
  text: string,
  name: string,
  { isLoaded = false, onLine, globals }: CompileOptions = {},
): LuaFunction {
  const parser = new Parser(new Lexer(text, name));
  const syntax = parser.chunk();
  const hasMetamethods = isLoaded || WAYS_TO_METATABLES.some((way) => parser.globals.has(way));
  const isOpen = onLine !== undefined || parser.globals.has("collectgarbage");
  const output = new Output({ name, hasMetamethods, isOpen, onLine, globals });
  return new LuaFunction(undefined, new FunctionWriter(output, syntax).write(true), []);
}
