import { equalBytes } from "../../protocol/bytes.ts";
import { matchesGlob } from "../../protocol/glob.ts";

/** What rules need to know of a command. A subcommand is named `config|get`. */
export interface RuledCommand {
  readonly name: string;
  readonly categories: ReadonlySet<string>;
}

/** The names that rules may use. */
export interface Catalog {
  hasCategory(name: string): boolean;
  /** Undefined for an unknown name. */
  hasSubcommands(name: string): boolean | undefined;
}

export const READ = 1;
export const WRITE = 2;
export const ANY_DATABASE = -1;

/** Everything that one command asks for. */
export interface Request {
  readonly command: RuledCommand;
  readonly firstArgument: () => string | undefined;
  /** `needs` is a mask of READ and WRITE; with neither, any pattern that covers the key will do. */
  readonly keys: readonly { readonly name: string; readonly needs: number }[];
  readonly databases: () => readonly number[];
  readonly channels: readonly string[];
  readonly channelsArePatterns: boolean;
}

export interface Denial {
  readonly reason: "command" | "key" | "channel" | "database";
  readonly object: string;
  /** Of several selectors' denials, the one that got furthest is reported. */
  readonly progress: number;
}

interface CommandRule {
  readonly allows: boolean;
  /** A command, a subcommand or an `@category`. */
  readonly target: string;
  readonly firstArgument?: string;
}

const SYNTAX_ERROR = "Syntax error";
const UNKNOWN_NAME = "Unknown command or category name in ACL";
const afterEverything = (flag: string, reset: string, what: string): string =>
  `Adding a pattern after the * pattern (or the '${flag}' flag) is not valid and does not have any effect. Try '${reset}' to start with an empty list of ${what}`;

/** Such a word could not be written to an ACL file and read back. */
export function hasSpace(word: string): boolean {
  return word.includes("\0") || /[ \t\n\v\f\r]/.test(word);
}

function covers({ target }: CommandRule, { name, categories }: RuledCommand): boolean {
  if (target.startsWith("@")) return categories.has(target.slice(1));
  return name === target || name.startsWith(`${target}|`);
}

/** One set of permissions: a command must find its name, keys and channels all in the same selector. */
export class Selector {
  #allCommands = false;
  /** In order; the last that covers a command decides. */
  #commandRules: readonly CommandRule[] = [];
  /** By command: allowed outright, or the first arguments with which it is. */
  readonly #verdicts = new Map<RuledCommand, true | readonly string[]>();
  #keys: "all" | Map<string, number> = new Map();
  /** The key patterns that are plain text and a final star, which can be matched in place. */
  #prefixes: readonly { readonly text: Buffer; readonly granted: number }[] | undefined;
  #channels: "all" | Set<string>;
  /** Valkey's `db=` rule. */
  #databases: "all" | readonly number[] = "all";

  constructor(allChannels: boolean) {
    this.#channels = allChannels ? "all" : new Set();
  }

  get unrestricted(): boolean {
    return (
      this.#allCommands &&
      this.#commandRules.length === 0 &&
      this.#keys === "all" &&
      this.#channels === "all" &&
      this.hasAllDatabases
    );
  }

  get hasAllDatabases(): boolean {
    return this.#databases === "all";
  }

  get hasAllKeys(): boolean {
    return this.#keys === "all";
  }

  get hasAllChannels(): boolean {
    return this.#channels === "all";
  }

  get readsEveryKey(): boolean {
    return this.#keys === "all" || ((this.#keys.get("*") ?? 0) & READ) !== 0;
  }

  clone(): Selector {
    const copy = new Selector(true);
    copy.#allCommands = this.#allCommands;
    copy.#commandRules = this.#commandRules;
    copy.#keys = structuredClone(this.#keys);
    copy.#channels = structuredClone(this.#channels);
    copy.#databases = this.#databases;
    return copy;
  }

