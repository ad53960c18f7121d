import { isImmediate } from "../lua/arguments.ts";
import { type Site, Wants } from "../lua/site.ts";
import { keyOf, Table } from "../lua/table.ts";
import { LuaFunction, type Prototype } from "../lua/values.ts";
import { LIST_RUN } from "./expression-parser.ts";
import type { Output } from "./output.ts";
import {
  type Arithmetic,
  type Binary,
  type Call,
  type Comparison,
  type Concatenation,
  constantText,
  type Constructor,
  type Expression,
  type FunctionSyntax,
  isBoxed,
  isMultiple,
  isNumeral,
  type Step,
  type Unary,
  type Variable,
  withoutParentheses,
} from "./syntax.ts";

/** For each operator: what takes operands that are no numbers, and the code for those that are. */
const ARITHMETIC: Record<Arithmetic, [string, (a: string, b: string) => string]> = {
  "+": ["add", (a, b) => `${a} + ${b}`],
  "-": ["subtract", (a, b) => `${a} - ${b}`],
  "*": ["multiply", (a, b) => `${a} * ${b}`],
  "/": ["divide", (a, b) => `${a} / ${b}`],
  "%": ["modulo", (a, b) => `remainder(${a}, ${b})`],
  "^": ["power", (a, b) => `raised(${a}, ${b})`],
};
const ARGUMENTS = new Map([
  ["KEYS", "vm.stack.keys"],
  ["ARGV", "vm.stack.values"],
]);
/** Comparing with a longer constant has to be charged for. */
const SHORT_TEXT = 64;

/**
 * Writes expressions as flat statements. An "atom" is JavaScript that only reads a constant or a variable. The slot that
 * an expression is written `into` is always a temporary.
 */
export abstract class ExpressionWriter {
  protected readonly out: Output;
  protected readonly syntax: FunctionSyntax;
  /** Shared by all the functions of a chunk. */
  protected readonly aliases: Map<Variable, Table | LuaFunction>;

  constructor(out: Output, syntax: FunctionSyntax, aliases = new Map<Variable, Table | LuaFunction>()) {
    this.aliases = aliases;
    this.out = out;
    this.syntax = syntax;
  }

  protected abstract nested(syntax: FunctionSyntax): Prototype;

  /** The slot or upvalue that holds a variable, or its box. */
  protected cell(variable: Variable): string {
    const index = this.syntax.upvalues.indexOf(variable);
    return index < 0 ? this.out.slot(variable.slot) : `u[${index}]`;
  }

  protected variable(variable: Variable): string {
    return this.cell(variable) + (isBoxed(variable) ? ".value" : "");
  }

  /** An atom that is read when its operation runs, as Lua reads a local even if a later operand has changed it. */
  protected operand(expression: Expression, spare?: string): string {
    const plain = withoutParentheses(expression);
    return plain.kind === "local" ? this.variable(plain.variable) : this.held(plain, spare);
  }

  /** An atom that keeps its value while later expressions run. */
  protected held(expression: Expression, spare?: string): string {
    const plain = withoutParentheses(expression);
    if (plain.kind === "constant") return this.out.literal(plain.value);
    const known = this.known(plain);
    if (known) return this.out.shared(known);
    if ("variable" in plain && !isBoxed(plain.variable)) return this.cell(plain.variable);
    return this.into(plain, spare ?? this.out.temporary());
  }

  protected into(expression: Expression, target: string): string {
    const { top } = this.out;
    const steps: Step[] = [];
    let first = withoutParentheses(expression);
    for (; "head" in first && !this.known(first); first = withoutParentheses(first.head)) steps.push(first);
    if (steps.length === 0) this.leaf(first, target);
    for (let step, head; (step = steps.pop()); head = target) {
      head ??= step.kind === "call" ? this.held(first, target) : this.operand(first, target);
      this.step(step, head, target);
      this.out.top = top;
    }
    this.out.top = top;
    return target;
  }

  /** JavaScript for whether an expression is true. */
  protected condition(expression: Expression): string {
    return truthOf(this.operand(expression), expression);
  }

  /** JavaScript for all the results of a call or of `...`. */
  protected all(expression: Expression): string {
    if (expression.kind !== "call") return `varargs(a, ${this.syntax.parameters.length + 1})`;
    const target = this.out.temporary();
    this.call(expression, target, Wants.all);
    return target;
  }

  /** JavaScript for an array of some atoms and then the values of a list. */
  protected list(atoms: readonly string[], values: readonly Expression[]): string {
    const last = isMultiple(values.at(-1)) ? values.at(-1) : undefined;
    const array = `[${[...atoms, ...values.slice(0, last && -1).map((value) => this.held(value))].join(", ")}]`;
    return last ? `spread(${array}, ${this.all(last)})` : array;
  }

