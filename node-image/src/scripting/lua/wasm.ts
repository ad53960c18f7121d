import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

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
};

const PAGE_BYTES = 65536;
/** Lua's parser and pattern matcher recurse, and the build's own stack is too small for their limits. */
const STACK_BYTES = 4 * 1024 * 1024;

/** C's longjmp, by which Lua raises errors, crosses JavaScript frames as this exception. */
const LONGJMP = new Error("a Lua error outside a protected call");

/** A module that exports the two functions it imports, since a table holds only WebAssembly functions. */
// prettier-ignore
const ADAPTER = Uint8Array.of(
  0, 0x61, 0x73, 0x6d, 1, 0, 0, 0,
  1, 11, 2, 0x60, 1, 0x7f, 1, 0x7f, 0x60, 2, 0x7f, 0x7f, 0, // types: (i32) -> i32, (i32, i32) -> ()
  2, 13, 2, 1, 0x65, 1, 0x66, 0, 0, 1, 0x65, 1, 0x68, 0, 1, // imports: e.f, e.h
  7, 9, 2, 1, 0x66, 0, 0, 1, 0x68, 0, 1, // exports: f, h
);

let compiled: object | undefined;

export interface Callbacks {
  /** Serves as the one C function behind all of ours. */
  call(state: number): number;
  hook(state: number): void;
  /** The most that the heap may grow to. */
  readonly maxBytes: number;
}

/**
 * Starts Lua 5.1, as compiled by wasmoon-lua5.1, without that package's JavaScript. Of the system calls that it imports
 * it gets none, so nothing in it can reach a file, a process or the environment.
 */
export function instantiate(callbacks: Callbacks): { c: LuaExports; callPointer: number; hookPointer: number } {
  const file = createRequire(import.meta.url).resolve("wasmoon-lua5.1/dist/liblua5.1.wasm");
  compiled ??= new WebAssembly.Module(readFileSync(file));
  const provided: Record<string, (a: number, b: number, c: number) => unknown> = {
    emscripten_memcpy_js: (to, from, size) => new Uint8Array(c.memory.buffer).copyWithin(to, from, from + size),
    emscripten_resize_heap: (bytes) => grow(c, bytes >>> 0, callbacks.maxBytes),
    _emscripten_throw_longjmp() {
      throw LONGJMP;
    },
    // The C library asks at start-up, and takes a failure for an empty environment.
    environ_sizes_get: () => 1,
    invoke_vii: (pointer, a, b) => invoke(c, pointer, a, b),
  };
  const refuse = (name: string) => () => {
    throw new Error(`Lua called ${name}, which it does not have`);
  };
  const imports = new Proxy(provided, { get: (_, name: string) => provided[name] ?? refuse(name) });
  const c = new WebAssembly.Instance<LuaExports>(compiled, { env: imports, wasi_snapshot_preview1: imports }).exports;
  c.emscripten_stack_init();
  c.__wasm_call_ctors();
  c.stackRestore((c.malloc(STACK_BYTES) + STACK_BYTES) & ~15);

  const e = { f: (state: number) => callbacks.call(state), h: (state: number) => callbacks.hook(state) };
  const adapter = new WebAssembly.Instance<{ f: unknown; h: unknown }>(new WebAssembly.Module(ADAPTER), { e }).exports;
  const callPointer = c.__indirect_function_table.grow(2);
  c.__indirect_function_table.set(callPointer, adapter.f);
  c.__indirect_function_table.set(callPointer + 1, adapter.h);
  return { c, callPointer, hookPointer: callPointer + 1 };
}

/** The other half of setjmp. Any other exception passes through, so Lua's `pcall` cannot catch it. */
function invoke(c: LuaExports, pointer: number, a: number, b: number): void {
  const stack = c.stackSave();
  try {
    c.__indirect_function_table.get(pointer)(a, b);
  } catch (error) {
    if (error !== LONGJMP) throw error;
    c.stackRestore(stack);
    c.setThrew(1, 0);
  }
}

function grow({ memory }: LuaExports, needed: number, maxBytes: number): boolean {
  if (needed > maxBytes) return false;
  const size = memory.buffer.byteLength;
  memory.grow(Math.ceil((Math.min(maxBytes, Math.max(needed, size * 1.25)) - size) / PAGE_BYTES));
  return true;
}
