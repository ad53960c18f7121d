import { performance } from "node:perf_hooks";
import { call, finish, resume, shaped } from "./calls.ts";
import { beginRun, beginSlice, meter, OutOfTime } from "./meter.ts";
import { FOR_FIRST, type Site } from "./site.ts";
import { BOTTOM, type Environment, Frame, IDLE, Raised, Stack, vm } from "./state.ts";
import { type Arguments, type Body, LuaFunction, nativeFunction, PENDING, resultAt, type Value } from "./values.ts";
import { keepShapeOf } from "./shapes.ts";

/** One run of a function, which goes on in steps. */
export class Thread {
  readonly stack: Stack;
  /** The call that its innermost frame was making, while it rests. */
  site: Site = FOR_FIRST;
  /** Why it ended, unless it returned. */
  failure: Raised | undefined = undefined;
  private readonly environment: Environment;

  constructor(callee: LuaFunction, args: Arguments, environment: Environment) {
    const body = callee.native ? callNative(args) : callee.prototype!.code(args);
    this.stack = new Stack(new Frame(body, args, BOTTOM, FOR_FIRST, 1, 0));
    this.environment = environment;
  }

  /** Where in its Lua code it rests. */
  get place(): Site {
    let { site } = this;
    let { frame } = this.stack;
    while (site.isNative && frame !== BOTTOM) ({ site, parent: frame } = frame);
    return site;
  }

  get result(): Value {
    return resultAt(this.stack.input, 0);
  }

  /** Runs until it rests or ends, and says whether it has ended. Throws what no `pcall` may catch. */
  advance(): boolean {
    vm.environment = this.environment;
    vm.stack = this.stack;
    meter.resting = false;
    try {
      this.drive();
      return this.stack.frame === BOTTOM;
    } finally {
      this.site = vm.site;
      vm.stack = IDLE;
    }
  }

  /** For one that will not go on. A library may have kept its coroutines. */
  abandon(): void {
    for (let { coroutine } = this.stack; coroutine; coroutine = coroutine.outer) coroutine.status = "dead";
  }

  private drive(): void {
    let raised: Raised | undefined;
    while (vm.stack.frame !== BOTTOM && !meter.resting) {
      const { frame, input } = vm.stack;
      vm.stacked = 0;
      vm.site = frame.site;
      try {
        const outcome = finish(frame, raised ? frame.body.throw(raised) : resume.call(frame.body, input));
        raised = undefined;
        if (outcome !== PENDING) vm.stack.input = shaped(outcome, frame.site);
      } catch (error) {
        if (!(error instanceof Raised)) throw error;
        raised = error;
        // Only library functions catch errors.
        vm.stack.frame = frame.parent;
        while (isCompiled(vm.stack.frame)) vm.stack.frame = vm.stack.frame.parent;
      }
    }
    this.failure = raised;
  }
}

/** Runs a chunk without giving the event loop a turn. Throws `Raised`, or `OutOfTime` after `limitMs`. */
export function runThrough(chunk: LuaFunction, environment: Environment, limitMs: number): Value {
  const thread = new Thread(chunk, [chunk], environment);
  const startedAt = performance.now();
  beginRun(startedAt, { patienceMs: limitMs }, 0);
  for (; !thread.advance(); beginSlice(performance.now()))
    if (performance.now() > startedAt + limitMs) throw new OutOfTime();
  if (thread.failure) throw thread.failure;
  return thread.result;
}

export function isCompiled({ args: [callee] }: Frame): boolean {
  return callee instanceof LuaFunction && callee.native === undefined;
}

function* callNative(args: Arguments): Body {
  const outcome = call(args, FOR_FIRST);
  return outcome === PENDING ? yield : outcome;
}

keepShapeOf(
  new Thread(
    nativeFunction(() => undefined),
    [],
    vm.environment,
  ),
);
