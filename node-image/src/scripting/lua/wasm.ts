import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { AFTER_LUA, BEFORE_LUA } from "./glue.ts";

/** The part of Lua's C API that we call. Every number is a pointer, a stack index or a plain value. */
export type LuaExports = Record<ExportedFunction, (...args: number[]) => number> & {
  memory: { buffer: ArrayBuffer; grow(pages: number): number };
  __indirect_function_table: {
    get(index: number): CFunction;
    set(index: number, fn: unknown): void;
    grow(by: number): number;
  };
};

type CFunction = (...args: number[]) => number;

type ExportedFunction =
  | "__wasm_call_ctors"
  | "emscripten_stack_init"
  | "stackSave"
  | "stackRestore"
  | "setThrew"
  | "malloc"
  | "free"
  | `luaopen_${"base" | "table" | "string" | "math" | "debug"}`
  | `luaL_${"newstate" | "loadbuffer" | "ref" | "unref" | "where" | "argerror" | "checknumber" | "checklstring"}`
  | `lua_${"gettop" | "settop" | "pushvalue" | "insert" | "remove" | "replace" | "checkstack" | "type" | "concat"}`
  | `lua_${"isnumber" | "tonumber" | "toboolean" | "tolstring" | "tocfunction" | "touserdata" | "objlen" | "next"}`
  | `lua_${"pushnil" | "pushnumber" | "pushboolean" | "pushlstring" | "pushcclosure" | "pushlightuserdata"}`
  | `lua_${"createtable" | "rawget" | "rawgeti" | "rawset" | "rawseti" | "setfenv"}`
  | `lua_${"call" | "pcall" | "error" | "gc" | "sethook"}`;

/** TypeScript declares this global only together with the DOM. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new <Exports>(module: object, imports: object) => { exports: Exports };
  Table: new (descriptor: { element: "anyfunc"; initial: number }) => { set(index: number, fn: unknown): void };
  Tag: new (type: { parameters: [] }) => object;
  /** Node 22 lacks these two. */
  Suspending?: new (fn: () => Promise<void>) => object;
  promising?(fn: CFunction): (...args: number[]) => Promise<void>;
};

const PAGE_BYTES = 65536;
/** Lua's parser and pattern matcher recurse, and the build's own stack is too small for their limits. */
const STACK_BYTES = 4 * 1024 * 1024;

/** Copying this much may take as long as many instructions. */
const LARGE_COPY = 64 * 1024;

export const CAN_SUSPEND = WebAssembly.promising !== undefined;

let compiled: Record<"lua" | "before" | "after", object> | undefined;

export interface Callbacks {
  /** Serves as the one C function behind all of ours. */
  call(state: number): number;
  /** The hook. With true, the script is suspended until `rest` has settled. */
  mustRest(state: number): boolean;
  rest(): Promise<void>;
  /** Hears of the end of `run`, with the status of `lua_pcall`. */
  returned(status: number): void;
  copiedMuch(): void;
  /** The most that the heap may grow to. */
  readonly maxBytes: number;
}

export interface Instance {
  readonly c: LuaExports;
  readonly callPointer: number;
  readonly hookPointer: number;
  /** `lua_pcall` that can be suspended. It runs at once, until its end or its first rest. */
  readonly run: (...args: number[]) => Promise<void>;
}

/**
 * Starts Lua 5.1, as compiled by wasmoon-lua5.1, without that package's JavaScript. Of the system calls that it imports
 * it gets none, so nothing in it can reach a file, a process or the environment.
 */
export function instantiate(callbacks: Callbacks): Instance {
  compiled ??= {
    lua: new WebAssembly.Module(
      readFileSync(createRequire(import.meta.url).resolve("wasmoon-lua5.1/dist/liblua5.1.wasm")),
    ),
    before: new WebAssembly.Module(BEFORE_LUA),
    after: new WebAssembly.Module(AFTER_LUA),
  };
  const table = new WebAssembly.Table({ element: "anyfunc", initial: 1 });
  const longjmp = new WebAssembly.Tag({ parameters: [] });
  const before = new WebAssembly.Instance<Record<"invoke" | "longjmp", CFunction>>(compiled.before, {
    e: { table, longjmp },
  }).exports;
  const provided: Record<string, (a: number, b: number, c: number) => unknown> = {
    emscripten_memcpy_js(to, from, size) {
      new Uint8Array(c.memory.buffer).copyWithin(to, from, from + size);
      if (size > LARGE_COPY) callbacks.copiedMuch();
    },
    emscripten_resize_heap: (bytes) => grow(c, bytes >>> 0, callbacks.maxBytes),
    _emscripten_throw_longjmp: before.longjmp,
    // The C library asks at start-up, and takes a failure for an empty environment.
    environ_sizes_get: () => 1,
    invoke_vii: before.invoke,
  };
  const refuse = (name: string) => () => {
    throw new Error(`Lua called ${name}, which it does not have`);
  };
  const imports = new Proxy(provided, { get: (_, name: string) => provided[name] ?? refuse(name) });
  const c = new WebAssembly.Instance<LuaExports>(compiled.lua, { env: imports, wasi_snapshot_preview1: imports })
    .exports;
  c.emscripten_stack_init();
  c.__wasm_call_ctors();
  c.stackRestore((c.malloc(STACK_BYTES) + STACK_BYTES) & ~15);

  const rest = (): Promise<void> => callbacks.rest();
  const e = {
    table: c.__indirect_function_table,
    longjmp,
    stackSave: c.stackSave,
    stackRestore: c.stackRestore,
    setThrew: c.setThrew,
    protectedCall: c.lua_pcall,
    host: (state: number) => callbacks.call(state),
    mustRest: (state: number) => Number(callbacks.mustRest(state)),
    rest: WebAssembly.Suspending ? new WebAssembly.Suspending(rest) : rest,
    returned: (status: number) => callbacks.returned(status),
  };
  const after = new WebAssembly.Instance<Record<"invoke" | "call" | "hook" | "run", CFunction>>(compiled.after, { e })
    .exports;
  table.set(0, after.invoke);
  const callPointer = e.table.grow(2);
  e.table.set(callPointer, after.call);
  e.table.set(callPointer + 1, after.hook);
  const run = WebAssembly.promising?.(after.run) ?? (async (...args: number[]) => void after.run(...args));
  return { c, callPointer, hookPointer: callPointer + 1, run };
}

function grow({ memory }: LuaExports, needed: number, maxBytes: number): boolean {
  if (needed > maxBytes) return false;
  const size = memory.buffer.byteLength;
  memory.grow(Math.ceil((Math.min(maxBytes, Math.max(needed, size * 1.25)) - size) / PAGE_BYTES));
  return true;
}
