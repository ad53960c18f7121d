import { Wants } from "../lua/site.ts";
import { keyOf } from "../lua/table.ts";
import type { Prototype } from "../lua/values.ts";
import { describe, ExpressionWriter } from "./expression-writer.ts";
import { Output } from "./output.ts";
import {
  type Action,
  type Assignment,
  type Block,
  type Clause,
  type CountingLoop,
  type Expression,
  type FunctionSyntax,
  isBoxed,
  isMultiple,
  isNumeral,
  type IteratingLoop,
  type Target,
  type Variable,
  withoutParentheses,
} from "./syntax.ts";

const BOUNDS = ["initial value", "limit", "step"];
/** Code without loops or calls may rest after about so many lines. */
const LONGEST_RUN = 200;
const ITERATOR = "(for generator)";

/** Writes a Lua function as a generator that takes its `Arguments` as `a`. */
export class FunctionWriter extends ExpressionWriter {
  private labels = 0;
  private restsAfter = LONGEST_RUN;

  write(isChunk = false): Prototype {
    const { out, syntax } = this;
    const { parameters, varargs, body, name, text } = syntax;
    const charge = out.postpone();
    for (const { slot } of parameters) out.emit(`${out.slot(slot)} = a[${slot + 1}];`);
    if (varargs?.isFilled) out.emit(`${out.slot(varargs.arg.slot)} = argTable(a, ${parameters.length + 1});`);
    this.declare(varargs ? [...parameters, varargs.arg] : parameters);
    this.statements(body);
    this.reach(syntax.lastLine);
    out.emit("return NO_RESULTS;");
    charge(`meter.fuel -= ${out.length};`);
    return out.prototype({ name, text, upvalueNames: syntax.upvalues.map((variable) => variable.name) }, isChunk);
  }

  protected nested(syntax: FunctionSyntax): Prototype {
    return new FunctionWriter(new Output(this.out.options), syntax, this.aliases).write();
  }

  /** Brings variables into scope whose slots hold their first values. */
  private declare(variables: readonly Variable[]): void {
    const { out } = this;
    for (const { slot } of variables.filter(isBoxed)) out.emit(`${out.slot(slot)} = new Box(${out.slot(slot)});`);
    out.enterScope(variables.at(-1) ?? out.scope);
  }

  /** Tells the debugger, if there is one. */
  private reach(line: number, startsAgain = false): void {
    const { out } = this;
    const { onLine } = out.options;
    if (onLine) out.emit(`if (${out.constant(onLine)}(${out.site(line, Wants.all)}, ${startsAgain})) yield;`);
  }

  private statements(block: Block): void {
    for (const { action, firstLine } of block) {
      if (action.kind !== "do" && action.kind !== "repeat" && action.kind !== "while")
        this.reach(action.kind === "localFunction" ? action.value.lastLine : firstLine);
      if (this.out.length > this.restsAfter) {
        this.out.emit(this.mayRest(LONGEST_RUN, firstLine));
        this.restsAfter = this.out.length + LONGEST_RUN;
      }
      this.action(action);
      this.out.enterScope(this.out.scope);
    }
  }

  private scoped(write: () => void): void {
    const { scope } = this.out;
    this.out.enterScope(scope);
    write();
    this.out.enterScope(scope);
  }

  private block(block: Block): void {
    this.scoped(() => this.statements(block));
  }

  private action(action: Action): void {
    const { out } = this;
    switch (action.kind) {
      case "call":
        return this.call(action.call, out.temporary(), Wants.none);
      case "local":
        this.fill(action.variables.length, action.values);
        for (const [at, variable] of action.variables.entries()) this.alias(variable, action.values[at]);
        return this.declare(action.variables);
      case "localFunction":
        return this.localFunction(action.variable, action.value);
      case "assignment":
        return this.assignment(action);
      case "do":
        return this.block(action.body);
      case "if":
        return this.conditional(action.clauses, action.otherwise);
      case "while":
      case "repeat":
        return this.scoped(() => this.conditionalLoop(action, action.kind === "while"));
      case "count":
        return this.scoped(() => this.countingLoop(action));
      case "iterate":
        return this.scoped(() => this.iteratingLoop(action));
      case "return":
        return this.return(action.values);
      case "break":
        return out.emit("break;");
    }
  }

  /** Puts a list, cut or padded to `count` values, into the next slots, and returns those. */
  private fill(count: number, values: readonly Expression[]): string[] {
    const { out } = this;
    const open = values.length < count && isMultiple(values.at(-1)) ? values.at(-1) : undefined;
    const slots = values.slice(0, open && -1).map((value) => this.into(value, out.temporary()));
    const { top } = out;
    const results = open ? this.all(open) : "undefined";
    out.top = top;
    return [...slots, ...this.unpack(results, count - slots.length)].slice(0, count);
  }

  /** Backwards, since `results` may lie in the first of the slots. */
  private unpack(results: string, count: number): string[] {
    const { out } = this;
    const slots = Array.from({ length: count }, () => out.temporary());
    if (count > 0 && results !== slots[0]) out.emit(`${slots[0]} = ${results};`);
    for (let at = count - 1; at >= 0; at--) out.emit(`${slots[at]} = resultAt(${slots[0]}, ${at});`);
    return slots;
  }

