import { borrowBuffer, returnBuffer } from "../../protocol/buffer-pool.ts";
import { writeLatin1 } from "../../protocol/bytes.ts";
import { formatGeneral, SHORT_DECIMAL_BYTES, writeShortDecimal } from "../../protocol/numbers.ts";
import { type Lua, LuaError, LuaType, MAX_LUA_BYTES } from "../lua/lua.ts";

export interface EncoderSettings {
  /** Whether an array with too many holes becomes an object rather than an error. */
  convertSparse: boolean;
  sparseRatio: number;
  sparseSafe: number;
  maxDepth: number;
  precision: number;
  invalidNumbers: "off" | "on" | "null";
}

const LETTERS: Record<string, string> = {
  '"': '"',
  "\\": "\\",
  "/": "/",
  "\b": "b",
  "\f": "f",
  "\n": "n",
  "\r": "r",
  "\t": "t",
};
const ESCAPES = Array.from({ length: 256 }, (_, byte) => {
  const letter = LETTERS[String.fromCharCode(byte)];
  return letter ? `\\${letter}` : byte < 0x20 || byte === 0x7f ? `\\u${byte.toString(16).padStart(4, "0")}` : undefined;
});
const LONGEST_ESCAPE = 6;
/** A long string is quoted in pieces, with a look at the clock between them. */
const PIECE_BYTES = 64 * 1024;

/** Turns the value on top of the stack into JSON. */
export class JsonEncoder {
  private bytes = borrowBuffer(0);
  private length = 0;
  private readonly lua: Lua;
  private readonly settings: EncoderSettings;

  constructor(lua: Lua, settings: EncoderSettings) {
    this.lua = lua;
    this.settings = settings;
  }

  pushDocument(): void {
    this.writeValue(0);
    this.lua.pushBytes(this.bytes, 0, this.length);
    returnBuffer(this.bytes);
  }

  private writeValue(depth: number): void {
    const { lua } = this;
    lua.step();
    switch (lua.type(-1)) {
      case LuaType.string:
        return this.writeString(-1);
      case LuaType.number:
        return this.writeNumber(-1);
      case LuaType.boolean:
        return this.write(lua.boolean(-1) ? "true" : "false");
      // The only pointer that a script can get is cjson.null.
      case LuaType.nil:
      case LuaType.pointer:
        return this.write("null");
      case LuaType.table:
        return this.writeTable(depth + 1);
      default:
        return this.refuse(-1, "type not supported");
    }
  }

  private writeString(index: number): void {
    const { lua } = this;
    const start = lua.stringAt(index);
    const end = start + lua.stringLength;
    const source = lua.bytes;
    this.write('"');
    for (let from = start; from < end;) {
      if (from > start) lua.checkTime();
      const pieceEnd = Math.min(end, from + PIECE_BYTES);
      this.reserve(LONGEST_ESCAPE * (pieceEnd - from));
      const { bytes } = this;
      let to = this.length;
      for (; from < pieceEnd; from++) {
        const escape = ESCAPES[source[from]!];
        if (escape === undefined) bytes[to++] = source[from]!;
        else {
          writeLatin1(escape, bytes, to);
          to += escape.length;
        }
      }
      this.length = to;
    }
    this.write('"');
  }

  private writeNumber(index: number): void {
    const { invalidNumbers, precision } = this.settings;
    const value = this.lua.number(index);
    this.reserve(SHORT_DECIMAL_BYTES);
    const end = writeShortDecimal(value, this.bytes, this.length);
    if (end >= 0 && end - this.length <= precision) this.length = end;
    else if (Number.isFinite(value) || invalidNumbers === "on") this.write(formatGeneral(value, precision));
    else if (invalidNumbers === "null") this.write("null");
    else this.refuse(index, "must not be NaN or Inf");
  }

  private writeTable(depth: number): void {
    const { lua } = this;
    if (depth > this.settings.maxDepth) throw new LuaError(`Cannot serialise, excessive nesting (${depth})`);
    lua.reserve(4);
    const length = this.arrayLength();
    if (length === 0) return this.writeObject(depth);
    for (let position = 1; position <= length; position++) {
      this.write(position === 1 ? "[" : ",");
      lua.getElement(-1, position);
      this.writeValue(depth);
      lua.pop();
    }
    this.write("]");
  }

  private writeObject(depth: number): void {
    const { lua } = this;
    this.write("{");
    const start = this.length;
    for (lua.pushNil(); lua.nextPair(-2); lua.pop()) {
      if (this.length > start) this.write(",");
      const type = lua.type(-2);
      if (type === LuaType.string) this.writeString(-2);
      else if (type !== LuaType.number) this.refuse(-2, "table key must be a number or string");
      else {
        this.write('"');
        this.writeNumber(-2);
        this.write('"');
      }
      this.write(":");
      this.writeValue(depth);
    }
    this.write("}");
  }

  /** Its highest index, or 0 for a table that is to be an object. */
  private arrayLength(): number {
    const { lua } = this;
    const { convertSparse, sparseRatio, sparseSafe } = this.settings;
    let count = 0;
    let highest = 0;
    for (lua.pushNil(); lua.nextPair(-2); lua.pop(), count++) {
      lua.step();
      const key = lua.type(-2) === LuaType.number ? lua.number(-2) : NaN;
      if (!Number.isInteger(key) || key < 1) {
        lua.pop(2);
        return 0;
      }
      highest = Math.max(highest, key);
    }
    if (sparseRatio === 0 || highest <= count * sparseRatio || highest <= sparseSafe) return highest;
    return convertSparse ? 0 : this.refuse(-1, "excessively sparse array");
  }

  private write(text: string): void {
    this.reserve(text.length);
    writeLatin1(text, this.bytes, this.length);
    this.length += text.length;
  }

  private reserve(size: number): void {
    const old = this.bytes;
    if (this.length + size <= old.length) return;
    if (this.length > MAX_LUA_BYTES / 2) throw new LuaError("not enough memory");
    this.bytes = borrowBuffer(Math.max(this.length + size, 2 * old.length));
    old.copy(this.bytes, 0, 0, this.length);
    returnBuffer(old);
  }

  private refuse(index: number, reason: string): never {
    throw new LuaError(`Cannot serialise ${this.lua.typeName(index)}: ${reason}`);
  }
}
