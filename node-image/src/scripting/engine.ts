import { ClientCall } from "../engine/client-call.ts";
import { CommandError, fail } from "../engine/errors.ts";
import { Target } from "../engine/propagation.ts";
import type { ScriptFlags } from "./flags.ts";
import type { ScriptingHost } from "./host.ts";
import { type HostFunction, type Lua, LuaType, OutOfTime, REGISTRY, Stopped } from "./lua/lua.ts";
import { commonApi, raiseReply, redisApi, releaseCommandBuffer } from "./redis-api.ts";
import { ResultWriter } from "./replies.ts";
import { createSandbox, type Sandbox } from "./sandbox.ts";
import { ScriptRun } from "./script-run.ts";
import { SlicedScript } from "./slices.ts";

const LOAD_TIME_LIMIT_MS = 500;
/** WebAssembly memory never shrinks, so a state that one script blew up is replaced. */
const BLOATED_BYTES = 64 * 1024 * 1024;
/** Lua's memory counts towards `maxmemory`, so a script must not leave much garbage to push keys out. */
const TOLERATED_GARBAGE_BYTES = 1024 * 1024;
const GC_COLLECT = 2;

export interface Runnable {
  /** For error messages: the script's digest or the function's name. */
  readonly name: string;
  readonly flags: ScriptFlags;
  /** Its place in the engine's registry. */
  readonly reference: number;
  /** Whether it takes keys and arguments as parameters rather than as KEYS and ARGV. */
  readonly isFunction: boolean;
  /** It has no loop and defines no function, so it takes no longer than its commands. */
  readonly isStraight?: boolean;
}

/** Runs Lua code. Once `spent`, it is to be replaced and its code compiled again. */
export class Engine {
  spent = false;
  memory = 0;
  /** What was left after the last full collection. */
  private liveBytes = 0;
  private readonly sandbox: Sandbox;
  private readonly inner: ClientCall;
  private running: ScriptRun | undefined;
  private register: HostFunction | undefined;
  private readonly node: ScriptingHost;

  constructor(node: ScriptingHost) {
    this.node = node;
    this.inner = new ClientCall(node.clients.internal(false), true);
    const current = (lua: Lua): ScriptRun =>
      this.running ?? raiseReply(lua, "ERR this can only be called inside a script invocation");
    const register: HostFunction = (lua) =>
      this.register?.(lua) ??
      raiseReply(lua, "ERR redis.register_function can only be called on FUNCTION LOAD command");
    this.sandbox = createSandbox(redisApi(node.log, current), {
      ...commonApi(node.log),
      register_function: register,
    });
  }

  /** Returns a reference to the compiled script. */
  compile(body: string): number {
    return this.guard(Infinity, "", (lua) => {
      if (!lua.compile(body, "@user_script")) fail(`ERR Error compiling script (new function): ${lua.text(-1)}`);
      return lua.keep();
    });
  }

  /** Runs a library's code, which calls `register` for each of its functions. */
  loadLibrary(body: string, register: HostFunction, hurried: boolean): void {
    const limit = hurried ? LOAD_TIME_LIMIT_MS : Infinity;
    this.guard(limit, "ERR Error registering functions: ERR FUNCTION LOAD timeout", (lua) => {
      lua.getElement(REGISTRY, this.sandbox.locate);
      if (!lua.compile(body, "@user_function")) fail(`ERR Error compiling function: ${lua.text(-1)}`);
      this.setLoading(register);
      const loaded = lua.protectedCall(0, 0, 1);
      this.setLoading(undefined);
      if (!loaded) fail(`ERR Error registering functions: ${describeError(lua).message}`);
    });
  }

  drop(reference: number): void {
    if (!this.spent) this.sandbox.lua.drop(reference);
  }

  /** Runs code for an EVAL or FCALL with `keyCount` keys, and replies with its result, now or after it has rested. */
  run(call: ClientCall, code: Runnable, keyCount: number): void {
    const { lua } = this.sandbox;
    const { state } = lua;
    this.node.diagnostics.monitors.show(call);
    const run = (this.running = new ScriptRun(this.node, call, this.inner, code.flags));
    const startedAt = lua.allow(call.client.trusted ? Infinity : silenceLimitMs(this.node));
    let sliced: SlicedScript | undefined;
    const slices = (): SlicedScript => (sliced ??= new SlicedScript(run, code, startedAt));
    let ending: Promise<void> | undefined;
    try {
      this.prepare(lua, call, code, keyCount);
      if (code.isStraight) lua.runThrough(0, 1, 1);
      else ending = lua.run(code.isFunction ? 2 : 0, 1, 1, () => slices().rest());
    } catch (error) {
      return this.conclude(call, code, error);
    }
    lua.state = state;
    if (!ending || lua.status !== undefined) return this.conclude(call, code, undefined);
    // If it has not rested, it has broken down, and only the promise says why.
    slices();
    const carryOn = (error: unknown): void => {
      lua.state = state;
      this.node.dispatcher.carryOn(call, () => this.conclude(call, code, error));
    };
    ending.then(() => carryOn(undefined), carryOn);
  }

