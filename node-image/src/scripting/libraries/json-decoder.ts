import { toByteString } from "../../protocol/text.ts";
import { readOnly } from "../lua/arguments.ts";
import { allocate, spendOrStop } from "../lua/meter.ts";
import { raise } from "../lua/state.ts";
import { hashText, Table, tableWith } from "../lua/table.ts";
import { finished, joined, readNumeral } from "../lua/text.ts";
import type { Value } from "../lua/values.ts";
import { IS_ARRAY } from "./json-encoder.ts";

export interface DecoderSettings {
  maxDepth: number;
  /** Whether hexadecimal, leading zeros, a plus, infinity and NaN are read as numbers. */
  invalidNumbers: boolean;
  /** Whether arrays get a metatable, by which an empty one stays an array. */
  marksArrays: boolean;
}

/** The names that cjson's errors give to tokens. */
const PUNCTUATION: Record<string, string> = {
  "{": "T_OBJ_BEGIN",
  "}": "T_OBJ_END",
  "[": "T_ARR_BEGIN",
  "]": "T_ARR_END",
  ":": "T_COLON",
  ",": "T_COMMA",
  "\0": "T_END",
};
const Code = { end: 0, quote: 0x22, comma: 0x2c, minus: 0x2d, point: 0x2e, zero: 0x30, colon: 0x3a, backslash: 0x5c };
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];
const ESCAPES: Record<string, string> = { '"': '"', "\\": "\\", "/": "/", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t" };
const ODD_NUMBER = /\+|-?(?:0[\dx]|inf|nan)/iy;
const UNICODE = /\\u(d[89ab][\da-f]{2})\\u(d[c-f][\da-f]{2})|\\u(?!d[89a-f])([\da-f]{4})/iy;
/** So many digits, and a power of ten as long, are exact, and so is their quotient. */
const EXACT_DIGITS = 15;

/** Reads JSON as cjson does, for which a zero byte ends it. */
export class JsonDecoder {
  private at = 0;
  /** What a token would have to be where one is being read. */
  private expected = "value";
  private readonly json: string;
  private readonly settings: DecoderSettings;

  constructor(json: string, settings: DecoderSettings) {
    if (json.length >= 2 && (json.charCodeAt(0) === 0 || json.charCodeAt(1) === 0))
      raise("JSON parser does not support UTF-16 or UTF-32");
    this.json = json;
    this.settings = settings;
  }

  decode(): Value {
    const value = this.value(0);
    return this.peek() === Code.end ? value : this.unexpected("the end");
  }

  private code(at: number): number {
    return at < this.json.length ? this.json.charCodeAt(at) : Code.end;
  }

  /** The first byte of the next token. */
  private peek(): number {
    for (; ; this.at++) {
      const code = this.code(this.at);
      if (code > 0x20 || (code !== 0x20 && code !== 0x0a && code !== 0x0d && code !== 0x09)) return code;
      spendOrStop(1);
    }
  }

  private take(code: number): boolean {
    if (this.peek() !== code) return false;
    this.at++;
    return true;
  }

  private value(depth: number): Value {
    const first = this.peek();
    spendOrStop(4);
    if (first !== OPEN_OBJECT && first !== OPEN_ARRAY) return this.scalar(first);
    this.at++;
    if (depth >= this.settings.maxDepth)
      raise(`Found too many nested data structures (${depth + 1}) at character ${this.at}`);
    return first === OPEN_OBJECT ? this.object(depth + 1) : this.array(depth + 1);
  }

  private object(depth: number): Table {
    if (this.take(CLOSE_OBJECT)) return new Table();
    // As it would be after its first member.
    const table = new Table(0, 1);
    do {
      const key = this.peek() === Code.quote ? this.string("object key string") : this.unexpected("object key string");
      if (!this.take(Code.colon)) this.unexpected("colon");
      table.setField(key, hashText(key), this.value(depth));
    } while (this.take(Code.comma));
    return this.take(CLOSE_OBJECT) ? table : this.unexpected("comma or object end");
  }

  private array(depth: number): Table {
    const table = new Table();
    if (this.settings.marksArrays) table.metatable = readOnly(tableWith(IS_ARRAY, true));
    if (this.take(CLOSE_ARRAY)) return table;
    let index = 0;
    do {
      if (index === table.array.length) table.reserve(2 * index || 1);
      table.set(++index, this.value(depth));
    } while (this.take(Code.comma));
    return this.take(CLOSE_ARRAY) ? table : this.unexpected("comma or array end");
  }

  private scalar(first: number): Value {
    if (first === Code.quote) return this.string(this.expected);
    if (first === 0x74 && this.takeWord("true")) return true;
    if (first === 0x66 && this.takeWord("false")) return false;
    if (first === 0x6e && this.takeWord("null")) return null;
    return this.shortNumber() ?? this.number();
  }

  private takeWord(word: string): boolean {
    if (!this.json.startsWith(word, this.at)) return false;
    this.at += word.length;
    return true;
  }

  /** Plain digits with at most one point, up to a comma or a closing bracket. */
  private shortNumber(): number | undefined {
    const isNegative = this.code(this.at) === Code.minus;
    const start = isNegative ? this.at + 1 : this.at;
    let value = 0;
    let scale = 0;
    let at = start;
    for (let code; at - start <= EXACT_DIGITS; at++) {
      code = this.code(at);
      if (code >= Code.zero && code <= Code.zero + 9 && !(at === start + 1 && value === 0)) {
        value = value * 10 + code - Code.zero;
        scale *= 10;
      } else if (at === start) break;
      else if (code === Code.point && scale === 0) scale = 1;
      else if (code !== Code.comma && code !== CLOSE_OBJECT && code !== CLOSE_ARRAY) break;
      else {
        this.at = at;
        if (scale > 0) value /= scale;
        return isNegative ? -value : value;
      }
    }
    return undefined;
  }

  private number(): number {
    const { json, at } = this;
    const first = json[at] ?? "\0";
    ODD_NUMBER.lastIndex = at;
    const isOdd = ODD_NUMBER.test(json);
    const isNumeric = first === "-" || (first >= "0" && first <= "9");
    const isAllowed = isOdd ? this.settings.invalidNumbers : isNumeric;
    const numeral = isAllowed ? readNumeral(json, at) : undefined;
    if (!numeral)
      return this.refuse(isAllowed || isNumeric ? "invalid number" : (PUNCTUATION[first] ?? "invalid token"), at);
    spendOrStop(16 + ((numeral.end - at) >> 2));
    this.at = numeral.end;
    return numeral.value;
  }

  private string(expected: string): string {
    let text = "";
    for (let from = this.at + 1; ; from = this.at) {
      let end = from;
      let code;
      while ((code = this.code(end)) !== Code.quote && code !== Code.backslash && code !== Code.end) end++;
      allocate(32 + end - from);
      const part = this.json.slice(from, end);
      this.at = end + 1;
      if (code === Code.quote) return text === "" ? part : finished(joined(text, part));
      text = joined(joined(text, part), this.escape(end, expected));
    }
  }

  private escape(at: number, expected: string): string {
    spendOrStop(8);
    if (this.code(at) === Code.end) this.refuse("unexpected end of string", at, expected);
    const letter = this.json.charAt(at + 1);
    this.at = at + 2;
    if (letter !== "u") return ESCAPES[letter] ?? this.refuse("invalid escape code", at, expected);
    UNICODE.lastIndex = at;
    const units = UNICODE.exec(this.json) ?? this.refuse("invalid unicode escape code", at, expected);
    this.at = UNICODE.lastIndex;
    const codes = units.slice(1).flatMap((hex) => (hex ? [Number.parseInt(hex, 16)] : []));
    return toByteString(String.fromCharCode(...codes));
  }

  /** Reads the next token only to name it. */
  private unexpected(expected: string): never {
    const first = this.peek();
    const { at } = this;
    this.expected = expected;
    const value = this.scalar(first);
    return this.refuse(value === null ? "T_NULL" : `T_${(typeof value).toUpperCase()}`, at);
  }

  private refuse(found: string, at: number, expected = this.expected): never {
    return raise(`Expected ${expected} but found ${found} at character ${at + 1}`);
  }
}
