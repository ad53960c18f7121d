import { performance } from "node:perf_hooks";
import { copyBytes, EMPTY, writeLatin1 } from "../../protocol/bytes.ts";
import { CAN_SUSPEND, type Instance, instantiate, type LuaExports } from "./wasm.ts";

export const LuaType = {
  none: -1,
  nil: 0,
  boolean: 1,
  pointer: 2,
  number: 3,
  string: 4,
  table: 5,
  function: 6,
} as const;
const TYPE_NAMES = ["nil", "boolean", "userdata", "number", "string", "table", "function", "userdata", "thread"];

export const REGISTRY = -10000;
export const GLOBALS = -10002;
const FIRST_UPVALUE = -10003;
const HOOK_ON_COUNT = 8;
const INSTRUCTIONS_PER_CHECK = 1000;
/** How long a script runs before the event loop has a turn. */
const SLICE_MS = 25;
const GC_COUNT = 3;
const SCRATCH_BYTES = 16 * 1024;

/** The most memory that one Lua state can take. Past it a script fails with "not enough memory". */
export const MAX_LUA_BYTES = 1024 * 1024 * 1024;

/** A table can name one string many times, so what a host function or a reply copies out needs a limit of its own. */
const MAX_COPIED_BYTES = MAX_LUA_BYTES / 2;

/** Takes its arguments from the stack, pushes its results and returns their number. */
export type HostFunction = (lua: Lua) => number;

/** Thrown by a host function to raise an ordinary Lua error; with `argument`, about that argument. */
export class LuaError extends Error {
  readonly argument: number | undefined;

  constructor(message: string, argument?: number) {
    super(message);
    this.argument = argument;
  }
}

/** Ends a script past all of its `pcall`s. The state cannot be used afterwards. */
export class Stopped extends Error {}

/** The script cannot rest where it is, and has kept the node silent for too long. */
export class OutOfTime extends Stopped {}

/** One Lua state and its stack. Strings hold one byte per character. */
export class Lua {
  readonly c: LuaExports;
  /** The coroutine that is running. */
  state: number;
  /** On the monotonic clock: when a script that has been unable to rest is stopped. */
  deadline = Infinity;
  /** The status of the last `run`, once it has returned. */
  status: number | undefined = undefined;
  /** The length of the string that `stringAt` found. */
  stringLength = 0;
  private heap = EMPTY;
  private steps = 0;
  private copiedBytes = 0;
  private readonly scratch: number;
  private readonly callPointer: number;
  private readonly hookPointer: number;
  private readonly start: Instance["run"];
  private patienceMs = Infinity;
  private isFinite = false;
  private restAt = Infinity;
  private rest: (() => Promise<void>) | undefined = undefined;
  /** How many host functions are on the stack. */
  private hostDepth = 0;
  private readonly functions: HostFunction[] = [];
  private readonly names = new Map<string, number>();

  constructor() {
    const callbacks = {
      call: (state: number) => this.enter(state),
      mustRest: (state: number) => this.mustRest(state),
      rest: () => this.rest!().then(() => void this.beginSlice()),
      returned: (status: number) => void (this.status = status),
      copiedMuch: () => this.hurry(),
      maxBytes: MAX_LUA_BYTES,
    };
    const { c, callPointer, hookPointer, run } = instantiate(callbacks);
    this.c = c;
    this.callPointer = callPointer;
    this.hookPointer = hookPointer;
    this.start = run;
    this.scratch = c.malloc(SCRATCH_BYTES);
    this.state = c.luaL_newstate();
    c.lua_sethook(this.state, hookPointer, HOOK_ON_COUNT, INSTRUCTIONS_PER_CHECK);
  }

  /** All of its memory. The view changes when the heap grows, so take it anew after any call. */
  get bytes(): Buffer {
    return this.heap.length > 0 ? this.heap : (this.heap = Buffer.from(this.c.memory.buffer));
  }

  get memory(): number {
    return this.c.lua_gc(this.state, GC_COUNT, 0) * 1024;
  }

  get top(): number {
    return this.c.lua_gettop(this.state);
  }

  set top(index: number) {
    this.c.lua_settop(this.state, index);
  }

  /** Starts work that may go this long without a rest. Returns the time. */
  allow(milliseconds: number): number {
    this.patienceMs = milliseconds;
    this.copiedBytes = 0;
    this.rest = undefined;
    this.isFinite = false;
    return this.beginSlice();
  }

  /** From now on the script must not be stopped, however long it takes. */
  allowAnyTime(): void {
    this.deadline = this.patienceMs = Infinity;
  }

  /** After something that may have taken long: has the next instruction look at the clock. */
  hurry(): void {
    this.c.lua_sethook(this.state, this.hookPointer, HOOK_ON_COUNT, 1);
  }

  /** `hurry`, if a rest is due at this time. */
  passed(now: number): void {
    if (now > this.restAt) this.hurry();
  }

  checkTime(): void {
    const now = performance.now();
    if (now > this.deadline) throw new OutOfTime();
    this.passed(now);
  }

