import { call, finish, resume, shaped } from "./calls.ts";
import { meter } from "./meter.ts";
import { FOR_FIRST, type Site } from "./site.ts";
import { BOTTOM, type Environment, Frame, Raised, vm } from "./state.ts";
import {
  type Arguments,
  type Body,
  type Coroutine,
  LuaFunction,
  PENDING,
  resultAt,
  type Results,
  type Value,
} from "./values.ts";

/** One run of a function, which goes on in steps. */
export class Thread {
  /** Its innermost frame, and the call that this was making, while it rests. */
  frame: Frame;
  site: Site = FOR_FIRST;
  /** Why it ended, unless it returned. */
  failure: Raised | undefined = undefined;
  private input: Results = undefined;
  private coroutine: Coroutine | undefined = undefined;
  private readonly environment: Environment;

  constructor(callee: LuaFunction, args: Arguments, environment: Environment) {
    this.frame = new Frame(callee.prototype?.code(args) ?? callNative(args), args, BOTTOM, FOR_FIRST, 1, 0);
    this.environment = environment;
  }

  /** Where in its Lua code it rests. */
  get place(): Site {
    let { frame, site } = this;
    while (site.isNative && frame !== BOTTOM) ({ site, parent: frame } = frame);
    return site;
  }

  get result(): Value {
    return resultAt(this.input, 0);
  }

  /** Runs until it rests or ends, and says whether it has ended. Throws what no `pcall` may catch. */
  advance(): boolean {
    vm.environment = this.environment;
    vm.frame = this.frame;
    vm.input = this.input;
    vm.coroutine = this.coroutine;
    meter.resting = false;
    try {
      this.drive();
      return vm.frame === BOTTOM;
    } finally {
      this.frame = vm.frame;
      this.site = vm.site;
      this.input = vm.input;
      this.coroutine = vm.coroutine;
      vm.frame = BOTTOM;
      vm.input = vm.coroutine = undefined;
    }
  }

  /** For one that will not go on. A library may have kept its coroutines. */
  abandon(): void {
    for (let coroutine = this.coroutine; coroutine; coroutine = coroutine.outer) coroutine.status = "dead";
  }

  private drive(): void {
    let raised: Raised | undefined;
    while (vm.frame !== BOTTOM && !meter.resting) {
      const { frame, input } = vm;
      vm.stacked = 0;
      vm.site = frame.site;
      try {
        const outcome = finish(frame, raised ? frame.body.throw(raised) : resume.call(frame.body, input));
        raised = undefined;
        if (outcome !== PENDING) vm.input = shaped(outcome, frame.site);
      } catch (error) {
        if (!(error instanceof Raised)) throw error;
        raised = error;
        // Only library functions catch errors.
        vm.frame = frame.parent;
        while (isCompiled(vm.frame)) vm.frame = vm.frame.parent;
      }
    }
    this.failure = raised;
  }
}

export function isCompiled({ args: [callee] }: Frame): boolean {
  return callee instanceof LuaFunction && callee.native === undefined;
}

function* callNative(args: Arguments): Body {
  const outcome = call(args, FOR_FIRST);
  return outcome === PENDING ? yield : outcome;
}