  /** Makes a call, after `head` if that has been evaluated. */
  protected call(call: Call, target: string, wants: Wants, head = this.held(call.head, target), how = "call"): void {
    const { out } = this;
    const { method, line } = call;
    const slotsInUse = out.top - 1;
    const atoms = method ? [out.temporary(), head] : [head];
    if (method) {
      const site = out.site(method.line, Wants.first, { ...keyOf(method.name), left: describe(call.head) });
      out.emit(out.operation(atoms[0], `getField(${head}, ${site})`));
    }
    const [kind, key = "?"] = method ? ["method", method.name] : nameOf(call.head);
    const details = { key, left: kind && `${kind} '${key}'`, isMethod: kind === "method", crosses: 0, slotsInUse };
    const [args, site] = [this.list(atoms, call.args), out.site(line, wants, details)];
    const known = method ? undefined : this.known(call.head);
    const native = known instanceof LuaFunction ? known.native : undefined;
    if (!native) return out.emit(out.awaited(target, `${how}(${args}, ${site})`));
    const outcome = `${out.shared(native)}(${args}), ${site}`;
    out.emit(`vm.site = ${site};`);
    out.emit(isImmediate(native) ? `${target} = shaped(${outcome});` : out.awaited(target, `conclude(${outcome})`));
  }

  /** The library or library function that an expression always is, since neither they nor the globals can be changed. */
  private known(expression: Expression, depth = 0): Table | LuaFunction | undefined {
    let value;
    if (expression.kind === "global") value = this.out.options.globals?.get(expression.name);
    else if (expression.kind === "index" && depth < 2) {
      const library = this.known(expression.head, depth + 1);
      value = library instanceof Table ? library.get(constantText(expression.key)) : undefined;
    } else if ("variable" in expression && !expression.variable.isAssigned)
      return this.aliases.get(expression.variable);
    return value instanceof LuaFunction || (value instanceof Table && value.isReadOnly) ? value : undefined;
  }

  /** Notes a variable's first value, as in `local call = redis.call`. */
  protected alias(variable: Variable, value: Expression | undefined): void {
    const known = value && this.known(value);
    if (known) this.aliases.set(variable, known);
  }

  /** JavaScript that reads a field, or with `value` writes it. */
  protected access(
    object: string,
    key: string | Expression,
    site: Partial<Site> & { line: number },
    value?: string,
  ): string {
    const text = typeof key === "string" ? undefined : constantText(key);
    const atoms = text === undefined ? [object, typeof key === "string" ? key : this.operand(key)] : [object];
    if (value !== undefined) atoms.push(value);
    atoms.push(this.out.site(site.line, Wants.first, text === undefined ? site : { ...site, ...keyOf(text) }));
    return `${value === undefined ? "get" : "set"}${text === undefined ? "Index" : "Field"}(${atoms.join(", ")})`;
  }

  /** Evaluates a key that is to be written to, unless `access` needs no atom for it. */
  protected keyToWrite(key: Expression): string | Expression {
    return constantText(key) === undefined ? this.operand(key) : key;
  }

  protected closure(syntax: FunctionSyntax): string {
    const upvalues = syntax.upvalues.map((variable) => this.cell(variable));
    return `closure(${this.out.constant(this.nested(syntax))}, [${upvalues.join(", ")}])`;
  }

  private leaf(expression: Expression, target: string): void {
    const { out } = this;
    if (this.known(expression)) out.emit(`${target} = ${this.held(expression)};`);
    else if (expression.kind === "table") this.table(expression, target);
    else if (expression.kind === "concatenation") this.concatenation(expression, target);
    else if (expression.kind === "function") out.emit(`${target} = ${this.closure(expression)};`);
    else if (expression.kind === "constant") out.emit(`${target} = ${out.literal(expression.value)};`);
    else if ("variable" in expression) out.emit(`${target} = ${this.variable(expression.variable)};`);
    else if (expression.kind === "global" && out.options.globals && ARGUMENTS.has(expression.name))
      out.emit(`${target} = ${ARGUMENTS.get(expression.name)};`);
    else if (expression.kind === "global")
      // A global that is missing is an error, so this never waits.
      out.emit(`${target} = getGlobal(${out.site(expression.line, Wants.first, keyOf(expression.name))});`);
    else out.emit(`${target} = a[${this.syntax.parameters.length + 1}];`);
  }

  private step(step: Step, head: string, target: string): void {
    const { out } = this;
    switch (step.kind) {
      case "index":
        return out.emit(
          out.operation(target, this.access(head, step.key, { line: step.line, left: describe(step.head) })),
        );
      case "call":
        return this.call(step, target, Wants.first, head);
      case "unary":
        return this.unary(step, head, target);
      case "arithmetic":
        return this.arithmetic(step, head, target);
      case "comparison":
        return this.comparison(step, head, target);
      case "logical":
        if (head !== target) out.emit(`${target} = ${head};`);
        out.emit(`if (${step.operator === "or" ? "!" : ""}${truthOf(target, step.head)}) {`);
        this.into(step.right, target);
        return out.emit("}");
    }
  }

  private unary({ operator, head: operand, line }: Unary, head: string, target: string): void {
    const { out } = this;
    if (operator === "not") return out.emit(`${target} = !${truthOf(head, operand)};`);
    const site = out.site(line, Wants.first, { left: describe(operand) });
    if (operator === "#") out.emit(`${target} = lengthOf(${head}, ${site});`);
    else this.onNumbers(target, [[head, operand]], `-${head}`, `negate(${head}, ${head}, ${site})`);
  }

