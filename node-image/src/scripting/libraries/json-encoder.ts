import { formatGeneral, SHORT_DECIMAL_BYTES, writeShortDecimal } from "../../protocol/numbers.ts";
import { spendOrStop } from "../lua/meter.ts";
import { raise } from "../lua/state.ts";
import { keyOf, Table } from "../lua/table.ts";
import { writeText } from "../lua/text.ts";
import { isTrue, typeName, type Value } from "../lua/values.ts";
import { ByteBuilder } from "./byte-builder.ts";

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
const IS_PLAIN = Uint8Array.from(ESCAPES, (escape) => Number(escape === undefined));
const LONGEST_ESCAPE = 6;
/** A long string is quoted in pieces, with a look at the clock between them. */
const PIECE_BYTES = 64 * 1024;

const QUOTE = 0x22;
const COMMA = 0x2c;

/** In a metatable, it makes even an empty table an array. */
export const IS_ARRAY = keyOf("__is_cjson_array");

export class JsonEncoder extends ByteBuilder {
  private readonly settings: EncoderSettings;

  constructor(settings: EncoderSettings) {
    super();
    this.settings = settings;
  }

  encode(value: Value): string {
    this.value(value, 0);
    return this.finish();
  }

  private value(value: Value, depth: number): void {
    spendOrStop(2);
    if (typeof value === "string") this.string(value);
    else if (typeof value === "number") this.number(value);
    else if (value instanceof Table) this.table(value, depth + 1);
    else if (typeof value === "boolean") this.text(value ? "true" : "false");
    else if (value === undefined || value === null) this.text("null");
    else refuse(value, "type not supported");
  }

  private string(text: string): void {
    this.byte(QUOTE);
    for (let from = 0; from < text.length;) {
      const end = Math.min(text.length, from + PIECE_BYTES);
      spendOrStop((end - from) >> 2);
      this.reserve(LONGEST_ESCAPE * (end - from));
      const { bytes } = this;
      let to = this.length;
      for (; from < end; from++) {
        const code = text.charCodeAt(from);
        if (IS_PLAIN[code] === 1) bytes[to++] = code;
        else {
          const escape = ESCAPES[code]!;
          writeText(escape, bytes, to);
          to += escape.length;
        }
      }
      this.length = to;
    }
    this.byte(QUOTE);
  }

  private number(value: number): void {
    const { invalidNumbers, precision } = this.settings;
    this.reserve(SHORT_DECIMAL_BYTES);
    const end = writeShortDecimal(value, this.bytes, this.length);
    if (end >= 0 && end - this.length <= precision) this.length = end;
    else if (Number.isFinite(value) || invalidNumbers === "on") this.text(formatGeneral(value, precision));
    else if (invalidNumbers === "null") this.text("null");
    else refuse(value, "must not be NaN or Inf");
  }

  private table(table: Table, depth: number): void {
    if (depth > this.settings.maxDepth) raise(`Cannot serialise, excessive nesting (${depth})`);
    const isMarked = isTrue(table.metatable?.named(IS_ARRAY));
    const length = isMarked ? table.length : this.arrayLength(table);
    if (length === 0 && !isMarked) return this.object(table, depth);
    this.byte(0x5b);
    for (let index = 1; index <= length; index++) {
      if (index > 1) this.byte(COMMA);
      this.value(table.at(index), depth);
    }
    this.byte(0x5d);
  }

  private object(table: Table, depth: number): void {
    this.byte(0x7b);
    const start = this.length;
    for (let at = table.seek(0); at >= 0; at = table.seek(at + 1)) {
      if (this.length > start) this.byte(COMMA);
      const key = table.keyAt(at);
      if (typeof key === "string") this.string(key);
      else if (typeof key !== "number") refuse(key, "table key must be a number or string");
      else {
        this.byte(QUOTE);
        this.number(key);
        this.byte(QUOTE);
      }
      this.byte(0x3a);
      this.value(table.valueAt(at), depth);
    }
    this.byte(0x7d);
  }

  /** Its highest index, or 0 for a table that is to be an object. */
  private arrayLength(table: Table): number {
    const { convertSparse, sparseRatio, sparseSafe } = this.settings;
    let count = 0;
    let highest = 0;
    for (let at = table.seek(0); at >= 0; at = table.seek(at + 1), count++) {
      const key = table.keyAt(at);
      if (typeof key !== "number" || Math.floor(key) !== key || key < 1) return 0;
      // cjson counts in C's `int`.
      if (key > highest) highest = key < 2 ** 31 ? key : -(2 ** 31);
    }
    if (sparseRatio === 0 || highest <= count * sparseRatio || highest <= sparseSafe) return Math.max(0, highest);
    return convertSparse ? 0 : refuse(table, "excessively sparse array");
  }
}

function refuse(value: Value, reason: string): never {
  return raise(`Cannot serialise ${typeName(value)}: ${reason}`);
}
