import { compile } from "../compiler/compile.ts";
import { anyAt, functionAt, intAt, type Members, optional, textAt } from "../lua/arguments.ts";
import { callBack, enter, MOST_NESTED, returned, spread } from "../lua/calls.ts";
import { getIndex } from "../lua/indexing.ts";
import { FOR_ALL, FOR_FIRST } from "../lua/site.ts";
import { type Frame, raise, Raised, raiseValue, vm } from "../lua/state.ts";
import { Table } from "../lua/table.ts";
import { asText, finished, joined, untilZero } from "../lua/text.ts";
import { type Arguments, type Body, LuaFunction, PENDING, resultAt, type Results, type Value } from "../lua/values.ts";

/** Makes `frame` the innermost again, and returns the value of the error that it has caught. */
export function caught(error: unknown, frame: Frame): Value {
  if (!(error instanceof Raised)) throw error;
  vm.stack.frame = frame;
  return returned(error.value);
}

/** As in Redis, the error of a command comes as its text, and any other table is followed by its `err`. */
function* protectedCall(args: Arguments): Body {
  const { frame } = vm.stack;
  let problem: Value;
  try {
    const outcome = callBack(args.length > 1 ? args.slice(1) : [true], FOR_ALL);
    return spread([true], outcome === PENDING ? yield : outcome);
  } catch (error) {
    problem = caught(error, frame);
  }
  if (!(problem instanceof Table)) return [false, problem];
  const outcome = getIndex(problem, "err", FOR_FIRST);
  const message = resultAt(outcome === PENDING ? yield : outcome, 0);
  return asText(message) === undefined ? [false, problem, message] : [false, message];
}

/** An error in the handler goes to the handler too, for as long as Lua's stack would hold. */
function* handledCall(callee: Value, handler: Value): Body {
  const { frame } = vm.stack;
  let problem: Value;
  for (let attempt = 0; attempt === 0 || (attempt < MOST_NESTED && handler instanceof LuaFunction); attempt++) {
    try {
      const outcome = attempt === 0 ? callBack([callee], FOR_ALL) : callBack([handler, problem], FOR_FIRST);
      return spread([attempt === 0], outcome === PENDING ? yield : outcome);
    } catch (error) {
      problem = caught(error, frame);
    }
  }
  return [false, "error in error handling"];
}

/** Level 1 is the function that called `error`. A function that left by a tail call counts, but has no position. */
function positionAt(level: number): string {
  let { site } = vm;
  let { frame } = vm.stack;
  let left = level - 1;
  for (; left > 0 && frame.depth > 0; { site, parent: frame } = frame) left -= 1 + frame.tailCalls;
  return left === 0 ? site.position : "";
}

function error(args: Arguments): never {
  const level = intAt(args, 2, 1);
  const value = optional(args, 1);
  const text = level > 0 ? asText(value) : undefined;
  return raiseValue(text === undefined ? value : finished(joined(positionAt(level), text)));
}

function compiled(text: string, name: string): Results {
  try {
    return compile(text, untilZero(name), { isLoaded: true });
  } catch (problem) {
    return [undefined, caught(problem, vm.stack.frame)];
  }
}

function* loadPieces(reader: LuaFunction, name: string): Body {
  const { frame } = vm.stack;
  let text = "";
  try {
    for (;;) {
      const outcome = callBack([reader], FOR_FIRST);
      const piece = resultAt(outcome === PENDING ? yield : outcome, 0);
      if (piece === undefined || piece === "") return compiled(finished(text), name);
      text = joined(text, asText(piece) ?? raise("reader function must return a string"));
    }
  } catch (problem) {
    return [undefined, caught(problem, frame)];
  }
}

/** The functions that raise errors, and those that return them. */
export const protectedCalls: Members = {
  error,
  pcall: (args) => enter(protectedCall(args), args),
  xpcall: (args) => enter(handledCall(optional(args, 1), anyAt(args, 2)), args),
  loadstring: (args) => compiled(textAt(args, 1), textAt(args, 2, textAt(args, 1))),
  load(args) {
    const name = textAt(args, 2, "=(load)");
    return enter(loadPieces(functionAt(args, 1), name), args);
  },
};
