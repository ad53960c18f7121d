import { statSync } from "node:fs";
import { resolve } from "node:path";
import { nearestName, quoteArgument, splitArguments } from "../protocol/text.ts";
import { reasonOf } from "../protocol/thrown.ts";
import { type ConfigValues, type DirectiveName, directiveNames, directives, spellings } from "./directives/index.ts";
import { expandIncludes, parseArguments, parseLines, readLines, type Statement } from "./sources.ts";

export type { ConfigValues, DirectiveName };

/** Directives that Redis 7.0 itself accepts and ignores. */
const RETIRED = ["list-max-ziplist-entries", "list-max-ziplist-value", "lua-replicate-commands"];

/** A change that was refused; nothing of it remains. */
export class ConfigRefusal extends Error {
  readonly directive: DirectiveName;

  constructor(directive: DirectiveName, cause: unknown) {
    super(reasonOf(cause), { cause });
    this.directive = directive;
  }
}

function initialValues(): Record<DirectiveName, unknown> {
  // Defined one by one because V8 turns an object with this many assigned keys into a slow dictionary.
  const values = {} as Record<DirectiveName, unknown>;
  for (const name of directiveNames) {
    Object.defineProperty(values, name, { value: directives[name].initial, writable: true, enumerable: true });
  }
  values.dir = process.cwd();
  return values;
}

export class Config {
  readonly #values = initialValues();
  readonly #listeners = new Map<DirectiveName, (() => void)[]>();
  readonly #given = new Set<string>();
  /** The formatted values that included files gave. */
  readonly #included = new Map<DirectiveName, string>();

  /** The current settings. The object stays the same for life, and each value comes from its directive's parser. */
  readonly values = this.#values as ConfigValues;
  /** The absolute path of the configuration file, if there is one. */
  readonly file: string | undefined;
  /** The `user` and `rename-command` statements, which the ACL and the command table check. */
  readonly users: Statement[] = [];
  readonly renamedCommands: Statement[] = [];

  constructor(file?: string) {
    this.file = file;
    this.onChange("dir", () => checkDirectory(this.values.dir));
  }

