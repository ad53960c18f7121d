import { globSync, readFileSync, realpathSync } from "node:fs";
import { resolve } from "node:path";
import { fromByteString, splitArguments, toByteString, toUtf8 } from "../protocol/text.ts";
import { reasonOf } from "../protocol/thrown.ts";

/** One directive as it was written. `words` are byte strings; `origin` says where, for messages. */
export interface Statement {
  readonly name: string;
  readonly words: readonly string[];
  readonly origin: string;
  readonly included?: boolean;
}

/** The lines of a file as byte strings, whatever its encoding and line ends. */
export function readLines(path: string | 0): string[] {
  try {
    return toUtf8(readFileSync(path))
      .toString("latin1")
      .split(/\r\n|\r|\n/);
  } catch (cause) {
    throw new Error(`cannot read ${path === 0 ? "standard input" : path}: ${reasonOf(cause)}`, { cause });
  }
}

export function isComment(line: string): boolean {
  return /^[ \t]*#/.test(line);
}

export function* parseLines(lines: readonly string[], source: string): Generator<Statement> {
  for (const [index, line] of lines.entries()) {
    if (isComment(line)) continue;
    const origin = `${source}, line ${index + 1}`;
    const all = splitArguments(line);
    if (!all) throw new Error(`${origin}: unbalanced quotes; close the quote and put a space after it`);
    const [name, ...words] = all;
    if (name !== undefined) yield { name: name.toLowerCase(), words, origin };
  }
}

/** Splits redis-server's arguments: an optional file, `-` for standard input, then `--directive value ...`. */
export function parseArguments(argv: readonly string[]): { file?: string; stdin: boolean; flags: Statement[] } {
  const rest = [...argv];
  const file = rest[0] !== undefined && !rest[0].startsWith("-") ? rest.shift() : undefined;
  const stdin = (rest[0] === "-" ? rest.shift() : rest.at(-1) === "-" ? rest.pop() : undefined) !== undefined;
  const flags: { name: string; words: string[]; origin: string }[] = [];
  for (const argument of rest.map(toByteString)) {
    const open = flags.at(-1);
    // The first value may itself start with two dashes; only `--save` may stand without a value.
    const awaitsValue = open?.words.length === 0 && open.name !== "save";
    if (argument.startsWith("--") && !awaitsValue) {
      const [name = "", ...words] = splitArguments(argument.slice(2).replace(/^([\w-]+)=/, "$1 ")) ?? [];
      flags.push({ name: name.toLowerCase(), words, origin: "command line" });
    } else if (open) {
      open.words.push(argument);
    } else {
      throw new Error(`command line: unexpected ${JSON.stringify(argument)}; write FILE.conf --directive value`);
    }
  }
  return { ...(file === undefined ? {} : { file }), stdin, flags };
}

/** Replaces each `include` by the statements of the files that it names, relative to `directory()`. */
export function* expandIncludes(
  statements: Iterable<Statement>,
  directory: () => string,
  including: readonly string[] = [],
): Generator<Statement> {
  for (const statement of statements) {
    const { name, words, origin } = statement;
    if (name !== "include") {
      yield { ...statement, included: including.length > 0 };
      continue;
    }
    if (words.length !== 1) throw new Error(`${origin}: include takes one path`);
    const pattern = resolve(directory(), fromByteString(words[0] ?? ""));
    for (const path of /[*?[]/.test(pattern) ? globSync(pattern).sort() : [pattern]) {
      const lines = readIncluded(path, origin);
      const identity = realpathSync(path);
      if (including.includes(identity)) throw new Error(`${origin}: ${path} includes itself`);
      yield* expandIncludes(parseLines(lines, path), directory, [...including, identity]);
    }
  }
}

function readIncluded(path: string, origin: string): string[] {
  try {
    return readLines(path);
  } catch (cause) {
    throw new Error(`${origin}: ${reasonOf(cause)}`, { cause });
  }
}
