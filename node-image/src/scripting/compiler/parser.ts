import { constant, ExpressionParser, MOST_LEVELS } from "./expression-parser.ts";
import { Scope } from "./scope.ts";
import type { Action, Block, Clause, Expression, FunctionSyntax, Statement, Target, Variable } from "./syntax.ts";

const BLOCK_ENDS = new Set(["else", "elseif", "end", "until", "<eof>"]);

/** Parses Lua 5.1, resolves its names, and refuses what Lua refuses in the same words. */
export class Parser extends ExpressionParser {
  chunk(): FunctionSyntax {
    const { lexer, scope } = this;
    scope.takesVarargs = true;
    const body = this.statements();
    lexer.expect("<eof>");
    const { text, lastLine } = lexer;
    return {
      kind: "function",
      name: undefined,
      parameters: [],
      varargs: undefined,
      upvalues: [],
      body,
      text,
      lastLine,
    };
  }

  protected functionBody(line: number, name?: string, isMethod = false): FunctionSyntax {
    const { lexer, scope: outer } = this;
    const scope = (this.scope = new Scope(lexer, outer, line));
    const { start } = lexer.expect("(");
    const parameters = isMethod ? [this.activate("self")] : [];
    if (!lexer.is(")")) {
      do {
        if (lexer.accept("...")) scope.takesVarargs = true;
        else if (lexer.is("<name>")) parameters.push(this.activate(this.name()));
        else lexer.refuse("<name> or '...' expected");
      } while (!scope.takesVarargs && lexer.accept(","));
    }
    const arg = scope.takesVarargs ? this.activate("arg") : undefined;
    lexer.expect(")");
    const body = this.statements();
    lexer.close("end", "function", line);
    this.scope = outer;
    const varargs = arg && { arg, isFilled: !scope.usesVarargs };
    const text = lexer.text.slice(start, lexer.lastEnd);
    const { upvalues } = scope;
    return { kind: "function", name, parameters, varargs, upvalues, body, text, lastLine: lexer.lastLine };
  }

  private activate(name: string): Variable {
    return (this.scope.innermost = this.scope.declare(name));
  }

  /** The variables that it declares stay visible. */
  private statements(): Block {
    const { lexer } = this;
    const statements: Statement[] = [];
    this.descend();
    for (let isLast = false; !isLast && !BLOCK_ENDS.has(lexer.token.type); lexer.accept(";")) {
      const firstLine = lexer.line;
      const action = this.action(firstLine);
      statements.push({ action, firstLine });
      isLast = action.kind === "return" || action.kind === "break";
    }
    this.levels--;
    return statements;
  }

  private scoped<Result>(parse: () => Result): Result {
    const { innermost } = this.scope;
    const result = parse();
    this.scope.innermost = innermost;
    return result;
  }

  private block(): Block {
    return this.scoped(() => this.statements());
  }

  private loopBody(): Block {
    this.scope.loops++;
    const body = this.statements();
    this.scope.loops--;
    return body;
  }

  private action(line: number): Action {
    const { lexer } = this;
    if (lexer.accept("local")) return lexer.accept("function") ? this.localFunction() : this.locals();
    if (lexer.is("if")) return this.conditional(line);
    if (lexer.accept("function")) return this.namedFunction(line);
    if (lexer.accept("return"))
      return { kind: "return", values: BLOCK_ENDS.has(lexer.token.type) || lexer.is(";") ? [] : this.values() };
    if (lexer.accept("break")) return this.scope.loops > 0 ? { kind: "break" } : lexer.refuse("no loop to break");
    if (lexer.accept("repeat")) return this.scoped(() => this.repeatLoop(line));
    const opener = lexer.token.type;
    if (opener !== "for" && opener !== "while" && opener !== "do") return this.callOrAssignment();
    lexer.next();
    const action = this.scoped((): Action => {
      if (opener === "do") return { kind: "do", body: this.statements() };
      return opener === "for" ? this.forLoop() : this.whileLoop(line);
    });
    lexer.close("end", opener, line);
    return action;
  }

