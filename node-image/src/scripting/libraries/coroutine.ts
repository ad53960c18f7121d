import { badArgument, type Members, optional } from "../lua/arguments.ts";
import { baseNesting, begin, call, enter, MOST_NESTED, shaped, spread } from "../lua/calls.ts";
import { allocate } from "../lua/meter.ts";
import { FOR_ALL, nativeSite, Wants } from "../lua/site.ts";
import { Frame, raise, raiseValue, vm } from "../lua/state.ts";
import { asText } from "../lua/text.ts";
import {
  type Arguments,
  type Body,
  Coroutine,
  LuaFunction,
  nativeFunction,
  type Outcome,
  PENDING,
  type Results,
  type Value,
} from "../lua/values.ts";
import { caught } from "./protected-calls.ts";

const COROUTINE_BYTES = 1024;
const FROM_ROOT = Object.assign(nativeSite(Wants.all), { crosses: 0 });

function create(args: Arguments): Coroutine {
  const start = optional(args, 1);
  if (!(start instanceof LuaFunction && start.prototype)) badArgument(1, "Lua function expected");
  allocate(COROUTINE_BYTES);
  return new Coroutine(start);
}

function coroutineAt(args: Arguments): Coroutine {
  const value = optional(args, 1);
  return value instanceof Coroutine ? value : badArgument(1, "coroutine expected");
}

function* root(args: Arguments): Body {
  const outcome = call(args, FROM_ROOT);
  return outcome === PENDING ? yield : outcome;
}

/** Puts the coroutine's frames on top of the current one. */
function switchTo(coroutine: Coroutine, values: Value[]): Outcome {
  const { paused } = coroutine;
  if (!paused) {
    coroutine.root = new Frame(root(spread([coroutine.start], values)), [], vm.stack.frame, FOR_ALL, 0, 0);
    return begin(coroutine.root);
  }
  coroutine.paused = undefined;
  coroutine.root!.parent = vm.stack.frame;
  vm.stack.frame = paused.frame;
  vm.stack.input = shaped(values, paused.site);
  return PENDING;
}

/** Answers as `coroutine.resume` does, or for a wrapped one with just its values. */
function* resume(coroutine: Coroutine, values: Value[], isWrapped: boolean): Body {
  const { frame, coroutine: outer } = vm.stack;
  const nesting = baseNesting() + frame.nesting;
  if (coroutine.status !== "suspended") return failed(`cannot resume ${coroutine.status} coroutine`, isWrapped);
  if (nesting >= MOST_NESTED) return failed("C stack overflow", isWrapped);
  if (outer) outer.status = "normal";
  vm.stack.coroutine = Object.assign(coroutine, { status: "running", outer, nesting: nesting + 1 });
  try {
    const outcome = switchTo(coroutine, values);
    const results = outcome === PENDING ? yield : outcome;
    return isWrapped ? results : spread([true], results);
  } catch (error) {
    return failed(caught(error, frame), isWrapped);
  } finally {
    coroutine.status = coroutine.paused ? "suspended" : "dead";
    coroutine.outer = undefined;
    if (!coroutine.paused) coroutine.root = undefined;
    if (outer) outer.status = "running";
    vm.stack.coroutine = outer;
  }
}

function failed(problem: Value, isWrapped: boolean): Results {
  if (!isWrapped) return [false, problem];
  const text = asText(problem);
  return text === undefined ? raiseValue(problem) : raise(text);
}

function suspend(args: Arguments): Outcome {
  const { site } = vm;
  const { coroutine, frame } = vm.stack;
  if (!coroutine || frame.nesting + site.crosses > 0) raiseValue("attempt to yield across metamethod/C-call boundary");
  const root = coroutine.root!;
  coroutine.paused = { frame, site };
  vm.stack.frame = root.parent;
  root.parent = root;
  vm.stack.input = args.slice(1);
  return PENDING;
}

export const coroutine: Members = {
  create,
  resume: (args) => enter(resume(coroutineAt(args), args.slice(2), false), args),
  running: () => vm.stack.coroutine,
  status: (args) => coroutineAt(args).status,
  wrap(creation) {
    const wrapped = create(creation);
    return nativeFunction((args) => enter(resume(wrapped, args.slice(1), true), args), wrapped);
  },
  yield: suspend,
};