  /** Throws an Error with the reason when the rule is not valid. */
  apply(rule: string, catalog: Catalog): void {
    const word = rule.toLowerCase();
    this.#verdicts.clear();
    this.#prefixes = undefined;
    if (word === "allkeys" || word === "~*") this.#keys = "all";
    else if (word === "resetkeys") this.#keys = new Map();
    else if (word === "allchannels" || word === "&*") this.#channels = "all";
    else if (word === "resetchannels") this.#channels = new Set();
    else if (word === "alldbs" || word === "resetdbs") this.#databases = word === "alldbs" ? "all" : [];
    else if (/^db=\d{1,9}(,\d{1,9})*$/.test(word))
      this.#databases = [...new Set(word.slice(3).split(",").map(Number))].sort((a, b) => a - b);
    else if (word === "allcommands" || word === "+@all") [this.#allCommands, this.#commandRules] = [true, []];
    else if (word === "nocommands" || word === "-@all") [this.#allCommands, this.#commandRules] = [false, []];
    else if (/^[~%]/.test(word)) this.#addKeyPattern(rule);
    else if (word.startsWith("&")) this.#addChannelPattern(rule.slice(1));
    else if (/^[+-]/.test(word)) this.#addCommandRule(parseCommandRule(word, catalog));
    else throw new Error(SYNTAX_ERROR);
  }

  check(request: Request): Denial | undefined {
    const { command, keys, channels, channelsArePatterns } = request;
    const database =
      this.#databases === "all" ? undefined : request.databases().find((one) => !this.#allowsDatabase(one));
    if (database !== undefined)
      return { reason: "database", object: database < 0 ? command.name : String(database), progress: 0 };
    if (!this.#allowsCommand(request)) return { reason: "command", object: command.name, progress: 0 };
    const key = keys.findIndex(({ name, needs }) => !this.#allowsKey(name, needs));
    if (key >= 0) return { reason: "key", object: keys[key]!.name, progress: 1 + key };
    const channel = channels.findIndex((name) => !this.allowsChannel(name, channelsArePatterns));
    if (channel >= 0) return { reason: "channel", object: channels[channel]!, progress: 1 + keys.length + channel };
    return undefined;
  }

  /** Whether the command is allowed whatever its first argument. */
  allowsOutright(command: RuledCommand): boolean {
    return this.#verdictOn(command) === true;
  }

  /** Whether a pattern such as `app:*` grants the key at `bytes[start, end)`. Another pattern still may. */
  allowsByPrefix(bytes: Buffer, start: number, end: number, needs: number): boolean {
    const prefixes = (this.#prefixes ??= this.#listPrefixes());
    for (let i = 0; i < prefixes.length; i++) {
      const { text, granted } = prefixes[i]!;
      const fits = (granted & needs) === needs && end - start >= Math.max(1, text.length);
      if (fits && equalBytes(text, 0, bytes, start, text.length)) return true;
    }
    return false;
  }

  /** A pattern must be granted literally, since one glob cannot be tested against another. */
  allowsChannel(name: string, isPattern: boolean): boolean {
    if (this.#channels === "all") return true;
    return isPattern ? this.#channels.has(name) : [...this.#channels].some((pattern) => matchesGlob(pattern, name));
  }

  /** The parts that ACL GETUSER shows. */
  parts(): { commands: string; keys: string; channels: string; databases?: string } {
    const commands = this.#commandRules.map(
      ({ allows, target, firstArgument }) =>
        `${allows ? "+" : "-"}${target}${firstArgument ? `|${firstArgument}` : ""}`,
    );
    const prefixes = ["", "%R~", "%W~", "~"];
    return {
      commands: [this.#allCommands ? "+@all" : "-@all", ...commands].join(" "),
      keys: this.#keys === "all" ? "~*" : [...this.#keys].map(([glob, mask]) => `${prefixes[mask]}${glob}`).join(" "),
      channels: this.#channels === "all" ? "&*" : [...this.#channels].map((glob) => `&${glob}`).join(" "),
      ...(this.#databases !== "all" && {
        databases: this.#databases.length > 0 ? `db=${this.#databases.join()}` : "resetdbs",
      }),
    };
  }

  /** Rules that rebuild this selector. */
  describe(): string {
    const { commands, keys, channels, databases } = this.parts();
    return [keys, this.#channels === "all" ? "" : "resetchannels", channels, databases, commands]
      .filter(Boolean)
      .join(" ");
  }

  #allowsDatabase(database: number): boolean {
    return this.#databases === "all" || this.#databases.includes(database);
  }

  #allowsCommand({ command, firstArgument }: Request): boolean {
    const verdict = this.#verdictOn(command);
    return verdict === true || verdict.includes(firstArgument()?.toLowerCase() ?? "");
  }

  #verdictOn(command: RuledCommand): true | readonly string[] {
    let verdict = this.#verdicts.get(command);
    if (!verdict) this.#verdicts.set(command, (verdict = this.#judge(command)));
    return verdict;
  }

  #listPrefixes(): { text: Buffer; granted: number }[] {
    return [...(this.#keys === "all" ? [] : this.#keys)]
      .filter(([pattern]) => /^[^*?[\\]*\*$/.test(pattern))
      .map(([pattern, granted]) => ({ text: Buffer.from(pattern.slice(0, -1), "latin1"), granted }));
  }

  #judge(command: RuledCommand): true | readonly string[] {
    const firstArguments: string[] = [];
    for (const rule of this.#commandRules.toReversed()) {
      if (!covers(rule, command)) continue;
      if (rule.firstArgument === undefined) return rule.allows || firstArguments;
      firstArguments.push(rule.firstArgument);
    }
    return this.#allCommands || firstArguments;
  }

  #allowsKey(name: string, needs: number): boolean {
    if (this.#keys === "all") return true;
    for (const [pattern, granted] of this.#keys) {
      if ((granted & needs) === needs && matchesGlob(pattern, name)) return true;
    }
    return false;
  }

  #addKeyPattern(rule: string): void {
    if (this.#keys === "all") throw new Error(afterEverything("allkeys", "resetkeys", "patterns"));
    const match = /^(?:%([RW]+))?~(.*)$/is.exec(rule);
    if (!match || hasSpace(rule)) throw new Error(SYNTAX_ERROR);
    const [, letters = "RW", pattern = ""] = match;
    const granted = (/r/i.test(letters) ? READ : 0) | (/w/i.test(letters) ? WRITE : 0) | (this.#keys.get(pattern) ?? 0);
    // However it was spelt, this is written back as `~*`, and so it must mean the same.
    if (pattern === "*" && granted === (READ | WRITE)) this.#keys = "all";
    else this.#keys.set(pattern, granted);
  }

  #addChannelPattern(pattern: string): void {
    if (this.#channels === "all") throw new Error(afterEverything("allchannels", "resetchannels", "channels"));
    if (hasSpace(pattern)) throw new Error(SYNTAX_ERROR);
    this.#channels.add(pattern);
  }

  #addCommandRule(rule: CommandRule): void {
    const isOverridden = ({ target, firstArgument }: CommandRule): boolean =>
      rule.firstArgument === undefined
        ? target === rule.target || target.startsWith(`${rule.target}|`)
        : target === rule.target && firstArgument === rule.firstArgument;
    this.#commandRules = [...this.#commandRules.filter((earlier) => !isOverridden(earlier)), rule];
  }
}

function parseCommandRule(word: string, catalog: Catalog): CommandRule {
  const allows = word.startsWith("+");
  const target = word.slice(1);
  const known = target.startsWith("@")
    ? catalog.hasCategory(target.slice(1))
    : catalog.hasSubcommands(target) !== undefined;
  if (known) return { allows, target };
  const bar = target.lastIndexOf("|");
  const [command, firstArgument] = [target.slice(0, bar), target.slice(bar + 1)];
  const hasSubcommands = allows && bar >= 0 ? catalog.hasSubcommands(command) : undefined;
  if (hasSubcommands === undefined) throw new Error(UNKNOWN_NAME);
  if (command.includes("|")) throw new Error("Allowing first-arg of a subcommand is not supported");
  if (firstArgument === "" || hasSpace(firstArgument)) throw new Error(SYNTAX_ERROR);
  if (hasSubcommands) throw new Error(UNKNOWN_NAME);
  return { allows, target: command, firstArgument };
}
