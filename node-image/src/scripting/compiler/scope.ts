import type { Lexer } from "./lexer.ts";
import type { Target, Variable } from "./syntax.ts";

/** Lua's own limits. */
const MOST_LOCALS = 200;
const MOST_UPVALUES = 60;
const MOST_REGISTERS = 250;

/** The variables of the function that is being parsed. */
export class Scope {
  /** The last one that is visible. */
  innermost: Variable | undefined = undefined;
  readonly upvalues: Variable[] = [];
  readonly outer: Scope | undefined;
  takesVarargs = false;
  usesVarargs = false;
  loops = 0;
  /** How many values of unfinished lists are waiting. */
  waiting = 0;
  /** Lua keeps one constant for both 0 and -0 in each function: the first. */
  zero: number | undefined = undefined;
  private readonly lexer: Lexer;
  private readonly line: number;

  /** `line` is 0 for a whole chunk. */
  constructor(lexer: Lexer, outer: Scope | undefined, line: number) {
    this.lexer = lexer;
    this.outer = outer;
    this.line = line;
  }

  /** Makes a variable that follows `previous`. It is visible once it, or a later one, is made `innermost`. */
  declare(name: string, previous = this.innermost): Variable {
    const slot = slotAfter(previous);
    this.checkLimit(slot + 1, MOST_LOCALS, "local variables");
    return { name, slot, previous, isCaptured: false, isAssigned: false };
  }

  /** Counts one more value of a list. */
  hold(): void {
    if (slotAfter(this.innermost) + ++this.waiting >= MOST_REGISTERS)
      this.lexer.refuse("function or expression too complex");
  }

  resolve(name: string): Target {
    for (let variable = this.innermost; variable; variable = variable.previous)
      if (variable.name === name) return { kind: "local", variable };
    const found = this.outer?.resolve(name) ?? { kind: "global", name, line: 0 };
    if (!("variable" in found)) return found;
    const { variable } = found;
    variable.isCaptured = true;
    if (!this.upvalues.includes(variable)) this.checkLimit(this.upvalues.push(variable), MOST_UPVALUES, "upvalues");
    return { kind: "upvalue", variable, index: this.upvalues.indexOf(variable) };
  }

  checkLimit(count: number, limit: number, what: string): void {
    if (count > limit)
      this.lexer.fail(
        `${this.line === 0 ? "main function" : `function at line ${this.line}`} has more than ${limit} ${what}`,
      );
  }
}

export function slotAfter(variable: Variable | undefined): number {
  return variable ? variable.slot + 1 : 0;
}