  /**
   * `protectedCall` that calls `rest` after each slice of time, and is suspended meanwhile. If it ends within the first,
   * `status` is set on return. The promise rejects when something unwound Lua's frames.
   */
  run(argumentCount: number, results: number, handler: number, rest: () => Promise<void>): Promise<void> {
    this.status = undefined;
    this.rest = CAN_SUSPEND ? rest : undefined;
    return this.start(this.state, argumentCount, results, handler);
  }

  /** `run` for code that ends by itself, which saves the stack of its own that resting needs. */
  runThrough(argumentCount: number, results: number, handler: number): void {
    this.isFinite = true;
    this.status = this.c.lua_pcall(this.state, argumentCount, results, handler);
  }

  /** For loops of our own over a script's data, which the instruction count does not see. */
  step(): void {
    if ((++this.steps & 1023) === 0) this.checkTime();
  }

  pop(count = 1): void {
    this.top = -count - 1;
  }

  reserve(slots: number): void {
    if (this.c.lua_checkstack(this.state, slots) === 0) throw new LuaError("stack overflow");
  }

  type(index: number): number {
    return this.c.lua_type(this.state, index);
  }

  typeName(index: number): string {
    return TYPE_NAMES[this.type(index)] ?? "no value";
  }

  isAbsent(index: number): boolean {
    return this.type(index) <= LuaType.nil;
  }

  /** A string or a number. */
  isText(index: number): boolean {
    return this.type(index) === LuaType.string || this.type(index) === LuaType.number;
  }

  isNumeric(index: number): boolean {
    return this.c.lua_isnumber(this.state, index) !== 0;
  }

  number(index: number): number {
    return this.c.lua_tonumber(this.state, index);
  }

  boolean(index: number): boolean {
    return this.c.lua_toboolean(this.state, index) !== 0;
  }

  /** The length of a string or a sequence. */
  length(index: number): number {
    return this.c.lua_objlen(this.state, index);
  }

  /** Where in `bytes` a string starts. A number is turned into a string in its place on the stack. */
  stringAt(index: number): number {
    const start = this.c.lua_tolstring(this.state, index, 0);
    this.stringLength = start === 0 ? 0 : this.length(index);
    if ((this.copiedBytes += this.stringLength) > MAX_COPIED_BYTES) throw new LuaError("not enough memory");
    if (this.stringLength > SCRATCH_BYTES) this.checkTime();
    return start;
  }

  text(index: number): string {
    const start = this.stringAt(index);
    return this.bytes.toString("latin1", start, start + this.stringLength);
  }

  numberArgument(index: number): number {
    return this.c.luaL_checknumber(this.state, index);
  }

  textArgument(index: number): string {
    this.c.luaL_checklstring(this.state, index, 0);
    return this.text(index);
  }

  pushNil(): void {
    this.c.lua_pushnil(this.state);
  }

  pushNumber(value: number): void {
    this.c.lua_pushnumber(this.state, value);
  }

  pushBoolean(value: boolean): void {
    this.c.lua_pushboolean(this.state, Number(value));
  }

  pushCopy(index: number): void {
    this.c.lua_pushvalue(this.state, index);
  }

  pushText(text: string): void {
    const at = this.borrow(text.length);
    writeLatin1(text, this.bytes, at);
    this.pushBorrowed(at, text.length);
  }

  pushBytes(source: Buffer, start: number, end: number): void {
    const at = this.borrow(end - start);
    copyBytes(source, start, end, this.bytes, at);
    this.pushBorrowed(at, end - start);
  }

  /** Pushes a part of a string that is in `bytes` already. */
  pushPart(at: number, size: number): void {
    this.c.lua_pushlstring(this.state, at, size);
  }

  pushTable(elements = 0, fields = 0): void {
    this.c.lua_createtable(this.state, elements, fields);
  }

  pushFunction(fn: HostFunction): void {
    if (!this.functions.includes(fn)) this.functions.push(fn);
    this.pushNumber(this.functions.indexOf(fn));
    this.c.lua_pushcclosure(this.state, this.callPointer, 1);
  }

  /** Pushes a table of functions and constants. */
  pushLibrary(members: Record<string, HostFunction | string | number>): void {
    this.pushTable();
    for (const [name, member] of Object.entries(members)) {
      if (typeof member === "function") this.pushFunction(member);
      else if (typeof member === "string") this.pushText(member);
      else this.pushNumber(member);
      this.setField(-2, name);
    }
  }

  /** Pushes a field of a table and returns its type. Like the other table methods it ignores metatables. */
  getField(table: number, name: string): number {
    this.pushText(name);
    this.c.lua_rawget(this.state, below(table));
    return this.type(-1);
  }

  /** `getField` for the few names that are needed all the time. */
  getNamed(table: number, name: string): number {
    this.pushName(name);
    this.c.lua_rawget(this.state, below(table));
    return this.type(-1);
  }

  /** Pushes one of our own constant strings, which is kept from then on. */
  pushName(name: string): void {
    const reference = this.names.get(name);
    if (reference !== undefined) return void this.c.lua_rawgeti(this.state, REGISTRY, reference);
    this.pushText(name);
    this.pushCopy(-1);
    this.names.set(name, this.keep());
  }

