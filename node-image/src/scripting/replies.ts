import { parseInteger } from "../protocol/numbers.ts";
import { RespWriter } from "../protocol/resp-writer.ts";
import { rawSet } from "./lua/indexing.ts";
import { outOfMemory, spendOrStop } from "./lua/meter.ts";
import { keyOf, Table, tableWith } from "./lua/table.ts";
import { MAX_TEXT, textOf, truncated, untilZero, writeText } from "./lua/text.ts";
import type { Value } from "./lua/values.ts";
import { keepShapeOf } from "./lua/shapes.ts";

const MAX_DEPTH = 1000;

export const OK = keyOf("ok");
export const ERR = keyOf("err");
/** Marks the error of a command, which has been counted already. */
export const COUNTED = keyOf("ignore_error_stats_update");
const DOUBLE = keyOf("double");
const BIG_NUMBER = keyOf("big_number");
const VERBATIM = keyOf("verbatim_string");
const MAP = keyOf("map");
const SET = keyOf("set");

const BULK = 0x24;
const INTEGER = 0x3a;
const ARRAY = 0x2a;
const STATUS = 0x2b;
const CR = 0x0d;

export function commandError(message: string): Table {
  const table = tableWith(ERR, message);
  table.setField(COUNTED.key, COUNTED.hash, true);
  return table;
}

/** Turns a command's reply into what a script sees. We wrote it, so it is sound. */
export class ReplyReader {
  private at = 0;

  read(bytes: Buffer): Value {
    this.at = 0;
    return this.value(bytes);
  }

  private value(bytes: Buffer): Value {
    const type = bytes[this.at]!;
    const start = this.at + 1;
    let end = start;
    while (bytes[end] !== CR) end++;
    this.at = end + 2;
    if (type === STATUS) return tableWith(OK, textOf(bytes, start, end));
    if (type !== BULK && type !== INTEGER && type !== ARRAY)
      return this.other(bytes, String.fromCharCode(type), textOf(bytes, start, end));
    const number = parseInteger(bytes, start, end);
    if (type === INTEGER) return number;
    return number >= 0 && (type === BULK ? this.text(bytes, number) : this.array(bytes, number));
  }

  private text(bytes: Buffer, size: number): string {
    const { at } = this;
    this.at += size + 2;
    return textOf(bytes, at, at + size);
  }

  private array(bytes: Buffer, count: number): Table {
    const table = Table.grownTo(count);
    for (let index = 0; index < count; index++) table.array[index] = this.value(bytes);
    return table;
  }

  private other(bytes: Buffer, type: string, line: string): Value {
    if (type === "-") return commandError(line);
    if (type === "(") return tableWith(BIG_NUMBER, line);
    if (type === ",") return tableWith(DOUBLE, Number(line.replace("inf", "Infinity")));
    if (type === ">") return this.array(bytes, Number(line));
    if (type === "#") return line === "t";
    const inner = new Table();
    if (type === "=") {
      const text = this.text(bytes, Number(line));
      inner.set("string", text.slice(4));
      inner.set("format", text.slice(0, 3));
      return tableWith(VERBATIM, inner);
    }
    if (type !== "%" && type !== "~") return undefined;
    for (let left = Number(line); left > 0; left--) rawSet(inner, this.value(bytes), type === "~" || this.value(bytes));
    return tableWith(type === "%" ? MAP : SET, inner);
  }
}

/** Returns where the text begins. */
export function writeBulk(writer: RespWriter, text: string): number {
  if (writer.length + text.length > 2 * MAX_TEXT) outOfMemory();
  const at = writer.openBulk(text.length);
  writeText(text, writer.bytes, at);
  return at;
}

/** The message, if a script's result is an error. */
export function errorIn(result: Value): string | undefined {
  const message = result instanceof Table ? result.named(ERR) : undefined;
  return typeof message === "string" ? untilZero(message) : undefined;
}

/** Writes what a script returned. `scriptProtocol` is its `redis.setresp`, which decides what booleans mean. */
export class ResultWriter {
  private readonly reply: RespWriter;
  private readonly scriptProtocol: 2 | 3;

  constructor(reply: RespWriter, scriptProtocol: 2 | 3) {
    this.reply = reply;
    this.scriptProtocol = scriptProtocol;
  }

  write(value: Value, depth = 0): void {
    const { reply } = this;
    spendOrStop(typeof value === "string" ? 2 + (value.length >> 5) : 2);
    if (typeof value === "string") writeBulk(reply, value);
    else if (typeof value === "number") reply.integer(truncated(value));
    else if (typeof value === "boolean" && this.scriptProtocol === 3) reply.boolean(value);
    else if (value === true) reply.integer(1);
    else if (!(value instanceof Table)) reply.null();
    else if (depth > MAX_DEPTH) reply.error("ERR reached lua stack limit");
    else if (reply.length > 2 * MAX_TEXT) outOfMemory();
    else if (!(value.hasNodes && this.writeTagged(value, depth + 1))) this.writeSequence(value, depth + 1);
  }

  /** False if it has none of the fields that stand for other types. */
  private writeTagged(table: Table, depth: number): boolean {
    const { reply } = this;
    let field: Value = errorIn(table);
    if (field !== undefined) reply.error(field);
    else if (typeof (field = table.named(OK)) === "string") reply.status(untilZero(field));
    else if (typeof (field = table.named(DOUBLE)) === "number") reply.double(field);
    else if (typeof (field = table.named(BIG_NUMBER)) === "string") reply.bigNumber(field.replace(/[\r\n]/g, " "));
    else if ((field = table.named(VERBATIM)) instanceof Table && this.writeVerbatim(field)) return true;
    else if ((field = table.named(MAP)) instanceof Table) this.writePairs("map", field, depth);
    else if ((field = table.named(SET)) instanceof Table) this.writePairs("set", field, depth);
    else return false;
    return true;
  }

  private writeVerbatim(table: Table): boolean {
    const [format, text] = [table.get("format"), table.get("string")];
    if (typeof format !== "string" || typeof text !== "string") return false;
    spendOrStop(text.length >> 5);
    this.reply.verbatim(text, untilZero(format).slice(0, 3).padEnd(3));
    return true;
  }

  private writePairs(kind: "map" | "set", table: Table, depth: number): void {
    let count = 0;
    for (let at = table.seek(0); at >= 0; at = table.seek(at + 1)) count++;
    this.reply[kind](count);
    for (let at = table.seek(0); at >= 0; at = table.seek(at + 1)) {
      this.write(table.keyAt(at), depth);
      if (kind === "map") this.write(table.valueAt(at), depth);
    }
  }

  private writeSequence(table: Table, depth: number): void {
    let count = 0;
    while (table.at(count + 1) !== undefined) count++;
    this.reply.array(count);
    for (let index = 1; index <= count; index++) this.write(table.at(index), depth);
  }
}

keepShapeOf(new ResultWriter(new RespWriter(), 2));
