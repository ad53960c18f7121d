import { Flag } from "../engine/command.ts";
import { fail } from "../engine/errors.ts";
import { splitArguments } from "../protocol/text.ts";

export const SCRIPT_FLAGS = ["no-writes", "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys"] as const;
export type ScriptFlag = (typeof SCRIPT_FLAGS)[number];

/** What a script declares of itself. Undefined for one without a `#!` line, whose every command is judged as it comes. */
export type ScriptFlags = ReadonlySet<ScriptFlag> | undefined;

export function scriptFlag(name: string): ScriptFlag | undefined {
  return SCRIPT_FLAGS.find((flag) => flag === name);
}

/** The words of the first line, and the source after them, which keeps its line numbers. */
export function splitShebang(source: string, error: string): { words: string[]; body: string } {
  const end = source.indexOf("\n");
  const words = end < 0 ? undefined : splitArguments(source.slice(0, end));
  return { words: words ?? fail(error), body: source.slice(end) };
}

export function parseScript(source: string): { flags: ScriptFlags; body: string } {
  if (!source.startsWith("#!")) return { flags: undefined, body: source };
  const { words, body } = splitShebang(source, "ERR Invalid script shebang");
  if (words[0] !== "#!lua") fail(`ERR Unexpected engine in script shebang: ${words[0]}`);
  const flags = new Set<ScriptFlag>();
  for (const word of words.slice(1)) {
    if (!word.startsWith("flags=")) fail(`ERR Unknown lua shebang option: ${word}`);
    for (const name of word === "flags=" ? [] : word.slice("flags=".length).split(",")) {
      flags.add(scriptFlag(name) ?? fail(`ERR Unexpected flag in script shebang: ${name}`));
    }
  }
  return { flags, body };
}

/** A script that declares its flags is admitted as a command with those would be. */
export function admissionFlags(commandFlags: number, flags: ScriptFlags): number {
  if (!flags) return commandFlags;
  const writes = !flags.has("no-writes");
  return (
    (commandFlags & ~(Flag.stale | Flag.may_replicate)) |
    (writes ? Flag.write : 0) |
    (writes && !flags.has("allow-oom") ? Flag.denyoom : 0) |
    (flags.has("allow-stale") ? Flag.stale : 0)
  );
}
