import { allocate, outOfMemory, spendOrStop } from "../lua/meter.ts";
import { Site, type Wants } from "../lua/site.ts";
import { interned, type Table } from "../lua/table.ts";
import type { Native, Prototype } from "../lua/values.ts";
import { RUNTIME } from "./runtime.ts";
import { slotAfter } from "./scope.ts";
import type { Constant, Variable } from "./syntax.ts";

/** Called before each line under the debugger. With true, the frame yields. */
export type LineHook = (site: Site, startsAgain: boolean) => boolean;

export interface ChunkOptions {
  readonly name: string;
  /** Whether any operation may run a function of the script's, and so may have to yield. */
  readonly hasMetamethods: boolean;
  /** Whether frames keep their variables where the debugger and `collectgarbage` can see them. */
  readonly isOpen: boolean;
  readonly onLine: LineHook | undefined;
  /** The globals that it will always run with, if they are known. */
  readonly globals: Table | undefined;
}

/** So many constants get a variable, which V8 can fold. The others are read from their array. */
const NAMED_CONSTANTS = 2000;
/** V8 compiles a function in one go, which for this much takes seconds. */
const MOST_CODE = 64 * 1024 * 1024;

/**
 * The JavaScript of one function, as it is written. No text of the script's gets into it: its names become numbered slots,
 * and its strings and numbers, like everything that errors say, are constants that the code is handed.
 */
export class Output {
  readonly options: ChunkOptions;
  /** The last variable in scope. */
  scope: Variable | undefined = undefined;
  /** The first slot that neither a variable nor a temporary takes. */
  top = 0;
  private slotCount = 0;
  private size = 0;
  private yields = false;
  private readonly lines: string[] = [];
  private readonly constants: unknown[] = [];
  private readonly literals = new Map<unknown, string>();

  constructor(options: ChunkOptions) {
    this.options = options;
  }

  /** How many lines there are, which is also what running them costs. */
  get length(): number {
    return this.lines.length;
  }

  emit(line: string): void {
    spendOrStop(16);
    allocate(2 * line.length);
    if ((this.size += line.length) > MOST_CODE) outOfMemory();
    this.lines.push(line);
    this.yields ||= line.includes("yield");
  }

  /** Leaves a line to be written once more is known. */
  postpone(): (line: string) => void {
    const at = this.lines.push("") - 1;
    return (line) => void (this.lines[at] = line);
  }

  /** A statement that puts the outcome of a call in `target`. */
  awaited(target: string, outcome: string): string {
    return `if ((${target} = ${outcome}) === PENDING) ${target} = yield;`;
  }

  /** The same for an operation, which waits only for a metamethod. */
  operation(target: string | undefined, outcome: string): string {
    if (!this.options.hasMetamethods) return target ? `${target} = ${outcome};` : `${outcome};`;
    return target ? this.awaited(target, outcome) : `if (${outcome} === PENDING) yield;`;
  }

  slot(index: number): string {
    this.slotCount = Math.max(this.slotCount, index + 1);
    return this.options.isOpen ? `v[${index}]` : `v${index}`;
  }

  temporary(): string {
    return this.slot(this.top++);
  }

  /** Also gives up all temporaries. */
  enterScope(scope: Variable | undefined): void {
    this.scope = scope;
    this.top = slotAfter(scope);
  }

  literal(value: Constant["value"]): string {
    if (value === undefined) return "undefined";
    if (typeof value === "boolean") return value ? "true" : "false";
    // A Map would take -0 for 0.
    if (value === 0) return Object.is(value, 0) ? "0" : "(-0)";
    if (!this.literals.has(value))
      this.literals.set(value, this.constant(typeof value === "string" ? interned(value) : value));
    return this.literals.get(value)!;
  }

  /** A library, or one of its functions. */
  shared(value: object): string {
    if (!this.literals.has(value)) this.literals.set(value, this.constant(value));
    return this.literals.get(value)!;
  }

  constant(value: unknown): string {
    const index = this.constants.push(value) - 1;
    return index < NAMED_CONSTANTS ? `k${index}` : `k[${index}]`;
  }

  site(line: number, wants: Wants, details?: Partial<Site>): string {
    const site = Object.assign(new Site(this.options.name, line, wants), details);
    site.slotsInUse = details?.slotsInUse ?? this.top;
    if (this.options.onLine) site.scope = this.scope;
    return this.constant(site);
  }

  /** V8 sees the code only when the function is first called. */
  prototype(about: About, needsFrame: boolean): Prototype {
    const isPlain = !needsFrame && !this.yields && !this.options.isOpen;
    const named = this.constants.slice(0, NAMED_CONSTANTS).map((_, index) => `var k${index} = k[${index}];`);
    const slots = Array.from({ length: this.slotCount }, (_, index) => `, v${index}`);
    const declarations = `var u = a[0].upvalues${this.options.isOpen ? ", v = openFrame()" : slots.join("")};`;
    const opening = ['"use strict";', ...named, `return (function${isPlain ? "" : "*"} (a) {`, declarations];
    return lazily(opening.concat(this.lines, "});").join("\n"), this.constants, about, isPlain);
  }
}

type About = Omit<Prototype, "code" | "native">;

const RUNTIME_NAMES = Object.keys(RUNTIME).join();
const RUNTIME_VALUES = Object.values(RUNTIME);

function lazily(source: string, constants: unknown[], about: About, isPlain: boolean): Prototype {
  let compiled: (Prototype["code"] & Native) | undefined;
  const link = (): Prototype["code"] & Native => {
    // oxlint-disable-next-line typescript/no-implied-eval -- see `Output`
    compiled ??= new Function(RUNTIME_NAMES, "k", source)(...RUNTIME_VALUES, constants);
    return compiled!;
  };
  const prototype: Prototype = {
    name: about.name,
    text: about.text,
    upvalueNames: about.upvalueNames,
    code(args) {
      prototype.code = link();
      return prototype.code(args);
    },
    native: undefined,
  };
  if (isPlain)
    prototype.native = (args) => {
      prototype.native = link();
      return prototype.native(args);
    };
  return prototype;
}
