import { FOR_ALL, type Site } from "./site.ts";
import type { Table } from "./table.ts";
import type { Arguments, Body, Coroutine, Results, Slot, Value } from "./values.ts";
import { keepShapeOf } from "./shapes.ts";

/** One call on Lua's stack. Library functions have one only if they call back or rest. */
export class Frame {
  declare body: Body;
  declare args: Arguments;
  declare parent: Frame;
  /** Where in `parent` it was called. */
  declare readonly site: Site;
  /** How many frames, and how many sites that `cross`, lie between it and the start of its coroutine. */
  declare readonly depth: number;
  declare readonly nesting: number;
  /** How many functions have given their place to it by tail calls. */
  declare tailCalls: number;
  /** Its variables and temporaries, if it was compiled to show them. */
  declare slots: Slot[] | undefined;

  constructor(body: Body, args: Arguments, parent: Frame | undefined, site: Site, depth: number, nesting: number) {
    this.body = body;
    this.args = args;
    this.parent = parent ?? this;
    this.site = site;
    this.depth = depth;
    this.nesting = nesting;
    this.tailCalls = 0;
    this.slots = undefined;
  }
}

function* idle(): Body {
  return yield;
}

/** What lies beneath a script's first frame. */
export const BOTTOM = new Frame(idle(), [], undefined, FOR_ALL, 0, 0);

/** What code can reach apart from its own variables. */
export interface Environment {
  readonly globals: Table;
  /** The `string` library, which is the `__index` of the next. */
  readonly strings: Table;
  readonly stringMetatable: Table;
  /** Whatever else is kept between runs. */
  kept(): Iterable<Value>;
}

/** The state of one run. It is a new object each time, since V8 is slower to store new objects in an old one. */
export class Stack {
  /** The innermost. */
  frame: Frame;
  /** What `frame` is to be resumed with. */
  input: Results = undefined;
  coroutine: Coroutine | undefined = undefined;
  /** A script's KEYS and ARGV. */
  keys: Value = undefined;
  values: Value = undefined;

  constructor(frame: Frame) {
    this.frame = frame;
  }
}

export const IDLE = new Stack(BOTTOM);

/** What is running. Only one `Thread` is at any time. */
class Machine {
  stack = IDLE;
  environment!: Environment;
  /** The call that the innermost frame is making. */
  site = FOR_ALL;
  /** How many bodies are on JavaScript's own stack. */
  stacked = 0;
}

export const vm = new Machine();

/** A Lua error on its way to a `pcall`. It is no `Error`, as those are slow to make. */
export class Raised {
  readonly value: Value;
  readonly site: Site | undefined;

  constructor(value: Value, site: Site | undefined) {
    this.value = value;
    this.site = site;
  }
}

/** Raises any value from a library function. */
export function raiseValue(value: Value): never {
  throw new Raised(value, vm.site);
}

/** Raises a library function's message, with the position of its caller. */
export function raise(message: string): never {
  return raiseValue(vm.site.position + message);
}

/** Raises the error of an operation. */
export function raiseAt(site: Site, message: string): never {
  throw new Raised(site.position + message, site.isNative ? vm.stack.frame.site : site);
}

/** Ends a script past all of its `pcall`s. */
export class Stopped extends Error {}

keepShapeOf(new Raised(undefined, undefined));
