import { FOR_ALL, type Site } from "./site.ts";
import type { Table } from "./table.ts";
import type { Arguments, Body, Coroutine, Results, Slot, Value } from "./values.ts";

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
  readonly stringMetatable: Table;
  /** Whatever else is kept between runs. */
  kept(): Iterable<Value>;
}

/** The thread that is running. Only one is at any time, and `Thread` puts its own state here for as long. */
class Machine {
  frame = BOTTOM;
  /** The call that `frame` is making. */
  site = FOR_ALL;
  /** What `frame` is to be resumed with. */
  input: Results = undefined;
  coroutine: Coroutine | undefined = undefined;
  /** How many bodies are on JavaScript's own stack. */
  stacked = 0;
  environment!: Environment;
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
  throw new Raised(site.position + message, site.isNative ? vm.frame.site : site);
}

/** Ends a script past all of its `pcall`s. */
export class Stopped extends Error {}