  private localFunction(variable: Variable, syntax: FunctionSyntax): void {
    const { out } = this;
    const slot = out.slot(variable.slot);
    this.declare([variable]);
    out.emit(`${this.variable(variable)} = ${this.closure(syntax)};`);
    const itself = syntax.upvalues.indexOf(variable);
    if (itself >= 0 && !isBoxed(variable)) out.emit(`${slot}.upvalues[${itself}] = ${slot};`);
  }

  private assignment({ targets, values, line }: Assignment): void {
    const stores = targets.map((target, at) => this.prepareStore(target, targets.slice(at + 1), line));
    const isSingle = targets.length === 1 && values.length === 1;
    const atoms = isSingle ? [this.operand(values[0]!)] : this.fill(targets.length, values);
    for (let at = targets.length - 1; at >= 0; at--) this.out.emit(stores[at]!(atoms[at]!));
  }

  /** Evaluates a target's table and key, and returns what makes the statement that stores an atom there. */
  private prepareStore(target: Target, storedEarlier: readonly Target[], line: number): (value: string) => string {
    const { out } = this;
    if ("variable" in target) return (value) => `${this.variable(target.variable)} = ${value};`;
    if (target.kind === "global")
      return (value) => `setGlobal(${value}, ${out.site(line, Wants.first, keyOf(target.name))});`;
    const copyIfOverwritten = (part: Expression): string | undefined => {
      const plain = withoutParentheses(part);
      const isOverwritten =
        plain.kind === "local" &&
        storedEarlier.some((other) => "variable" in other && other.variable === plain.variable);
      return isOverwritten ? this.into(plain, out.temporary()) : undefined;
    };
    const object = copyIfOverwritten(target.head) ?? this.operand(target.head);
    const key = copyIfOverwritten(target.key) ?? this.keyToWrite(target.key);
    return (value) => out.operation(undefined, this.access(object, key, { line, left: describe(target.head) }, value));
  }

  /** A chain of `elseif` can be of any length, so it is written flat. */
  private conditional(clauses: readonly Clause[], otherwise: Block): void {
    const { out } = this;
    const label = `chain${this.labels++}`;
    out.emit(`${label}: {`);
    for (const clause of clauses) {
      if (clause !== clauses[0]) this.reach(clause.line);
      out.emit(`if (${this.condition(clause.condition)}) {`);
      this.block(clause.body);
      out.emit(`break ${label}; }`);
    }
    this.block(otherwise);
    out.emit("}");
  }

  /** Each round is charged for all of its lines, and may rest. */
  private loop(line: number, round: () => void): void {
    const { out } = this;
    const start = out.length;
    out.emit("for (;;) {");
    round();
    out.emit(`${this.mayRest(out.length - start, line)} }`);
  }

  private mayRest(cost: number, line: number): string {
    return `if ((meter.fuel -= ${cost}) < 0 && restsAt(${this.out.site(line, Wants.all)})) yield;`;
  }

  private conditionalLoop({ condition, body, line }: Clause, testsFirst: boolean): void {
    const test = (): void => {
      this.reach(line, true);
      this.out.emit(`if (${testsFirst ? "!" : ""}${this.condition(condition)}) break;`);
      this.out.enterScope(this.out.scope);
    };
    this.loop(line, () => {
      if (testsFirst) test();
      this.statements(body);
      if (!testsFirst) test();
    });
  }

  private countingLoop({ variable, bounds, body, line }: CountingLoop): void {
    const { out } = this;
    const slots = this.fill(3, bounds);
    const [index, limit, step] = slots;
    for (const [at, slot] of slots.entries())
      if (!isNumeral(bounds[at]!))
        out.emit(`${slot} = loopBound(${slot}, ${out.site(line, Wants.first, { key: BOUNDS[at]! })});`);
    out.emit(`${index} -= ${step};`);
    const rises = isNumeral(bounds[2]!) ? String(bounds[2].value > 0) : `${step} > 0`;
    this.loop(line, () => {
      out.emit(`${index} += ${step}; if (!(${rises} ? ${index} <= ${limit} : ${limit} <= ${index})) break;`);
      out.emit(`${out.slot(variable.slot)} = ${index};`);
      this.declare([variable]);
      this.statements(body);
      out.enterScope(variable);
      this.reach(line, true);
    });
  }

  private iteratingLoop({ variables, values, body, line }: IteratingLoop): void {
    const { out } = this;
    const state = this.fill(3, values);
    const first = out.slot(variables[0]!.slot);
    this.loop(line, () => {
      out.enterScope(variables[0]!.previous);
      const site = out.site(line, Wants.all, { key: ITERATOR, left: ITERATOR });
      out.emit(out.awaited(first, `call([${state.join(", ")}], ${site})`));
      this.unpack(first, variables.length);
      out.emit(`if ((${state[2]} = ${first}) === undefined) break;`);
      this.declare(variables);
      this.statements(body);
      out.enterScope(variables.at(-1));
      this.reach(line, true);
    });
  }

  private return(values: readonly Expression[]): void {
    const { out } = this;
    const only = values.length === 1 ? values[0] : undefined;
    if (only?.kind === "call") {
      const target = out.temporary();
      this.call(only, target, Wants.all, undefined, "tailCall");
      out.emit(`return ${target};`);
    } else if (only) out.emit(`return ${only.kind === "varargs" ? this.all(only) : this.operand(only)};`);
    else out.emit(`return ${values.length === 0 ? "NO_RESULTS" : this.list([], values)};`);
  }
}
