import { raised, remainder } from "../lua/operators.ts";
import { parseNumber } from "../lua/text.ts";
import type { Lexer } from "./lexer.ts";
import { Scope } from "./scope.ts";
import {
  type Arithmetic,
  type Call,
  type Comparison,
  type Constant,
  type Constructor,
  type Expression,
  type FunctionSyntax,
  type Index,
  isNumeral,
  type Target,
  type Unary,
  withoutParentheses,
} from "./syntax.ts";

export const MOST_LEVELS = 200;
/** A constructor stores its list in runs of this many. */
export const LIST_RUN = 50;

const LEVELS = ["or", "and", "== ~= < <= > >=", "..", "+ -", "* / %", "not", "^"].map((level) => level.split(" "));
const PRECEDENCE = new Map(LEVELS.flatMap((level, at) => level.map((operator) => [operator, at + 1])));
const UNARY = PRECEDENCE.get("not")!;
PRECEDENCE.delete("not");

const FOLDS: Record<Arithmetic, (a: number, b: number) => number> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => (b === 0 ? NaN : a / b),
  "%": remainder,
  "^": raised,
};
const LITERALS = new Map([
  ["nil", undefined],
  ["true", true],
  ["false", false],
]);

const isArithmetic = (operator: string): operator is Arithmetic => operator in FOLDS;
export const constant = (value: Constant["value"]): Constant => ({ kind: "constant", value });

/**
 * An error names the line at which Lua's one-pass compiler emitted the operation, which is that of the last token that it
 * had taken by then. So an expression is `settle`d at the same point of the text.
 */
export abstract class ExpressionParser {
  /** The globals that the chunk names. */
  readonly globals = new Set<string>();
  protected readonly lexer: Lexer;
  protected scope: Scope;
  protected levels = 0;

  constructor(lexer: Lexer) {
    this.lexer = lexer;
    this.scope = new Scope(lexer, undefined, 0);
  }

  protected abstract functionBody(line: number, name?: string, isMethod?: boolean): FunctionSyntax;

  protected descend(): void {
    if (++this.levels > MOST_LEVELS) this.lexer.fail("chunk has too many syntax levels");
  }

  protected name(): string {
    return this.lexer.expect("<name>").value;
  }

  protected variable(): Target {
    const target = this.scope.resolve(this.name());
    if (target.kind === "global") this.globals.add(target.name);
    return target;
  }

  protected settle(expression: Expression): Expression {
    if (expression.kind === "index" || expression.kind === "global") expression.line ||= this.lexer.lastLine;
    else if (expression.kind === "constant" && expression.value === 0)
      expression.value = this.scope.zero ??= expression.value;
    return expression;
  }

  /** `settle`, where Lua makes no constant of a number. */
  protected settleVariable(expression: Expression): Expression {
    return expression.kind === "constant" ? expression : this.settle(expression);
  }

  protected value(): Expression {
    return this.settle(this.expression());
  }

  /** `close` takes what follows the list. */
  protected values(close?: () => void): Expression[] {
    const { scope } = this;
    const { waiting } = scope;
    const values = [this.expression()];
    while (this.lexer.accept(",")) {
      this.settle(values.at(-1)!);
      scope.hold();
      values.push(this.expression());
    }
    close?.();
    this.settle(values.at(-1)!);
    scope.hold();
    scope.waiting = waiting;
    return values;
  }

  /** Takes the operators that bind more tightly than `limit`. */
  protected expression(limit = 0): Expression {
    const { lexer } = this;
    this.descend();
    const { type } = lexer.token;
    let left = type === "not" || type === "-" || type === "#" ? this.unary(type) : this.simple();
    for (let precedence; (precedence = PRECEDENCE.get(lexer.token.type) ?? 0) > limit;) {
      const operator = lexer.next().type;
      if (isArithmetic(operator) || operator === "and") this.settleVariable(left);
      else this.settle(left);
      const toTheRight = operator === ".." || operator === "^";
      left = this.binary(operator, left, this.expression(toTheRight ? precedence - 1 : precedence));
    }
    this.levels--;
    return left;
  }

  /** A name or parentheses, with the fields and calls that follow. */
  protected suffixed(): Expression {
    const { lexer } = this;
    let head = lexer.is("<name>") ? this.variable() : this.parenthesised();
    for (;;) {
      const { type } = lexer.token;
      if (type === ".") head = this.field(head);
      else if (type === "[") head = { kind: "index", head: this.settle(head), key: this.bracketed(), line: 0 };
      else if (lexer.accept(":")) {
        const name = this.name();
        head = this.call(this.settle(head), { name, line: lexer.lastLine });
      } else if (type === "(" || type === "{" || type === "<string>") head = this.call(this.settle(head), undefined);
      else return head;
    }
  }

