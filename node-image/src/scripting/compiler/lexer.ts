import { allocate, spendOrStop } from "../lua/meter.ts";
import { chunkLabel, SYNTAX_LABEL } from "../lua/site.ts";
import { Raised } from "../lua/state.ts";
import { parseNumber, untilZero } from "../lua/text.ts";

const KEYWORDS = new Set(
  "and break do else elseif end false for function if in local nil not or repeat return then true until while".split(
    " ",
  ),
);
const ESCAPES: Record<string, string> = { a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };

const BLANKS = /[ \t\v\f]+/y;
const WORD = /[a-z_]\w*/iy;
// Where Lua looks for one of several characters, a zero byte passes too.
// oxlint-disable no-control-regex
const NUMERAL = /\.?\d[\d.]*(?:[e\0][-+\0]?)?\w*/iy;
const SYMBOL = /\.[.\0]{0,2}|[=<>~]=|[^]/y;
const NEWLINE = /\r\n?|\n\r?/y;
const NEWLINES = /\r\n?|\n\r?/g;
const REST_OF_LINE = /[^\r\n]*/y;
const LONG_OPENER = /\[=*\[?/y;
const PLAIN = /[^\\\r\n"']*/y;
const CODE = /\d{1,3}/y;

/** What a token comes to take, as syntax and as code. */
const TOKEN_BYTES = 128;

export interface Token {
  /** A keyword or symbol as it is spelled, or else `<name>`, `<string>`, `<number>` or `<eof>`. */
  readonly type: string;
  /** The name, the string's content or the numeral. */
  readonly value: string;
  /** As errors show it. */
  readonly shown: string;
  readonly start: number;
}

/** Reads Lua 5.1's tokens, one ahead of the parser. */
export class Lexer {
  token: Token;
  /** The line that reading has come to, and where it stood before the last `next`. */
  line = 1;
  lastLine = 1;
  /** Where the last token that was taken ends. */
  lastEnd = 0;
  readonly text: string;
  private readonly chunkName: string;
  private at = 0;
  private ahead: Token | undefined = undefined;

  constructor(text: string, chunkName: string) {
    this.text = text;
    this.chunkName = chunkName;
    this.token = this.read();
  }

  next(): Token {
    const { token } = this;
    this.lastLine = this.line;
    this.lastEnd = this.at;
    this.token = this.ahead ?? this.read();
    this.ahead = undefined;
    return token;
  }

  peek(): Token {
    return (this.ahead ??= this.read());
  }

  is(type: string): boolean {
    return this.token.type === type;
  }

  accept(type: string): boolean {
    if (!this.is(type)) return false;
    this.next();
    return true;
  }

  expect(type: string): Token {
    return this.is(type) ? this.next() : this.refuse(`'${type}' expected`);
  }

  /** Takes the token that ends what `opener` began on `line`. */
  close(type: string, opener: string, line: number): void {
    if (line !== this.line && !this.is(type)) this.refuse(`'${type}' expected (to close '${opener}' at line ${line})`);
    this.expect(type);
  }

  refuse(problem: string, near = this.token.shown): never {
    return this.fail(near === "" ? problem : `${problem} near '${untilZero(near)}'`);
  }

  fail(problem: string): never {
    throw new Raised(`${chunkLabel(this.chunkName, SYNTAX_LABEL)}:${this.line}: ${problem}`, undefined);
  }

  private take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    if (!pattern.test(this.text)) return undefined;
    spendOrStop(8 + ((pattern.lastIndex - this.at) >> 3));
    return this.text.slice(this.at, (this.at = pattern.lastIndex));
  }

  private read(): Token {
    this.skipBlanksAndComments();
    allocate(TOKEN_BYTES);
    const start = this.at;
    const token = (type: string, shown = type, value = shown): Token => ({ type, value, shown, start });
    const first = this.text[start];
    if (first === undefined) return token("<eof>");
    const word = this.take(WORD);
    if (word !== undefined) return token(KEYWORDS.has(word) ? word : "<name>", word);
    if (first === '"' || first === "'") {
      const value = this.readQuoted(first);
      return token("<string>", first + value + first, value);
    }
    const numeral = this.take(NUMERAL);
    if (numeral !== undefined)
      return parseNumber(numeral) === undefined ? this.refuse("malformed number", numeral) : token("<number>", numeral);
    const opener = this.take(LONG_OPENER);
    if (opener === undefined) {
      const symbol = first === "." ? first.repeat(this.take(SYMBOL)!.length) : this.take(SYMBOL)!;
      return token(symbol, showSymbol(symbol));
    }
    if (opener === "[") return token(opener);
    if (!opener.endsWith("[")) this.refuse("invalid long string delimiter", opener);
    const content = this.readLong(opener, "string");
    return token("<string>", opener + content + opener.replaceAll("[", "]"), content);
  }

  private skipBlanksAndComments(): void {
    for (;;) {
      if (this.text.charCodeAt(this.at) <= 0x20) {
        if (this.take(BLANKS) === undefined && !this.takeNewline()) return;
      } else if (this.text.startsWith("--", this.at)) {
        this.at += 2;
        const opener = this.take(LONG_OPENER) ?? "";
        if (opener.length > 1 && opener.endsWith("[")) this.readLong(opener, "comment");
        else this.take(REST_OF_LINE);
      } else return;
    }
  }

  private takeNewline(): boolean {
    if (this.take(NEWLINE) === undefined) return false;
    this.line++;
    return true;
  }

  private readLong(opener: string, kind: string): string {
    this.takeNewline();
    const end = this.text.indexOf(opener.replaceAll("[", "]"), this.at);
    const raw = this.text.slice(this.at, end < 0 ? undefined : end);
    allocate(raw.length);
    let content = "";
    let from = 0;
    for (const { index, 0: newline } of raw.matchAll(NEWLINES)) {
      spendOrStop(8);
      content += `${raw.slice(from, index)}\n`;
      from = index + newline.length;
      this.line++;
    }
    if (end < 0) this.refuse(`unfinished long ${kind}`, "<eof>");
    this.at = end + opener.length;
    return content + raw.slice(from);
  }

  private readQuoted(quote: string): string {
    let value = "";
    for (this.at++; ;) {
      value += this.take(PLAIN)!;
      const character = this.text[this.at++];
      if (character === quote) return value;
      if (character === undefined) this.refuse("unfinished string", "<eof>");
      if (character === "\n" || character === "\r") this.refuse("unfinished string", quote + value);
      value += character === "\\" ? this.readEscape(quote + value) : character;
    }
  }

  private readEscape(before: string): string {
    if (this.takeNewline()) return "\n";
    const code = this.take(CODE);
    if (code !== undefined)
      return Number(code) > 255 ? this.refuse("escape sequence too large", before) : String.fromCharCode(Number(code));
    const letter = this.text.charAt(this.at);
    this.at += letter.length;
    return ESCAPES[letter] ?? letter;
  }
}

function showSymbol(symbol: string): string {
  const code = symbol.charCodeAt(0);
  return code === 0 ? "" : code < 0x20 || code === 0x7f ? `char(${code})` : symbol;
}
