import { meter, mustRest, spend } from "./meter.ts";
import { type Site, Wants } from "./site.ts";
import { Frame, raiseAt, vm } from "./state.ts";
import { type Key, keyOf, Table } from "./table.ts";
import {
  type Arguments,
  type Body,
  isTrue,
  LuaFunction,
  type Outcome,
  PENDING,
  REPLACED,
  resultAt,
  type Results,
  typeName,
  type Value,
} from "./values.ts";

// Each Lua function is a generator, which a call runs at once on JavaScript's stack. Nearly always it ends without
// yielding. When it has to rest, switch coroutines or go deeper than that stack allows, every caller gets PENDING and
// yields too, and `Thread` goes on from the innermost frame.

/** Lua's own limits. */
const MOST_FRAMES = 20_000;
export const MOST_NESTED = 200;
/** Leaves nearly all of JavaScript's stack to the commands. */
const MOST_STACKED = 48;
const CALL_COST = 8;

const CALL = keyOf("__call");

/** Every generator function has a prototype of its own, so looking `next` up on a body would be slow. */
// oxlint-disable-next-line typescript/unbound-method
export const resume: (this: Body, input: Results) => ReturnType<Body["next"]> = vm.stack.frame.body.next;

export function metatableOf(value: Value): Table | undefined {
  if (value instanceof Table) return value.metatable;
  return typeof value === "string" ? vm.environment.stringMetatable : undefined;
}

export function metamethod(value: Value, event: Key): Value {
  return metatableOf(value)?.named(event);
}

export function wrongType(site: Site, action: string, value: Value, name: string | undefined): never {
  const type = `a ${typeName(value)} value`;
  return raiseAt(site, `attempt to ${action} ${name === undefined ? type : `${name} (${type})`}`);
}

export function shaped(results: Results, { wants }: Site): Results {
  if (wants <= Wants.all) return results;
  const first = resultAt(results, 0);
  return wants === Wants.first ? first : isTrue(first) === (wants === Wants.truth);
}

export function call(args: Arguments, site: Site): Outcome {
  const callee = args[0];
  if (!(callee instanceof LuaFunction)) return call(withCallHandler(args, site), site);
  vm.site = site;
  return conclude(callee.native === undefined ? enter(callee.prototype!.code(args), args) : callee.native(args), site);
}

/** The second half of `call`. Code that knows its library function sets `vm.site` and calls that itself. */
export function conclude(outcome: Outcome, site: Site): Outcome {
  if (outcome === PENDING) return outcome;
  const results = shaped(outcome, site);
  if ((meter.fuel -= CALL_COST) >= 0 || !mustRest()) return results;
  vm.stack.input = results;
  return PENDING;
}

/** `call` for a library function that has a frame, from one of the native sites. */
export function callBack(args: Arguments, site: Site): Outcome {
  return returned(call(args, site));
}

/** After a library function has run Lua code, its errors are again its own caller's. */
export function returned<Result>(outcome: Result): Result {
  vm.site = vm.stack.frame.site;
  return outcome;
}

export function tailCall(args: Arguments, site: Site): Outcome | typeof REPLACED {
  const callee = args[0];
  if (!(callee instanceof LuaFunction)) return tailCall(withCallHandler(args, site), site);
  if (callee.native !== undefined) return call(args, site);
  const { frame } = vm.stack;
  frame.body = callee.prototype!.code(args);
  frame.args = args;
  frame.slots = undefined;
  frame.tailCalls++;
  return REPLACED;
}

/** Gives a body a frame, for the call that is being made, and runs it. */
export function enter(body: Body, args: Arguments): Outcome {
  const { site } = vm;
  const parent = vm.stack.frame;
  const nesting = parent.nesting + site.crosses;
  if (nesting > 0 && site.crosses > 0 && nesting + baseNesting() >= MOST_NESTED) raiseAt(site, "C stack overflow");
  if (parent.depth + 1 >= MOST_FRAMES) raiseAt(site, "stack overflow");
  return begin(new Frame(body, args, parent, site, parent.depth + 1, nesting));
}

export function baseNesting(): number {
  return vm.stack.coroutine?.nesting ?? 1;
}

export function begin(frame: Frame): Outcome {
  vm.stack.frame = frame;
  if (vm.stacked >= MOST_STACKED || (meter.fuel < 0 && mustRest())) return PENDING;
  vm.stacked++;
  const outcome = finish(frame, resume.call(frame.body, undefined));
  vm.stacked--;
  return outcome;
}

/** Follows a frame's tail calls from this step of its body on, and takes it off the stack if it ends. */
export function finish(frame: Frame, first: ReturnType<Body["next"]>): Outcome {
  for (let step = first; step.done; step = resume.call(frame.body, undefined)) {
    if (step.value !== REPLACED) {
      vm.stack.frame = frame.parent;
      return step.value;
    }
    if ((meter.fuel -= CALL_COST) < 0 && mustRest()) break;
  }
  return PENDING;
}

/** Adds results to the end of a list that is still being made. */
export function spread(list: Value[], results: Results): Value[] {
  if (!Array.isArray(results)) list.push(results);
  else {
    spend(results.length);
    for (let at = 0; at < results.length; at++) list.push(results[at]);
  }
  return list;
}

function withCallHandler(args: Arguments, site: Site): Arguments {
  const handler = metamethod(args[0], CALL);
  if (handler instanceof LuaFunction) return spread([handler], args);
  return wrongType(site, "call", args[0], site.crosses > 0 ? undefined : site.left);
}
