import { performance } from "node:perf_hooks";
import { ClientCall } from "../engine/client-call.ts";
import { CommandError, fail } from "../engine/errors.ts";
import { Target } from "../engine/propagation.ts";
import { compile, type CompileOptions } from "./compiler/compile.ts";
import type { ScriptFlags } from "./flags.ts";
import type { ScriptingHost } from "./host.ts";
import { plainText } from "./libraries/base.ts";
import type { Members } from "./lua/arguments.ts";
import { Census } from "./lua/census.ts";
import { beginRun, meter, OutOfTime, UNLIMITED } from "./lua/meter.ts";
import { type Environment, Raised, Stopped } from "./lua/state.ts";
import { keyOf, Table } from "./lua/table.ts";
import { asText, textOf, untilZero } from "./lua/text.ts";
import { runThrough, Thread } from "./lua/thread.ts";
import { isTrue, type LuaFunction, type Native, type Value } from "./lua/values.ts";
import { commonApi, raiseReply, redisApi, releaseBuffers } from "./redis-api.ts";
import { COUNTED, ERR, errorIn, ResultWriter } from "./replies.ts";
import { createSandbox, whileLoading } from "./sandbox.ts";
import { ScriptRun, silenceLimitMs } from "./script-run.ts";
import { SlicedScript } from "./slices.ts";

const LOAD_TIME_LIMIT_MS = 500;
/** Compiling cannot rest. This is enough for several megabytes. */
const COMPILE_TIME_LIMIT_MS = 5000;
/** What functions keep is measured again once they have taken this much more, or as much again. */
const CENSUS_BYTES = 1024 * 1024;
const KEYS = keyOf("KEYS");
const ARGV = keyOf("ARGV");

export interface Runnable {
  /** For error messages: the script's digest or the function's name. */
  readonly name: string;
  readonly flags: ScriptFlags;
  readonly callee: LuaFunction;
  /** Whether it takes keys and arguments as parameters rather than as KEYS and ARGV. */
  readonly isFunction: boolean;
  /** Whether it may look for those two in the table of globals, where its own code does not. */
  readonly seesGlobals: boolean;
}

/** Runs Lua code for commands, in one sandbox. */
export class Engine {
  /** The size of the values that are kept between runs, when it was last measured. */
  memory = 0;
  /** How much has been taken since, most of it garbage. */
  private taken = 0;
  readonly sandbox: Environment;
  /** Holds each command that a script calls. */
  readonly inner: ClientCall;
  private running: ScriptRun | undefined = undefined;
  private register: Native | undefined = undefined;
  private readonly node: ScriptingHost;

  /** `more` replaces members of the `redis` table. */
  constructor(node: ScriptingHost, kept: Environment["kept"] = () => [], more: Members = {}) {
    this.node = node;
    this.inner = new ClientCall(node.clients.internal(false), true);
    // A script's first rest copies its arguments. Code compiled before V8 has seen that would all be thrown away then.
    this.inner.detach();
    const current = (): ScriptRun =>
      this.running ?? raiseReply("ERR this can only be called inside a script invocation");
    beginRun(0, UNLIMITED, 0);
    this.sandbox = createSandbox({ ...redisApi(node, current), ...more }, kept);
    this.measure();
  }

  compile(body: string, options: CompileOptions = { globals: this.sandbox.globals }): LuaFunction {
    return this.compileChunk(body, "@user_script", "script (new function)", COMPILE_TIME_LIMIT_MS, options);
  }

  /** Runs a library's code, which calls `register` for each of its functions. */
  loadLibrary(body: string, register: Native, hurried: boolean): void {
    const limit = hurried ? LOAD_TIME_LIMIT_MS : Infinity;
    const chunk = this.compileChunk(body, "@user_function", "function", hurried ? COMPILE_TIME_LIMIT_MS : limit);
    const environment = whileLoading(this.sandbox, {
      ...commonApi(this.node.log),
      register_function: (args) =>
        (this.register ?? raiseReply("ERR redis.register_function can only be called on FUNCTION LOAD command"))(args),
    });
    this.register = register;
    try {
      runThrough(chunk, environment, limit);
    } catch (error) {
      fail(`ERR Error registering functions: ${this.explain(error, () => "ERR FUNCTION LOAD timeout")}`);
    } finally {
      this.register = undefined;
    }
  }

  /** Finds out how much is kept. */
  measure(): void {
    beginRun(0, UNLIMITED, 0);
    meter.ceiling = Infinity;
    this.memory = new Census(this.sandbox).finish();
    this.taken = 0;
  }

