import type { NamedSlot } from "../lua/site.ts";

export interface Variable extends NamedSlot {
  readonly previous: Variable | undefined;
  isCaptured: boolean;
  /** After it was given its first value. */
  isAssigned: boolean;
}

export const isBoxed = (variable: Variable): boolean => variable.isCaptured && variable.isAssigned;

export type Arithmetic = "+" | "-" | "*" | "/" | "%" | "^";
export type Comparison = "==" | "~=" | "<" | "<=" | ">" | ">=";

export interface Constant {
  readonly kind: "constant";
  value: undefined | boolean | number | string;
}

/** The `line` of these two is 0 until the parser has come to where Lua would read them. */
export interface Global {
  readonly kind: "global";
  readonly name: string;
  line: number;
}

export interface Index {
  readonly kind: "index";
  readonly head: Expression;
  readonly key: Expression;
  line: number;
}

export type Target =
  | Global
  | Index
  | { readonly kind: "local"; readonly variable: Variable }
  | { readonly kind: "upvalue"; readonly variable: Variable; readonly index: number };

export interface Call {
  readonly kind: "call";
  /** The function, or the object that has the method. */
  readonly head: Expression;
  readonly method: { readonly name: string; readonly line: number } | undefined;
  readonly args: readonly Expression[];
  readonly line: number;
}

export interface Binary<Kind, Operator> {
  readonly kind: Kind;
  readonly operator: Operator;
  readonly head: Expression;
  readonly right: Expression;
  readonly line: number;
}

export interface Unary {
  readonly kind: "unary";
  readonly operator: "-" | "not" | "#";
  readonly head: Expression;
  readonly line: number;
}

/** An operation that begins with the value of its `head`. A chain of them can be of any length. */
export type Step =
  | Index
  | Call
  | Unary
  | Binary<"arithmetic", Arithmetic>
  | Binary<"comparison", Comparison>
  | Binary<"logical", "and" | "or">;

export interface Concatenation {
  readonly kind: "concatenation";
  readonly operands: readonly Expression[];
  readonly line: number;
}

export interface Constructor {
  readonly kind: "table";
  /** Those without a key are the list's. */
  readonly items: readonly { readonly key?: Expression; readonly value: Expression; readonly line: number }[];
}

export interface FunctionSyntax {
  readonly kind: "function";
  readonly name: string | undefined;
  readonly parameters: readonly Variable[];
  /** With `...`, Lua 5.1 declares `arg`, and fills it for a function that never uses the dots. */
  readonly varargs: { readonly arg: Variable; readonly isFilled: boolean } | undefined;
  readonly upvalues: readonly Variable[];
  readonly body: Block;
  readonly text: string;
  readonly lastLine: number;
}

export type Expression =
  | Constant
  | Target
  | Step
  | Concatenation
  | Constructor
  | FunctionSyntax
  | { readonly kind: "varargs" }
  | { readonly kind: "parentheses"; readonly inner: Expression };

export interface Clause {
  readonly condition: Expression;
  readonly body: Block;
  readonly line: number;
}

export type Action =
  | { readonly kind: "call"; readonly call: Call }
  | { readonly kind: "local"; readonly variables: readonly Variable[]; readonly values: readonly Expression[] }
  | { readonly kind: "localFunction"; readonly variable: Variable; readonly value: FunctionSyntax }
  | Assignment
  | { readonly kind: "do"; readonly body: Block }
  | { readonly kind: "if"; readonly clauses: readonly Clause[]; readonly otherwise: Block }
  | ({ readonly kind: "while" | "repeat" } & Clause)
  | CountingLoop
  | IteratingLoop
  | { readonly kind: "return"; readonly values: readonly Expression[] }
  | { readonly kind: "break" };

export interface Assignment {
  readonly kind: "assignment";
  readonly targets: readonly Target[];
  readonly values: readonly Expression[];
  readonly line: number;
}

/** The three slots before the first variable of either loop hold its state. */
export interface CountingLoop {
  readonly kind: "count";
  readonly variable: Variable;
  readonly bounds: readonly Expression[];
  readonly body: Block;
  readonly line: number;
}

export interface IteratingLoop {
  readonly kind: "iterate";
  readonly variables: readonly Variable[];
  readonly values: readonly Expression[];
  readonly body: Block;
  readonly line: number;
}

export interface Statement {
  readonly action: Action;
  readonly firstLine: number;
}

export type Block = readonly Statement[];

export function isMultiple(expression: Expression | undefined): boolean {
  return expression?.kind === "call" || expression?.kind === "varargs";
}

export function constantText(expression: Expression): string | undefined {
  return expression.kind === "constant" && typeof expression.value === "string" ? expression.value : undefined;
}

export function isNumeral(expression: Expression): expression is Constant & { value: number } {
  return expression.kind === "constant" && typeof expression.value === "number";
}

export function withoutParentheses(expression: Expression): Expression {
  return expression.kind === "parentheses" ? withoutParentheses(expression.inner) : expression;
}
