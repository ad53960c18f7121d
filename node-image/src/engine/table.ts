import type { Frame } from "../protocol/frame.ts";
import type { Call } from "./call.ts";
import { Command, type CommandFamily, type CommandSpec } from "./command.ts";
import { wrongArity } from "./errors.ts";

const BUCKETS = 1024;
const MAX_QUOTED = 128;

/** Finds the command that a frame names, without making a string of the name. */
export class CommandTable<C extends Call = never> {
  /** Every command and subcommand. */
  readonly all: Command<C>[] = [];
  /** The top-level commands, by the lower-case name under which clients call them. */
  readonly byName = new Map<string, Command<C>>();
  private readonly buckets = Array.from({ length: BUCKETS }, (): { keyword: string; command: Command<C> }[] => []);

  constructor(families: readonly CommandFamily<C>[]) {
    for (const { group, commands } of families) {
      for (const spec of commands) this.list(spec.name, this.compile(spec, group));
    }
  }

  /** The command or subcommand; or a container, when it is called alone. */
  find(frame: Frame): Command<C> | undefined {
    const bucket = this.buckets[bucketOf(frame.bytes, frame.start(0), frame.end(0))]!;
    for (let i = 0; i < bucket.length; i++) {
      const { keyword, command } = bucket[i]!;
      if (!frame.is(0, keyword)) continue;
      if (command.subcommands.size === 0 || frame.count === 1) return command;
      return command.subcommands.get(frame.text(1).toLowerCase());
    }
    return undefined;
  }

  /** By full name, such as "get" or "client|list". */
  named(name: string): Command<C> | undefined {
    const [container = "", subcommand, ...rest] = name.toLowerCase().split("|");
    const command = rest.length === 0 ? this.byName.get(container) : undefined;
    return subcommand === undefined ? command : command?.subcommands.get(subcommand);
  }

  /** For `rename-command`; an empty name removes the command. */
  rename(from: string, to: string): void {
    const command = this.byName.get(from.toLowerCase());
    if (!command) throw new Error("No such command in rename-command");
    this.byName.delete(from.toLowerCase());
    const bucket = this.bucketFor(from);
    bucket.splice(
      bucket.findIndex((listed) => listed.command === command),
      1,
    );
    if (to !== "") this.list(to.toLowerCase(), command);
  }

  /** Why a frame cannot be run, when `find` gave nothing or the arity does not fit. */
  whyNot(frame: Frame, command: Command<C> | undefined): string {
    if (command) return wrongArity(command.name);
    const name = quoted(frame, 0, MAX_QUOTED);
    if (this.byName.has(name.toLowerCase()) && frame.count > 1) {
      return `ERR unknown subcommand '${quoted(frame, 1, MAX_QUOTED)}'. Try ${name.toUpperCase()} HELP.`;
    }
    let shown = "";
    for (let i = 1; i < frame.count && shown.length < MAX_QUOTED; i++) {
      shown += `'${quoted(frame, i, MAX_QUOTED - shown.length)}' `;
    }
    return `ERR unknown command '${name}'${frame.count > 1 ? `, with args beginning with: ${shown}` : ""}`;
  }

  private compile(spec: CommandSpec<C>, group: string, parent?: Command<C>): Command<C> {
    const command = new Command(spec, this.all.length, group, parent);
    this.all.push(command);
    for (const subcommand of withHelp(spec)) {
      command.subcommands.set(subcommand.name, this.compile(subcommand, group, command));
    }
    return command;
  }

  private list(name: string, command: Command<C>): void {
    if (this.byName.has(name)) throw new Error("Target command name already exists");
    this.byName.set(name, command);
    this.bucketFor(name).push({ keyword: name.replace(/[a-z]/g, (letter) => letter.toUpperCase()), command });
  }

  private bucketFor(name: string): { keyword: string; command: Command<C> }[] {
    return this.buckets[bucketOf(Buffer.from(name, "latin1"), 0, name.length)]!;
  }
}

/** By the length and three of the letters, in any case. */
function bucketOf(bytes: Buffer, start: number, end: number): number {
  if (end === start) return 0;
  const letters = (bytes[start]! & 31) * 37 + (bytes[(start + end) >> 1]! & 31) * 101 + (bytes[end - 1]! & 31);
  return (letters + (end - start) * 211) & (BUCKETS - 1);
}

/** The start of an argument, which ends at a zero byte as it does in Redis's messages. */
function quoted(frame: Frame, index: number, limit: number): string {
  const start = frame.start(index);
  return frame.bytes.toString("latin1", start, Math.min(frame.end(index), start + limit)).split("\0")[0]!;
}

function withHelp<C extends Call>({ name, subcommands = [] }: CommandSpec<C>): readonly CommandSpec<C>[] {
  if (subcommands.length === 0 || subcommands.some((subcommand) => subcommand.name === "help")) return subcommands;
  return [...subcommands, helpFor(name, subcommands)];
}

/** The HELP subcommand of a container, for one that needs other ACL categories than the default. */
export function helpFor(
  container: string,
  subcommands: readonly Pick<CommandSpec, "name" | "summary">[],
  acl = "",
): CommandSpec {
  const summary = "Shows this list.";
  return {
    name: "help",
    arity: 2,
    flags: "loading stale",
    acl,
    summary,
    run({ reply }) {
      const listed = [...subcommands, { name: "help", summary }];
      const lines = listed.flatMap((one) => [one.name.toUpperCase(), ...(one.summary ? [`    ${one.summary}`] : [])]);
      reply.array(lines.length + 1);
      reply.status(`${container.toUpperCase()} <subcommand> [<argument> ...], where the subcommand is one of:`);
      for (const line of lines) reply.status(line);
    },
  };
}