  /** The directives given at start that have no effect in this server. */
  get inert(): string[] {
    return [...this.#given].filter((given) => {
      const name = spellings.get(given);
      return name ? directives[name].inert : RETIRED.includes(given);
    });
  }

  /** Calls `listener` after the directive is set at run time. A listener refuses the change by throwing. */
  onChange(name: DirectiveName, listener: () => void): void {
    this.#listeners.set(name, [...(this.#listeners.get(name) ?? []), listener]);
  }

  /** The value as CONFIG GET shows it. */
  format(name: DirectiveName): string {
    return directives[name].format(this.#values[name]);
  }

  wasIncluded(name: DirectiveName): boolean {
    return this.#included.has(name);
  }

  overridesInclude(name: DirectiveName): boolean {
    return this.#included.get(name) !== this.format(name);
  }

  /** Applies all of the changes (byte strings, as CONFIG SET gives them) or none. */
  set(changes: readonly (readonly [DirectiveName, string])[]): void {
    const parsed = changes.map(([name, value]) => {
      try {
        return [name, this.#parse(name, directives[name].variadic ? value.split(" ") : [value])] as const;
      } catch (cause) {
        throw new ConfigRefusal(name, cause);
      }
    });
    const before = changes.map(([name]) => [name, this.#values[name]] as const);
    const refusal = this.#assign(parsed);
    if (!refusal) return;
    this.#assign(before);
    throw refusal;
  }

  /** Applies one statement of the file or the command line. */
  load(statement: Statement): void {
    const name = spellings.get(statement.name);
    if (name) this.#loadDirective(name, statement);
    else if (statement.name === "user") this.users.push(statement);
    else if (statement.name === "rename-command") this.renamedCommands.push(statement);
    else if (!RETIRED.includes(statement.name)) throw new Error(`${statement.origin}: ${whyUnknown(statement.name)}`);
    this.#given.add(statement.name);
  }

  #loadDirective(name: DirectiveName, { words, origin, included }: Statement): void {
    const { variadic, secret } = directives[name];
    try {
      const given = variadic && words.length === 1 ? (splitArguments(words[0] ?? "") ?? words) : words;
      // Each `save` line adds to those before it, and an empty one clears them.
      const adds = name === "save" && this.#given.has(name) && this.values.save.length > 0 && given.length > 0;
      this.#values[name] = this.#parse(name, adds ? [...this.format(name).split(" "), ...given] : given);
      if (included) this.#included.set(name, this.format(name));
    } catch (cause) {
      const shown = secret ? [] : words.map(quoteArgument);
      throw new Error(`${origin}: ${[name, ...shown].join(" ")}: ${reasonOf(cause)}`, { cause });
    }
  }

  #parse(name: DirectiveName, words: readonly string[]): unknown {
    const directive = directives[name];
    if (!directive.variadic && words.length !== 1) throw new Error(whyNotOneValue(words));
    const value = directive.parse(words, this.#values[name]);
    return name === "dir" ? resolve(this.values.dir, String(value)) : value;
  }

  /** Tells every listener once, and gives the first refusal. */
  #assign(changes: readonly (readonly [DirectiveName, unknown])[]): ConfigRefusal | undefined {
    for (const [name, value] of changes) this.#values[name] = value;
    const listeners = changes.flatMap(([name]) => (this.#listeners.get(name) ?? []).map((one) => [one, name] as const));
    let refusal: ConfigRefusal | undefined;
    for (const [listener, name] of new Map(listeners)) {
      try {
        listener();
      } catch (cause) {
        refusal ??= new ConfigRefusal(name, cause);
      }
    }
    return refusal;
  }
}

function checkDirectory(path: string): void {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) throw new Error(stats ? "Not a directory" : "No such file or directory");
}

function whyNotOneValue(words: readonly string[]): string {
  if (words.length === 0) return "a value is missing";
  if (words[1]?.startsWith("#")) return "a comment needs a line of its own";
  if (words[0] === "=") return "write the value after the name, without '='";
  return "takes one value; quote it if it has spaces";
}

function whyUnknown(name: string): string {
  if (name === "loadmodule") return "loadmodule: modules are not supported; remove the line";
  if (name === "sentinel") return "sentinel: Sentinel mode is not supported";
  // Only the name is shown: in `requirepass=secret` the rest is a password.
  const stem = name.replace(/[=:].*/s, "").slice(0, 64);
  if (stem !== name && spellings.has(stem)) return `${stem}: put a space between the name and its value`;
  const nearest = nearestName(stem, [...spellings.keys(), "include", "user", "rename-command"]);
  return `unknown directive ${quoteArgument(stem)}${nearest ? `; did you mean ${nearest}?` : ""}`;
}

/** Reads redis-server's arguments: `[FILE.conf] [-] [--directive value ...]`. Throws an Error of one line. */
export function loadConfig(argv: readonly string[]): Config {
  const { file, stdin, flags } = parseArguments(argv);
  const config = new Config(file === undefined ? undefined : resolve(file));
  const statements = [
    ...(file === undefined ? [] : parseLines(readLines(file), file)),
    ...(stdin ? parseLines(readLines(0), "standard input") : []),
    ...flags,
  ];
  let dirOrigin = "working directory";
  for (const statement of expandIncludes(statements, () => config.values.dir)) {
    config.load(statement);
    if (statement.name === "dir") dirOrigin = statement.origin;
  }
  try {
    // Only the last one counts, so that a flag can override a file from another machine.
    checkDirectory(config.values.dir);
  } catch (cause) {
    throw new Error(`${dirOrigin}: dir ${JSON.stringify(config.values.dir)}: ${reasonOf(cause)}`, { cause });
  }
  return config;
}