  /** Pops a value into a field. */
  setField(table: number, name: string): void {
    this.pushText(name);
    this.c.lua_insert(this.state, -2);
    this.setPair(below(table));
  }

  /** Pops a value and then its key into a table. */
  setPair(table: number): void {
    this.c.lua_rawset(this.state, table);
  }

  getElement(table: number, position: number): number {
    this.c.lua_rawgeti(this.state, table, position);
    return this.type(-1);
  }

  setElement(table: number, position: number): void {
    this.c.lua_rawseti(this.state, table, position);
  }

  /** Pops a key, and pushes the table's next key and its value, if there is one. */
  nextPair(table: number): boolean {
    return this.c.lua_next(this.state, table) !== 0;
  }

  /** Calls `visit` with each key of the table on top at -2, and its value at -1. */
  eachPair(visit: () => void): void {
    this.reserve(4);
    const table = this.top;
    for (this.pushNil(); this.nextPair(table); this.top = table + 1) {
      this.step();
      visit();
    }
  }

  /** Pops a value and keeps it under the returned number, for `getElement(REGISTRY, ...)`. */
  keep(): number {
    return this.c.luaL_ref(this.state, REGISTRY);
  }

  drop(reference: number): void {
    this.c.luaL_unref(this.state, REGISTRY, reference);
  }

  /** Pushes the source as a function and returns true, or pushes the error. Bytecode, which nothing checks, is refused. */
  compile(source: string, name: string): boolean {
    if (source.startsWith("\x1b")) {
      this.pushText("binary chunks are not accepted");
      return false;
    }
    this.pushText(source);
    this.pushText(name);
    const status = this.c.luaL_loadbuffer(this.state, this.stringAt(-2), source.length, this.stringAt(-1));
    this.c.lua_replace(this.state, -3);
    this.pop();
    return status === 0;
  }

  /** Calls the function below its arguments, and says whether it returned rather than failed. */
  protectedCall(argumentCount: number, results: number, handler = 0): boolean {
    const { state } = this;
    const status = this.c.lua_pcall(state, argumentCount, results, handler);
    this.state = state;
    return status === 0;
  }

  /** Raises the value on top as an error. */
  raise(): never {
    this.c.lua_error(this.state);
    throw new Error("lua_error returned");
  }

  /** A C function of Lua's own libraries, to be run on the arguments of a host function that stands in for it. */
  builtin(library: string | undefined, name: string): HostFunction {
    const run = this.c.__indirect_function_table.get(this.pointerOf(library, name));
    return (lua) => run(lua.state);
  }

  /** Like `builtin`, but it runs after the host function has returned its result, so Lua code beneath it can rest. */
  handOver(library: string | undefined, name: string): HostFunction {
    const pointer = this.pointerOf(library, name);
    return () => -pointer;
  }

  private pointerOf(library: string | undefined, name: string): number {
    const { top } = this;
    if (library === undefined) this.pushCopy(GLOBALS);
    else this.getField(GLOBALS, library);
    this.getField(-1, name);
    const pointer = this.c.lua_tocfunction(this.state, -1);
    this.top = top;
    return pointer;
  }

  private beginSlice(): number {
    const now = performance.now();
    this.deadline = now + this.patienceMs;
    this.restAt = now + SLICE_MS;
    return now;
  }

  private mustRest(state: number): boolean {
    this.c.lua_sethook(state, this.hookPointer, HOOK_ON_COUNT, INSTRUCTIONS_PER_CHECK);
    const now = performance.now();
    if (this.rest && this.hostDepth === 0) return now > this.restAt;
    if (now > this.deadline && !this.isFinite) throw new OutOfTime();
    return false;
  }

  private enter(state: number): number {
    const outer = this.state;
    this.state = state;
    this.hostDepth++;
    try {
      return this.functions[this.number(FIRST_UPVALUE)]!(this);
    } catch (error) {
      if (!(error instanceof LuaError)) throw error;
      this.top = 0;
      if (error.argument === undefined) this.c.luaL_where(state, 1);
      this.pushText(error.message);
      if (error.argument !== undefined) return this.c.luaL_argerror(state, error.argument, this.stringAt(-1));
      this.c.lua_concat(state, 2);
      return this.raise();
    } finally {
      this.hostDepth--;
      this.state = outer;
      this.copiedBytes = 0;
    }
  }

  private borrow(size: number): number {
    const at = size <= SCRATCH_BYTES ? this.scratch : size < MAX_LUA_BYTES / 2 ? this.c.malloc(size) : 0;
    if (at === 0) throw new LuaError("not enough memory");
    return at;
  }

  private pushBorrowed(at: number, size: number): void {
    try {
      this.c.lua_pushlstring(this.state, at, size);
    } finally {
      if (at !== this.scratch) this.c.free(at);
    }
  }
}

/** A stack index after one more value was pushed. */
function below(index: number): number {
  return index < 0 && index > REGISTRY ? index - 1 : index;
}