  private condition(): Expression {
    return this.settleVariable(this.expression());
  }

  private conditional(line: number): Action {
    const { lexer } = this;
    const clauses: Clause[] = [];
    do {
      lexer.next();
      const { lastLine } = lexer;
      const condition = this.condition();
      lexer.expect("then");
      clauses.push({ condition, body: this.block(), line: lastLine });
    } while (lexer.is("elseif"));
    const otherwise = lexer.accept("else") ? this.block() : [];
    lexer.close("end", "if", line);
    return { kind: "if", clauses, otherwise };
  }

  private whileLoop(line: number): Action {
    const condition = this.condition();
    this.lexer.expect("do");
    return { kind: "while", condition, body: this.loopBody(), line };
  }

  private repeatLoop(line: number): Action {
    const body = this.loopBody();
    this.lexer.close("until", "repeat", line);
    return { kind: "repeat", body, line: this.lexer.lastLine, condition: this.condition() };
  }

  private forLoop(): Action {
    const { lexer, scope } = this;
    const name = this.name();
    if (!lexer.is("=") && !lexer.is(",") && !lexer.is("in")) lexer.refuse("'=' or 'in' expected");
    const state = scope.declare("(for control)", scope.declare("(for state)", scope.declare("(for generator)")));
    const variables = [scope.declare(name, state)];
    if (lexer.accept("=")) {
      const bounds = [this.value()];
      lexer.expect(",");
      bounds.push(this.value(), lexer.accept(",") ? this.value() : constant(1));
      lexer.expect("do");
      const variable = (scope.innermost = variables[0]!);
      return { kind: "count", variable, bounds, line: lexer.lastLine, body: this.loopBody() };
    }
    while (lexer.accept(",")) variables.push(scope.declare(this.name(), variables.at(-1)));
    lexer.expect("in");
    const { line } = lexer;
    const values = this.values();
    lexer.expect("do");
    scope.innermost = variables.at(-1);
    return { kind: "iterate", variables, values, line, body: this.loopBody() };
  }

  private locals(): Action {
    const { lexer, scope } = this;
    const variables = [scope.declare(this.name())];
    while (lexer.accept(",")) variables.push(scope.declare(this.name(), variables.at(-1)));
    const values = lexer.accept("=") ? this.values() : [];
    scope.innermost = variables.at(-1);
    return { kind: "local", variables, values };
  }

  private localFunction(): Action {
    const variable = this.activate(this.name());
    return { kind: "localFunction", variable, value: this.functionBody(this.lexer.line, variable.name) };
  }

  private namedFunction(line: number): Action {
    const { lexer } = this;
    let name = lexer.token.value;
    let target = this.variable();
    let isMethod = false;
    while (!isMethod && ((isMethod = lexer.is(":")) || lexer.is("."))) {
      const field = (target = this.field(target));
      if (field.key.kind === "constant") name = String(field.key.value);
    }
    const values = [this.functionBody(line, name, isMethod)];
    return { kind: "assignment", targets: [this.assigned(target)], values, line };
  }

  private callOrAssignment(): Action {
    const { lexer } = this;
    const first = this.suffixed();
    if (first.kind === "call") return { kind: "call", call: first };
    const targets = [this.assigned(first)];
    while (lexer.accept(",")) {
      const target = this.suffixed();
      this.scope.checkLimit(targets.length, MOST_LEVELS - this.levels, "variables in assignment");
      targets.push(this.assigned(target));
    }
    lexer.expect("=");
    return { kind: "assignment", targets, values: this.values(), line: lexer.lastLine };
  }

  private assigned(target: Expression): Target {
    if (target.kind === "local" || target.kind === "upvalue") target.variable.isAssigned = true;
    else if (target.kind !== "index" && target.kind !== "global") this.lexer.refuse("syntax error");
    return target;
  }
}