  private arithmetic(step: Binary<"arithmetic", Arithmetic>, left: string, target: string): void {
    const right = this.operand(step.right);
    const [general, direct] = ARITHMETIC[step.operator];
    const site = this.out.site(step.line, Wants.first, { left: describe(step.head), right: describe(step.right) });
    this.onNumbers(
      target,
      operandsOf(step, left, right),
      direct(left, right),
      `${general}(${left}, ${right}, ${site})`,
    );
  }

  private comparison(step: Binary<"comparison", Comparison>, left: string, target: string): void {
    const { out } = this;
    const { operator } = step;
    const right = this.operand(step.right);
    if (operator === "==" || operator === "~=") {
      if (isShortConstant(step.head) || isShortConstant(step.right)) out.emit(`${target} = ${left} === ${right};`);
      else out.emit(out.operation(target, `equals(${left}, ${right}, ${out.site(step.line, Wants.truth)})`));
      if (operator === "~=") out.emit(`${target} = !${target};`);
      return;
    }
    const [lower, higher] = operator.startsWith("<") ? [left, right] : [right, left];
    const [sign, general] = operator.endsWith("=") ? ["<=", "lessOrEqual"] : ["<", "less"];
    const call = `${general}(${lower}, ${higher}, ${out.site(step.line, Wants.truth)})`;
    this.onNumbers(target, operandsOf(step, left, right), `${lower} ${sign} ${higher}`, call);
  }

  private onNumbers(target: string, operands: [string, Expression][], direct: string, general: string): void {
    const checks = operands.filter(([, syntax]) => !isNumeral(syntax)).map(([atom]) => `typeof ${atom} === "number"`);
    const otherwise = this.out.operation(target, general);
    this.out.emit(`if (${checks.join(" && ") || "true"}) ${target} = ${direct}; else ${otherwise}`);
  }

  private concatenation({ operands, line }: Concatenation, target: string): void {
    const { out } = this;
    const atoms = operands.map((operand) => this.held(operand));
    for (let at = operands.length - 2, right = atoms.at(-1); at >= 0; at--, right = target) {
      const site = out.site(line, Wants.first, { left: describe(operands[at]!), right: describe(operands[at + 1]!) });
      out.emit(out.operation(target, `${at > 0 ? "prepend" : "concatenate"}(${atoms[at]}, ${right}, ${site})`));
    }
  }

  private table({ items }: Constructor, target: string): void {
    const { out } = this;
    const last = items.at(-1);
    const open = last && !last.key && isMultiple(last.value) ? last : undefined;
    const fields = items.filter(({ key }) => key).length;
    out.emit(`${target} = new Table(${roundedSize(items.length - fields - (open ? 1 : 0))}, ${roundedSize(fields)});`);
    const { top } = out;
    let stored = 0;
    const waiting: string[] = [];
    const store = (rest: Expression[]): void => {
      out.emit(`setList(${target}, ${stored}, ${this.list(waiting, rest)});`);
      stored += waiting.splice(0).length;
      out.top = top;
    };
    for (const item of items) {
      if (item === open) return store([item.value]);
      if (item.key) {
        const before = out.top;
        const key = this.keyToWrite(item.key);
        out.emit(`${this.access(target, key, { line: item.line }, this.operand(item.value))};`);
        out.top = before;
      } else if (waiting.push(this.held(item.value)) === LIST_RUN) store([]);
    }
    if (waiting.length > 0) store([]);
  }
}

/** Lua's bytecode keeps the four leading bits of a constructor's sizes, rounded up. */
function roundedSize(size: number): number {
  return size < 16 ? size : 2 * roundedSize(Math.ceil(size / 2));
}

function operandsOf(step: Binary<string, string>, left: string, right: string): [string, Expression][] {
  return [
    [left, step.head],
    [right, step.right],
  ];
}

function isShortConstant(expression: Expression): boolean {
  return expression.kind === "constant" && (constantText(expression)?.length ?? 0) <= SHORT_TEXT;
}

function truthOf(atom: string, expression: Expression): string {
  const plain = withoutParentheses(expression);
  const isBoolean = plain.kind === "comparison" || (plain.kind === "unary" && plain.operator === "not");
  return isBoolean ? atom : `(${atom} !== undefined && ${atom} !== false)`;
}

function nameOf(expression: Expression): [kind?: string, name?: string] {
  const plain = withoutParentheses(expression);
  if ("variable" in plain) return [plain.kind, plain.variable.name];
  if (plain.kind === "index") return ["field", constantText(plain.key)?.split("\0", 1)[0] ?? "?"];
  return plain.kind === "global" ? ["global", plain.name] : [];
}

/** What an error calls an operand. */
export function describe(expression: Expression): string | undefined {
  const [kind, name] = nameOf(expression);
  return kind && `${kind} '${name}'`;
}