  private conclude(call: ClientCall, code: Runnable, breakdown: unknown): void {
    const { lua } = this.sandbox;
    try {
      if (breakdown !== undefined) throw breakdown;
      this.reply(lua, call, code);
    } catch (error) {
      const limit = silenceLimitMs(this.node);
      throw this.explain(
        error,
        `ERR The script ran for more than ${limit} ms in one call and was stopped. script: ${code.name}`,
      );
    } finally {
      this.tidy(lua);
      this.running = undefined;
      this.node.propagation.restrict(Target.all);
      this.inner.reply.release();
      this.inner.shrink();
      releaseCommandBuffer();
    }
  }

  private prepare(lua: Lua, call: ClientCall, code: Runnable, keyCount: number): void {
    lua.getElement(REGISTRY, this.sandbox.locate);
    lua.getElement(REGISTRY, code.reference);
    if (!code.isFunction) lua.getElement(REGISTRY, this.sandbox.globals);
    if (!code.isFunction) lua.pushName("KEYS");
    pushArguments(lua, call, 3, 3 + keyCount);
    if (!code.isFunction) {
      lua.setPair(-3);
      lua.pushName("ARGV");
    }
    pushArguments(lua, call, 3 + keyCount, call.count);
    if (!code.isFunction) {
      lua.setPair(-3);
      lua.pop();
    }
  }

  private reply(lua: Lua, call: ClientCall, code: Runnable): void {
    if (lua.status !== 0) {
      const { message, place } = describeError(lua);
      fail(place ? `${message} script: ${code.name}, on ${place}.` : message);
    }
    const result = new ResultWriter(lua, call.reply, this.inner.reply.protocol);
    result.write();
    if (result.error !== undefined) fail(result.error);
  }

  private setLoading(register: HostFunction | undefined): void {
    const { lua, setLoading } = this.sandbox;
    this.register = register;
    lua.getElement(REGISTRY, setLoading);
    lua.pushBoolean(register !== undefined);
    lua.protectedCall(1, 0);
  }

  private guard<Result>(limitMs: number, onTimeout: string, work: (lua: Lua) => Result): Result {
    const { lua } = this.sandbox;
    lua.allow(limitMs);
    try {
      return work(lua);
    } catch (error) {
      throw this.explain(error, onTimeout);
    } finally {
      this.tidy(lua);
    }
  }

  /** Anything but a CommandError has unwound Lua's C frames without its knowledge, so the state is lost. */
  private explain(error: unknown, onTimeout: string): CommandError {
    if (error instanceof CommandError) return error;
    this.spent = true;
    const reason = error instanceof OutOfTime ? onTimeout : error instanceof Stopped ? error.message : undefined;
    this.node.log.warn(reason === undefined ? { err: error } : { reason }, "Stopped a script");
    return new CommandError(reason ?? "ERR The script was stopped: it ran out of stack or memory");
  }

  private tidy(lua: Lua): void {
    if (!this.spent) {
      lua.top = 0;
      this.memory = lua.memory;
      if (this.memory > 1.5 * this.liveBytes + TOLERATED_GARBAGE_BYTES) {
        lua.c.lua_gc(lua.state, GC_COLLECT, 0);
        this.memory = this.liveBytes = lua.memory;
      }
      this.spent = lua.bytes.length > BLOATED_BYTES && lua.bytes.length > 4 * this.memory;
    }
    if (this.spent) this.memory = 0;
  }
}

/** A script that cannot rest, and has not written, is stopped well before peers could take this node for dead. */
function silenceLimitMs({ config, cluster }: ScriptingHost): number {
  const configured = config.values["busy-reply-threshold"] || Infinity;
  return cluster.routing ? Math.min(configured, Math.ceil(config.values["cluster-node-timeout"] / 3)) : configured;
}

function pushArguments(lua: Lua, call: ClientCall, first: number, end: number): void {
  lua.pushTable(end - first);
  for (let index = first; index < end; index++) {
    lua.pushBytes(call.bytes, call.start(index), call.end(index));
    lua.setElement(-2, index - first + 1);
  }
}

/** Reads what a failed call left on top: the handler's table, or a bare message when memory ran out. */
function describeError(lua: Lua): { message: string; place?: string } {
  if (lua.type(-1) !== LuaType.table) return { message: `ERR ${lua.text(-1)}` };
  const table = lua.top;
  const [message, source, line] = ["err", "source", "line"].map((field) => {
    lua.getField(table, field);
    return lua.text(-1);
  });
  return { message: message || "ERR unknown error", ...(source ? { place: `${source}:${line}` } : {}) };
}
