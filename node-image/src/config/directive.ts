import { fromByteString, toByteString } from "../protocol/text.ts";

export interface Traits {
  /** Another name, an older one or Valkey's, which is accepted and listed too. */
  readonly alias?: string;
  /** Set only at start. */
  readonly immutable?: true;
  /** Chooses a file path, so CONFIG SET takes it only under `enable-protected-configs`. */
  readonly protected?: true;
  /** Never shown in a log, an error, SLOWLOG or MONITOR. */
  readonly secret?: true;
  /** Accepted so that existing files load, but without effect in this server. */
  readonly inert?: true;
  /** Takes several words rather than exactly one. */
  readonly variadic?: true;
}

/** One setting. Words and formatted values are byte strings; `parse` throws an Error that gives the reason. */
export interface Directive<T> extends Traits {
  readonly initial: T;
  parse(words: readonly string[], current: T): T;
  format(value: T): string;
  /** The file lines that restore the value, as words, where that is not the formatted value on one line. */
  lines?(value: T): string[][];
}

export const INT_MAX = 2n ** 31n - 1n;
const LONG_MAX = 2n ** 63n - 1n;
export const PORT_RANGE = { max: 65535 };

interface Range {
  readonly min?: number | bigint;
  readonly max?: number | bigint;
}

/** A directive of exactly one word. */
export function scalar<T>(
  initial: T,
  parse: (word: string) => T,
  format: (value: T) => string,
  traits: Traits = {},
): Directive<T> {
  return { ...traits, initial, parse: ([word = ""]) => parse(word), format };
}

const SYNONYMS = new Map([
  ["true", "yes"],
  ["false", "no"],
]);

function keyword(word: string): string {
  const lower = word.toLowerCase();
  return SYNONYMS.get(lower) ?? lower;
}

export function flag(initial: boolean, traits?: Traits): Directive<boolean> {
  const parse = (word: string): boolean => {
    if (!["yes", "no"].includes(keyword(word))) throw new Error("argument must be 'yes' or 'no'");
    return keyword(word) === "yes";
  };
  return scalar(initial, parse, (value) => (value ? "yes" : "no"), traits);
}

export function parseChoice<T extends string>(word: string, options: readonly T[]): T {
  const option = options.find((candidate) => candidate === keyword(word));
  if (option === undefined) throw new Error(`argument(s) must be one of the following: ${options.join(", ")}`);
  return option;
}

export function choice<const T extends string>(
  initial: NoInfer<T>,
  options: readonly T[],
  traits?: Traits,
): Directive<T> {
  return scalar<T>(initial, (word) => parseChoice(word, options), String, traits);
}

export function parseInteger(word: string): bigint {
  const value = /^(0|-?[1-9]\d{0,18})$/.test(word) ? BigInt(word) : undefined;
  if (value === undefined || value !== BigInt.asIntN(64, value)) {
    throw new Error("argument couldn't be parsed into an integer");
  }
  return value;
}

/** Bytes, with Redis's units (`1k` is 1000, `1kb` 1024) or those of Kubernetes (`1Ki`). */
export function parseMemory(word: string): bigint {
  const match = /^(\d{1,20})(?:b|([kmgt])(b|ib?)?)?$/.exec(word.toLowerCase());
  if (!match) throw new Error("argument must be a memory value");
  const [, digits = "", prefix, binary] = match;
  return BigInt(digits) * (binary ? 1024n : 1000n) ** BigInt(prefix ? "kmgt".indexOf(prefix) + 1 : 0);
}

function numeric(initial: number, read: (word: string) => bigint, options: Range & Traits): Directive<number> {
  const { min = 0, max = LONG_MAX, ...traits } = options;
  const parse = (word: string): number => {
    const value = read(word);
    if (value < min || value > max) throw new Error(`argument must be between ${min} and ${max} inclusive`);
    return Number(value);
  };
  // A double rounds the largest 64-bit values up, out of the range.
  return scalar(initial, parse, (value) => String(value > max ? max : BigInt(value)), traits);
}

export function integer(initial: number, options: Range & Traits = {}): Directive<number> {
  return numeric(initial, parseInteger, options);
}

export function memory(initial: number, options: Range & Traits = {}): Directive<number> {
  return numeric(initial, parseMemory, options);
}

/** A value that goes on the wire, such as a password: kept as a byte string. */
export function bytes(initial: string, traits?: Traits): Directive<string> {
  return scalar(initial, String, String, traits);
}

/** A path or a name: kept as ordinary text. `check` throws when the text is unfit. */
export function text(initial: string, options: Traits & { check?: (value: string) => void } = {}): Directive<string> {
  const { check, ...traits } = options;
  const parse = (word: string): string => {
    if (word.includes("\0")) throw new Error("argument can't contain a null byte");
    const value = fromByteString(word);
    check?.(value);
    return value;
  };
  return scalar(initial, parse, toByteString, traits);
}

/** A directive of several words, which it keeps as a list. */
export function list<T>(
  initial: readonly T[],
  parse: (words: readonly string[]) => readonly T[],
  traits: Traits = {},
): Directive<readonly T[]> {
  return {
    ...traits,
    variadic: true,
    initial,
    parse: (words) => parse(words.filter((word) => word !== "")),
    format: (values) => values.join(" "),
  };
}

/** A feature that this server lacks, and that must not pass for being on: only the value that turns it off is taken. */
export function unavailable(off: string, reason: string): Directive<string> {
  const parse = (word: string): string => {
    if (keyword(word) !== off) throw new Error(reason);
    return off;
  };
  return scalar(off, parse, String);
}
