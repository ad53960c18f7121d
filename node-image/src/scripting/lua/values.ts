import type { Frame } from "./state.ts";
import { Table } from "./table.ts";
import { keepShapeOf } from "./shapes.ts";

/** `undefined` is nil, and `null` is `cjson.null`, the only userdata. A string holds one byte per character. */
export type Value = undefined | null | boolean | number | string | Table | LuaFunction | Coroutine;

/** The function that is called, and from index 1 its arguments. */
export type Arguments = Value[];

/** One result stands for itself, and any other number of them is an array, which nobody changes. */
export type Results = Value | Value[];
export const NO_RESULTS: Value[] = [];

/** A call has not ended. Whoever gets this must yield, and is resumed with the results. */
export const PENDING = Symbol("pending");
export type Outcome = Results | typeof PENDING;

/** Returned by a body whose tail call has put another in its place. */
export const REPLACED = Symbol("replaced");

/** A function that is running. */
export type Body = Generator<undefined, Results | typeof REPLACED, Results>;

export type Native = (args: Arguments) => Outcome;

/** A function as it was compiled, without its upvalues. */
export interface Prototype {
  code: (args: Arguments) => Body;
  /** Takes the place of `code` for a function that never has to yield, and so needs no frame. */
  native: Native | undefined;
  readonly upvalueNames: readonly string[];
  /** Its Lua source. */
  readonly text: string;
  /** The name that it was defined under, if any. */
  readonly name: string | undefined;
}

/** A variable that a closure shares and that is assigned to. The others are simply copied into the closure. */
export class Box {
  declare value: Value;

  constructor(value: Value) {
    this.value = value;
  }
}

export type Slot = Value | Box;

/** A script's own function has a `prototype`. Any that can be called as plain JavaScript has `native`. */
export class LuaFunction {
  declare readonly native: Native | undefined;
  declare readonly prototype: Prototype | undefined;
  declare readonly upvalues: Slot[];
  declare id: number;
  declare mark: number;

  constructor(native: Native | undefined, prototype: Prototype | undefined, upvalues: Slot[]) {
    this.native = native;
    this.prototype = prototype;
    this.upvalues = upvalues;
    this.id = 0;
    this.mark = 0;
  }
}

/** `held` names the values that `native` keeps alive. */
export function nativeFunction(native: Native, ...held: Value[]): LuaFunction {
  return new LuaFunction(native, undefined, held);
}

export class Coroutine {
  status: "suspended" | "running" | "normal" | "dead" = "suspended";
  readonly start: LuaFunction;
  /** Its outermost frame, once it has begun, whose parent is the frame that resumed it last. */
  root: Frame | undefined = undefined;
  /** While it is suspended: its innermost frame, and what that makes of the values that it is resumed with. */
  paused: { frame: Frame; site: Frame["site"] } | undefined = undefined;
  /** The one that resumed it. */
  outer: Coroutine | undefined = undefined;
  /** How deeply calls were nested where it was resumed. */
  nesting = 0;
  id = 0;
  mark = 0;

  constructor(start: LuaFunction) {
    this.start = start;
  }
}

export function typeName(value: Value): string {
  if (typeof value === "string") return "string";
  if (typeof value === "number") return "number";
  if (typeof value === "boolean") return "boolean";
  if (value === undefined) return "nil";
  if (value instanceof Table) return "table";
  return value === null ? "userdata" : value instanceof LuaFunction ? "function" : "thread";
}

export function isTrue(value: Results): boolean {
  return value !== undefined && value !== false;
}

export function resultAt(results: Results, index: number): Value {
  if (Array.isArray(results)) return index < results.length ? results[index] : undefined;
  return index === 0 ? results : undefined;
}

keepShapeOf(new Box(undefined));
keepShapeOf(new Coroutine(nativeFunction(() => undefined)));