  /** At the dot or colon. */
  protected field(head: Expression): Index {
    this.settle(head);
    this.lexer.next();
    return { kind: "index", head, key: constant(this.name()), line: 0 };
  }

  private unary(operator: Unary["operator"]): Expression {
    this.lexer.next();
    const head = this.expression(UNARY);
    if (operator === "-" && isNumeral(head)) return constant(-head.value);
    if (operator === "not" && head.kind === "constant")
      return constant(head.value === undefined || head.value === false);
    return { kind: "unary", operator, head: this.settle(head), line: this.lexer.lastLine };
  }

  private binary(operator: string, head: Expression, right: Expression): Expression {
    const line = this.lexer.lastLine;
    if (isArithmetic(operator)) {
      const folded = isNumeral(head) && isNumeral(right) ? FOLDS[operator](head.value, right.value) : NaN;
      if (!Number.isNaN(folded)) return constant(folded);
      this.settle(right);
      return { kind: "arithmetic", operator, head: this.settle(head), right, line };
    }
    if (operator === "and" || operator === "or") {
      const isFalse = head.kind === "constant" && (head.value === undefined || head.value === false);
      if (head.kind === "constant" && isFalse === (operator === "or")) return this.enclose(right);
      return { kind: "logical", operator, head, right: this.settle(right), line };
    }
    this.settle(right);
    // The rest of PRECEDENCE are comparisons.
    if (operator !== "..") return { kind: "comparison", operator: operator as Comparison, head, right, line };
    const rest = withoutParentheses(right);
    if (rest.kind !== "concatenation") return { kind: "concatenation", operands: [head, right], line };
    return { ...rest, operands: [head, ...rest.operands] };
  }

  private simple(): Expression {
    const { lexer } = this;
    const { type } = lexer.token;
    if (type === "<number>") return constant(parseNumber(lexer.next().value));
    if (type === "<string>") return constant(lexer.next().value);
    if (LITERALS.has(type)) return constant(LITERALS.get(lexer.next().type));
    if (type === "{") return this.table();
    if (lexer.accept("function")) return this.functionBody(lexer.line);
    if (type !== "...") return this.suffixed();
    if (!this.scope.takesVarargs) lexer.refuse("cannot use '...' outside a vararg function");
    this.scope.usesVarargs = true;
    lexer.next();
    return { kind: "varargs" };
  }

  private parenthesised(): Expression {
    const { lexer } = this;
    const { line } = lexer;
    if (!lexer.accept("(")) lexer.refuse("unexpected symbol");
    const inner = this.expression();
    lexer.close(")", "(", line);
    return this.enclose(inner);
  }

  private enclose(inner: Expression): Expression {
    return inner.kind === "constant" ? inner : { kind: "parentheses", inner: this.settle(inner) };
  }

  private bracketed(): Expression {
    this.lexer.next();
    const key = this.value();
    this.lexer.expect("]");
    return key;
  }

  private call(head: Expression, method: Call["method"]): Call {
    const { scope } = this;
    const { line } = this.lexer;
    const { waiting } = scope;
    scope.waiting += method ? 2 : 1;
    const args = this.callArguments(line);
    scope.waiting = waiting;
    return { kind: "call", head, method, args, line };
  }

  private callArguments(line: number): Expression[] {
    const { lexer } = this;
    if (lexer.is("{") || lexer.is("<string>")) return [this.simple()];
    if (!lexer.is("(")) lexer.refuse("function arguments expected");
    if (line !== lexer.lastLine) lexer.refuse("ambiguous syntax (function call x new statement)");
    lexer.next();
    return lexer.accept(")") ? [] : this.values(() => lexer.close(")", "(", line));
  }

  private table(): Constructor {
    const { lexer, scope } = this;
    const { line } = lexer;
    const { waiting } = scope;
    const items: Constructor["items"][number][] = [];
    let listed = 0;
    lexer.next();
    scope.hold();
    for (let more = true; more && !lexer.is("}");) {
      const isNamed = lexer.is("<name>") && lexer.peek().type === "=";
      if (isNamed || lexer.is("[")) {
        const key = isNamed ? constant(this.name()) : this.bracketed();
        lexer.expect("=");
        items.push({ key, value: this.value(), line: lexer.lastLine });
      } else items.push({ value: this.expression(), line });
      more = lexer.accept(",") || lexer.accept(";");
      if (!more || lexer.is("}") || items.at(-1)!.key) continue;
      this.settle(items.at(-1)!.value);
      scope.hold();
      if (++listed % LIST_RUN === 0) scope.waiting = waiting + 1;
    }
    lexer.close("}", "{", line);
    if (items.length > 0) this.settle(items.at(-1)!.value);
    scope.waiting = waiting;
    return { kind: "table", items };
  }
}
