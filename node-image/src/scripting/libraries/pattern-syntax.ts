import { allocate, spendOrStop } from "../lua/meter.ts";
import { untilZero } from "../lua/text.ts";
import { TextCache } from "./text-cache.ts";

export const Kind = { run: 0, open: 1, close: 2, balance: 3, frontier: 4, reference: 5, end: 6, malformed: 7 } as const;
type Kind = (typeof Kind)[keyof typeof Kind];

/** One step of a pattern. */
export class Item {
  readonly kind: Kind;
  /** For each byte, whether it matches. */
  members: Uint8Array = ANY;
  /** How long a run may be, and whether it tries the shortest first. */
  least = 1;
  most = 1;
  isLazy = false;
  capture = 0;
  /** The two brackets of `%b`, or what is malformed. That is an error only once a match gets there. */
  text = "";

  constructor(kind: Kind) {
    this.kind = kind;
  }
}

export interface Pattern {
  readonly items: readonly Item[];
  readonly captures: readonly ("text" | "position" | "unfinished")[];
}

const MOST_CAPTURES = 32;
const ITEM_BYTES = 96;
const SET_BYTES = 512;

const setOf = (has: (byte: number) => boolean): Uint8Array =>
  Uint8Array.from({ length: 256 }, (_, byte) => Number(has(byte)));
const ANY = setOf(() => true);
const CLASSES: Record<string, RegExp> = {
  a: /[a-z]/i,
  c: /[^ -~\x80-\xff]/,
  d: /\d/,
  l: /[a-z]/,
  p: /[!-/:-@[-`{-~]/,
  s: /[ \t-\r]/,
  u: /[A-Z]/,
  w: /[a-z\d]/i,
  x: /[a-f\d]/i,
  z: /[^\cA-\xff]/,
};
const REPEATS: Record<string, Partial<Item>> = {
  "?": { least: 0 },
  "*": { least: 0, most: 2 ** 30 },
  "+": { most: 2 ** 30 },
  "-": { least: 0, most: 2 ** 30, isLazy: true },
};

const singles: Uint8Array[] = [];
const classes: Uint8Array[] = [];

function single(code: number): Uint8Array {
  return (singles[code] ??= setOf((byte) => byte === code));
}

/** What `%` and this character stand for. */
function escaped(character: string): Uint8Array {
  const lower = character.toLowerCase();
  const members = CLASSES[lower];
  if (!members) return single(character.charCodeAt(0));
  const has = (byte: number): boolean => members.test(String.fromCharCode(byte)) === (lower === character);
  return (classes[character.charCodeAt(0)] ??= setOf(has));
}

const item = (kind: Kind, details: Partial<Item> = {}): Item => Object.assign(new Item(kind), details);
const malformed = (text: string): Item => item(Kind.malformed, { text });

class PatternReader implements Pattern {
  readonly items: Item[] = [];
  readonly captures: Pattern["captures"][number][] = [];
  private readonly text: string;
  private at = 0;

  constructor(text: string) {
    this.text = text;
    while (this.at < text.length && this.items.at(-1)?.kind !== Kind.malformed) {
      allocate(ITEM_BYTES);
      spendOrStop(8);
      this.items.push(this.read());
    }
  }

  private take(expected: string): boolean {
    if (!this.text.startsWith(expected, this.at)) return false;
    this.at += expected.length;
    return true;
  }

  private read(): Item {
    const { text, captures } = this;
    if (this.take("(")) {
      const capture = captures.push(this.take(")") ? "position" : "unfinished") - 1;
      return capture < MOST_CAPTURES ? item(Kind.open, { capture }) : malformed("too many captures");
    }
    if (this.take(")")) {
      const capture = captures.lastIndexOf("unfinished");
      if (capture < 0) return malformed("invalid pattern capture");
      captures[capture] = "text";
      return item(Kind.close, { capture });
    }
    if (this.take("%b")) {
      const brackets = text.slice(this.at, (this.at += 2));
      return brackets.length === 2 ? item(Kind.balance, { text: brackets }) : malformed("unbalanced pattern");
    }
    if (this.take("%f"))
      return this.take("[") ? this.readSet(Kind.frontier) : malformed("missing '[' after '%f' in pattern");
    if (/^%\d/.test(text.slice(this.at, this.at + 2))) {
      const capture = Number(text[(this.at += 2) - 1]) - 1;
      const isKnown = (captures[capture] ?? "unfinished") !== "unfinished";
      return isKnown ? item(Kind.reference, { capture }) : malformed("invalid capture index");
    }
    if (this.at === text.length - 1 && this.take("$")) return item(Kind.end);
    const run = this.readSingle();
    const repeat = REPEATS[text.charAt(this.at)];
    if (repeat) this.at++;
    return Object.assign(run, repeat);
  }

  private readSingle(): Item {
    const { text } = this;
    if (this.take("[")) return this.readSet(Kind.run);
    if (this.take(".")) return item(Kind.run);
    if (!this.take("%")) return item(Kind.run, { members: single(text.charCodeAt(this.at++)) });
    if (this.at === text.length) return malformed("malformed pattern (ends with '%')");
    return item(Kind.run, { members: escaped(text[this.at++]!) });
  }

  /** After the bracket. */
  private readSet(kind: Kind): Item {
    const { text } = this;
    const isInverted = this.take("^");
    let end = this.at;
    do end += text[end] === "%" ? 2 : 1;
    while (end < text.length && text[end] !== "]");
    if (end >= text.length) return malformed("malformed pattern (missing ']')");
    allocate(SET_BYTES);
    const members = new Uint8Array(256);
    for (let at = this.at; at < end; at++) {
      spendOrStop(16);
      const code = text.charCodeAt(at);
      if (text[at] === "%") for (const [byte, is] of escaped(text[++at]!).entries()) members[byte]! |= is;
      else if (text[at + 1] === "-" && at + 2 < end) members.fill(1, code, text.charCodeAt((at += 2)) + 1);
      else members[code] = 1;
    }
    this.at = end + 1;
    return item(kind, { members: isInverted ? members.map((is) => is ^ 1) : members });
  }
}

/** Without the `^` that anchors one. As in Lua 5.1, a pattern ends at a zero byte. */
export const patterns = new TextCache<Pattern>((text) => new PatternReader(untilZero(text)));

/** Matches just this text. */
export function literalPattern(text: string): Pattern {
  allocate(8 * text.length);
  const items: Item[] = [];
  const itemOf = (code: number): Item => (items[code] ??= item(Kind.run, { members: single(code) }));
  return { items: Array.from({ length: text.length }, (_, at) => itemOf(text.charCodeAt(at))), captures: [] };
}
