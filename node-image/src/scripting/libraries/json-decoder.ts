import { parseDoubleText } from "../../protocol/numbers.ts";
import { toByteString } from "../../protocol/text.ts";
import { type Lua, LuaError } from "../lua/lua.ts";

export interface DecoderSettings {
  maxDepth: number;
  /** Whether hexadecimal, leading zeros, a plus, infinity and NaN are read as numbers. */
  invalidNumbers: boolean;
}

/** Tokens go by the names that cjson's errors give them. Any other name is the reason why there is no token. */
const PUNCTUATION: Record<string, string> = {
  "{": "T_OBJ_BEGIN",
  "}": "T_OBJ_END",
  "[": "T_ARR_BEGIN",
  "]": "T_ARR_END",
  ":": "T_COLON",
  ",": "T_COMMA",
};
const ESCAPES: Record<string, string> = { '"': '"', "\\": "\\", "/": "/", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t" };
const SPACE = /[ \t\n\r]*/y;
const LITERAL = /true|false|null/y;
const NUMBER = /[+-]?(?:0x[\da-f]+|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)/iy;
const NOT_JSON = /^(?:\+|-?(?:0[\dx]|inf|nan))/i;
const PLAIN = /[^"\\]*/y;
const UNICODE = /\\u(d[89ab][\da-f]{2})\\u(d[c-f][\da-f]{2})|\\u(?!d[89a-f])([\da-f]{4})/iy;

/** Builds Lua values from JSON, in which strings are bytes. */
export class JsonDecoder {
  private at = 0;
  private token = "";
  private tokenStart = 0;
  private value: string | number | boolean = "";
  private readonly lua: Lua;
  private readonly json: string;
  private readonly settings: DecoderSettings;

  constructor(lua: Lua, json: string, settings: DecoderSettings) {
    if (json.length >= 2 && json.slice(0, 2).includes("\0"))
      throw new LuaError("JSON parser does not support UTF-16 or UTF-32");
    this.lua = lua;
    this.json = json.split("\0", 1)[0]!;
    this.settings = settings;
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
    else if (token === "T_STRING") lua.pushText(String(value));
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
      else lua.pushNumber(position);
      this.pushValue(depth);
      lua.setPair(-3);
      if (this.next() === closer) return;
      if (this.token !== "T_COMMA") this.refuse(`comma or ${isObject ? "object" : "array"} end`);
    }
  }

  private pushKey(): void {
    if (this.token !== "T_STRING") this.refuse("object key string");
    this.lua.pushText(String(this.value));
    if (this.next() !== "T_COLON") this.refuse("colon");
    this.next();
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
    if (this.json.charCodeAt(this.at) <= 0x20) this.match(SPACE);
    this.tokenStart = this.at;
    const first = this.json.charAt(this.at);
    const punctuation = PUNCTUATION[first];
    if (punctuation) this.at++;
    return (this.token =
      punctuation ?? (first === "" ? "T_END" : first === '"' ? this.readString() : this.readWord(first)));
  }

  private readWord(first: string): string {
    const literal = this.match(LITERAL)?.[0];
    this.value = literal === "true";
    if (literal) return literal === "null" ? "T_NULL" : "T_BOOLEAN";
    const numeric = /[-\d]/.test(first);
    const number = first === "." ? undefined : this.match(NUMBER)?.[0];
    if (number === undefined || (!this.settings.invalidNumbers && NOT_JSON.test(number))) {
      return numeric || (first === "+" && this.settings.invalidNumbers) ? "invalid number" : "invalid token";
    }
    this.value = /[xi]/i.test(number) ? parseDoubleText(number) : Number(number);
    return "T_NUMBER";
  }

  private readString(): string {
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