  /** Runs code for an EVAL or FCALL with `keyCount` keys, and replies with its result, now or after it has rested. */
  run(call: ClientCall, code: Runnable, keyCount: number): void {
    const { node } = this;
    node.diagnostics.monitors.show(call);
    const run = new ScriptRun(node, call, this.inner, code.flags);
    const startedAt = node.dispatcher.lastEnd;
    beginRun(startedAt, run, this.memory);
    let thread: Thread | undefined;
    try {
      thread = this.prepare(run, code, keyCount);
      if (!thread.advance()) return this.runInSlices(new SlicedScript(run, code, startedAt), code, thread);
    } catch (error) {
      return this.conclude(call, code, thread, error);
    }
    this.conclude(call, code, thread, thread.failure);
  }

  private runInSlices(script: SlicedScript, code: Runnable, thread: Thread): void {
    const { call } = script;
    const carryOn = (error: unknown): void =>
      this.node.dispatcher.carryOn(call, () => this.conclude(call, code, thread, error));
    script.finish(thread).then(() => carryOn(thread.failure), carryOn);
  }

  /** Makes a run the current one, until `conclude`. */
  prepare(run: ScriptRun, { callee, isFunction, seesGlobals }: Runnable, keyCount: number): Thread {
    const call = (this.running = run).caller;
    const keys = argumentTable(call, 3, 3 + keyCount);
    const values = argumentTable(call, 3 + keyCount, call.count);
    if (isFunction) return new Thread(callee, [callee, keys, values], this.sandbox);
    const thread = new Thread(callee, [callee], this.sandbox);
    thread.stack.keys = keys;
    thread.stack.values = values;
    if (seesGlobals) this.setArguments(keys, values);
    return thread;
  }

  private setArguments(keys: Value, values: Value): void {
    const { globals } = this.sandbox;
    globals.setField(KEYS.key, KEYS.hash, keys);
    globals.setField(ARGV.key, ARGV.hash, values);
  }

  /** Replies with the result, or with the problem if there was one. */
  conclude(call: ClientCall, code: Runnable, thread: Thread | undefined, problem: unknown): void {
    const start = call.reply.length;
    try {
      if (problem !== undefined) throw problem;
      const { result } = thread!;
      const message = errorIn(result);
      if (message === undefined) new ResultWriter(call.reply, this.inner.reply.protocol).write(result);
      else replyError(call, message, result);
    } catch (error) {
      thread?.abandon();
      call.reply.length = start;
      this.replyFailure(call, code, error);
    } finally {
      this.running = undefined;
      this.node.propagation.restrict(Target.all);
      releaseBuffers(this.inner);
      if (code.seesGlobals) this.setArguments(false, false);
      if (code.isFunction && (this.taken += Math.max(0, meter.bytes - this.memory)) > this.memory + CENSUS_BYTES)
        this.measure();
    }
  }

  private replyFailure(call: ClientCall, { name }: Runnable, error: unknown): void {
    const overdue = (): string =>
      `ERR The script ran for more than ${silenceLimitMs(this.node)} ms in one call and was stopped. script: ${name}`;
    const { site, value } = error instanceof Raised ? error : {};
    const message = this.explain(error, overdue) + (site ? ` script: ${name}, on ${site.source}:${site.line}.` : "");
    replyError(call, message, value);
  }

  private compileChunk(
    body: string,
    name: string,
    what: string,
    limitMs: number,
    options?: CompileOptions,
  ): LuaFunction {
    beginRun(performance.now(), { patienceMs: limitMs }, 0);
    try {
      return compile(body, name, options);
    } catch (error) {
      const reason = this.explain(error, () => `it takes more than ${limitMs} ms`).replace(/^ERR /, "");
      return fail(`ERR Error compiling ${what}: ${reason}`);
    }
  }

  private explain(error: unknown, onTimeout: () => string): string {
    if (error instanceof CommandError) return error.message;
    if (error instanceof Raised) {
      const { value } = error;
      return untilZero(
        value instanceof Table ? (asText(value.named(ERR)) ?? "ERR unknown error") : `ERR ${plainText(value)}`,
      );
    }
    const reason = error instanceof OutOfTime ? onTimeout() : error instanceof Stopped ? error.message : undefined;
    this.node.log.warn(reason === undefined ? { err: error } : { reason }, "Stopped a script");
    return reason ?? "ERR The script was stopped: it ran out of stack or memory";
  }
}

/** The error of one of the script's commands is not counted a second time. */
function replyError(call: ClientCall, message: string, value: Value): void {
  if (value instanceof Table && isTrue(value.named(COUNTED))) call.reply.error((call.error = message));
  else call.replyError(message);
}

function argumentTable(call: ClientCall, first: number, end: number): Table {
  const table = new Table(end - first);
  for (let index = first; index < end; index++)
    table.array[index - first] = textOf(call.bytes, call.start(index), call.end(index));
  return table;
}
