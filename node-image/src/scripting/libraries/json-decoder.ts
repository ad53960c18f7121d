import { parseDouble, parseDoubleText } from "../../protocol/numbers.ts";
import { toByteString } from "../../protocol/text.ts";
import { type Lua, LuaError } from "../lua/lua.ts";

export interface DecoderSettings {
  maxDepth: number;
  /** Whether hexadecimal, leading zeros, a plus, infinity and NaN are read as numbers. */
  invalidNumbers: boolean;
}

/** Tokens go by the names that cjson's errors give them. Any other name is the reason why there is no token. */
const PUNCTUATION: (string | undefined)[] = Array.from(
  { length: 256 },
  (_, byte) =>
    ({
      "{": "T_OBJ_BEGIN",
      "}": "T_OBJ_END",
      "[": "T_ARR_BEGIN",
      "]": "T_ARR_END",
      ":": "T_COLON",
      ",": "T_COMMA",
      "\0": "T_END",
    })[String.fromCharCode(byte)],
);
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const isDigit = (byte: number): boolean => byte >= 0x30 && byte <= 0x39;
const isSpace = (byte: number): boolean => byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09;
const endsValue = (byte: number): boolean => PUNCTUATION[byte] !== undefined || isSpace(byte);
const ESCAPES: Record<string, string> = { '"': '"', "\\": "\\", "/": "/", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t" };
const LITERALS = ["true", "false", "null"];
const NUMBER = /[+-]?(?:0x[\da-f]+|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)/iy;
const NOT_JSON = /^(?:\+|-?(?:0[\dx]|inf|nan))/i;
const PLAIN = /[^"\\]*/y;
const UNICODE = /\\u(d[89ab][\da-f]{2})\\u(d[c-f][\da-f]{2})|\\u(?!d[89a-f])([\da-f]{4})/iy;

/**
 * Builds Lua values from the JSON that is the first argument. It reads Lua's own memory, where a zero ends every string,
 * and makes a JavaScript string of it only for escapes and odd numbers.
 */
export class JsonDecoder {
  private at = 0;
  private token = "";
  private tokenStart = 0;
  /** Undefined for a string without escapes. */
  private value: string | number | boolean | undefined = undefined;
  private text: string | undefined = undefined;
  private readonly start: number;
  private readonly lua: Lua;
  private readonly settings: DecoderSettings;

  constructor(lua: Lua, settings: DecoderSettings) {
    lua.c.luaL_checklstring(lua.state, 1, 0);
    this.start = lua.stringAt(1);
    if (lua.stringLength >= 2 && (lua.bytes[this.start] === 0 || lua.bytes[this.start + 1] === 0))
      throw new LuaError("JSON parser does not support UTF-16 or UTF-32");
    this.lua = lua;
    this.settings = settings;
  }

  private get json(): string {
    return (this.text ??= this.lua.text(1).split("\0", 1)[0]!);
  }

  pushDocument(): void {
    this.next();
    this.pushValue(0);
    if (this.next() !== "T_END") this.refuse("the end");
  }

  private pushValue(depth: number): void {
    const { lua, token, value } = this;
    if (token === "T_OBJ_BEGIN" || token === "T_ARR_BEGIN") this.pushContainer(token === "T_OBJ_BEGIN", depth + 1);
    else if (token === "T_NULL") lua.c.lua_pushlightuserdata(lua.state, 0);
    else if (token === "T_STRING") this.pushString();
    else if (token === "T_NUMBER") lua.pushNumber(Number(value));
    else if (token === "T_BOOLEAN") lua.pushBoolean(value === true);
    else this.refuse("value");
  }

  private pushContainer(isObject: boolean, depth: number): void {
    const { lua } = this;
    if (depth > this.settings.maxDepth)
      throw new LuaError(`Found too many nested data structures (${depth}) at character ${this.at}`);
    const closer = isObject ? "T_OBJ_END" : "T_ARR_END";
    lua.reserve(3);
    lua.pushTable();
    if (this.next() === closer) return;
    for (let position = 1; ; position++, this.next()) {
      if (isObject) this.pushKey();
      this.pushValue(depth);
      if (isObject) lua.setPair(-3);
      else lua.setElement(-2, position);
      if (this.next() === closer) return;
      if (this.token !== "T_COMMA") this.refuse(`comma or ${isObject ? "object" : "array"} end`);
    }
  }

  private pushKey(): void {
    if (this.token !== "T_STRING") this.refuse("object key string");
    this.pushString();
    if (this.next() !== "T_COLON") this.refuse("colon");
    this.next();
  }

  private pushString(): void {
    if (this.value !== undefined) this.lua.pushText(String(this.value));
    else this.lua.pushPart(this.start + this.tokenStart + 1, this.at - this.tokenStart - 2);
  }

  private refuse(expected: string): never {
    throw new LuaError(`Expected ${expected} but found ${this.token} at character ${this.tokenStart + 1}`);
  }

  private match(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.json);
    if (found) this.at = pattern.lastIndex;
    return found;
  }

  private next(): string {
    this.lua.step();
    const { bytes } = this.lua;
    let at = this.start + this.at;
    while (isSpace(bytes[at]!)) at++;
    this.at = this.tokenStart = at - this.start;
    const first = bytes[at]!;
    const punctuation = PUNCTUATION[first];
    if (punctuation === undefined)
      return (this.token = first === QUOTE ? this.readString(bytes, at) : this.readWord(bytes, at));
    if (first !== 0) this.at++;
    return (this.token = punctuation);
  }

  private readWord(bytes: Buffer, start: number): string {
    const digits = bytes[start] === 0x2d ? start + 1 : start;
    let end = digits;
    while (isDigit(bytes[end]!) || bytes[end] === 0x2e) end++;
    if (isDigit(bytes[digits]!) && !(bytes[digits] === 0x30 && isDigit(bytes[digits + 1]!)) && endsValue(bytes[end]!)) {
      this.value = parseDouble(bytes, start, end);
      if (Number.isNaN(this.value)) return this.readOddNumber();
      this.at += end - start;
      return "T_NUMBER";
    }
    for (const literal of LITERALS) {
      let same = 0;
      while (same < literal.length && bytes[start + same] === literal.charCodeAt(same)) same++;
      if (same < literal.length) continue;
      this.at += same;
      this.value = literal === "true";
      return literal === "null" ? "T_NULL" : "T_BOOLEAN";
    }
    return this.readOddNumber();
  }

  private readOddNumber(): string {
    const first = this.json.charAt(this.at);
    const numeric = /[-\d]/.test(first);
    const number = first === "." ? undefined : this.match(NUMBER)?.[0];
    if (number === undefined || (!this.settings.invalidNumbers && NOT_JSON.test(number))) {
      return numeric || (first === "+" && this.settings.invalidNumbers) ? "invalid number" : "invalid token";
    }
    this.value = /[xi]/i.test(number) ? parseDoubleText(number) : Number(number);
    return "T_NUMBER";
  }

  private readString(bytes: Buffer, start: number): string {
    let end = start + 1;
    for (let byte; (byte = bytes[end]) !== QUOTE; end++)
      if (byte === BACKSLASH || byte === 0) return this.readEscapedString();
    this.at += end + 1 - start;
    this.value = undefined;
    return "T_STRING";
  }

  private readEscapedString(): string {
    let text = "";
    for (this.at++; ; this.lua.step()) {
      text += this.match(PLAIN)![0];
      if (this.json[this.at] === '"') break;
      const letter = this.json.charAt(this.at + 1);
      const unicode = letter === "u" ? this.match(UNICODE) : null;
      if (unicode) {
        const units = unicode
          .slice(1)
          .filter(Boolean)
          .map((hex) => Number.parseInt(hex, 16));
        text += toByteString(String.fromCharCode(...units));
      } else if (ESCAPES[letter]) {
        text += ESCAPES[letter];
        this.at += 2;
      } else {
        this.tokenStart = this.at;
        if (this.at === this.json.length) return "unexpected end of string";
        return letter === "u" ? "invalid unicode escape code" : "invalid escape code";
      }
    }
    this.at++;
    this.value = text;
    return "T_STRING";
  }
}
