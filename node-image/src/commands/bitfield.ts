import type { Call } from "../engine/call.ts";
import type { CommandSpec } from "../engine/command.ts";
import { fail, SYNTAX_ERROR } from "../engine/errors.ts";
import { keyAt, type KeyUse } from "../engine/key-specs.ts";
import type { Frame } from "../protocol/frame.ts";
import { parseInteger } from "../protocol/numbers.ts";
import type { Entry } from "../store/entry.ts";
import { ValueType } from "../store/record.ts";
import { readBitOffset } from "./bits.ts";
import { padString } from "./string-value.ts";

type Overflow = "WRAP" | "SAT" | "FAIL";

interface Operation {
  action: "GET" | "SET" | "INCRBY";
  signed: boolean;
  width: number;
  offset: number;
  operand: bigint;
  overflow: Overflow;
}

function readType(call: Call, index: number): { signed: boolean; width: number } {
  const sign = String.fromCharCode(call.bytes[call.start(index)]!);
  const width = parseInteger(call.bytes, call.start(index) + 1, call.end(index));
  if (width >= 1 && width <= (sign === "i" ? 64 : sign === "u" ? 63 : 0)) return { signed: sign === "i", width };
  return fail("ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.");
}

function readOverflow(call: Call, index: number): Overflow {
  const word = call.keyword(index);
  return word === "WRAP" || word === "SAT" || word === "FAIL" ? word : fail("ERR Invalid OVERFLOW type specified");
}

function readOperations(call: Call): Operation[] {
  const operations: Operation[] = [];
  let overflow: Overflow = "WRAP";
  for (let index = 2; index < call.count;) {
    const action = call.keyword(index);
    const words = action === "OVERFLOW" ? 2 : action === "GET" ? 3 : 4;
    if (index + words > call.count) fail(SYNTAX_ERROR);
    if (action === "OVERFLOW") overflow = readOverflow(call, index + 1);
    else if (action === "GET" || action === "SET" || action === "INCRBY") {
      const { signed, width } = readType(call, index + 1);
      const offset = readBitOffset(call, index + 2, width);
      operations.push({
        action,
        signed,
        width,
        offset,
        operand: action === "GET" ? 0n : call.int64(index + 3),
        overflow,
      });
    } else fail(SYNTAX_ERROR);
    index += words;
  }
  return operations;
}

/** The bytes that a field touches, and how many bits of the last one lie after it. */
function spanOf({ offset, width }: Operation): { first: number; end: number; after: bigint } {
  const end = Math.ceil((offset + width) / 8);
  return { first: Math.floor(offset / 8), end, after: BigInt(end * 8 - offset - width) };
}

function readBytes(entry: Entry, first: number, end: number): bigint {
  let bits = 0n;
  for (let at = first; at < end; at++)
    bits = (bits << 8n) | BigInt(at < entry.length ? entry.bytes[entry.start + at]! : 0);
  return bits;
}

function wrap({ signed, width }: Operation, value: bigint): bigint {
  return signed ? BigInt.asIntN(width, value) : BigInt.asUintN(width, value);
}

function readField(entry: Entry, field: Operation): bigint {
  const { first, end, after } = spanOf(field);
  return wrap(field, readBytes(entry, first, end) >> after);
}

function flipBits(entry: Entry, field: Operation, difference: bigint): void {
  const { first, end, after } = spanOf(field);
  let bits = BigInt.asUintN(field.width, difference) << after;
  entry.prepareEdit(first, end);
  for (let at = end - 1; at >= first; at--, bits >>= 8n) entry.bytes[entry.start + at]! ^= Number(bits & 0xffn);
}

/** What is stored for `value`; undefined when it does not fit and may not be made to. */
function fit(field: Operation, value: bigint): bigint | undefined {
  const wrapped = wrap(field, value);
  if (wrapped === value || field.overflow === "WRAP") return wrapped;
  if (field.overflow === "FAIL") return undefined;
  const limit = 1n << BigInt(field.signed ? field.width - 1 : field.width);
  return value > 0n ? limit - 1n : field.signed ? -limit : 0n;
}

/** Replies for one operation, and says whether it changed the field. */
function apply(call: Call, entry: Entry, field: Operation): boolean {
  const before = readField(entry, field);
  // An unsigned field takes a negative value as a huge one.
  const given = field.signed ? field.operand : BigInt.asUintN(64, field.operand);
  const after = fit(field, field.action === "SET" ? given : before + field.operand);
  if (after === undefined) call.reply.null();
  else call.reply.integer(field.action === "INCRBY" ? after : before);
  if (after === undefined || after === before) return false;
  flipBits(entry, field, before ^ after);
  return true;
}

function bitfield(call: Call, readOnly: boolean): void {
  const operations = readOperations(call);
  const writes = operations.filter(({ action }) => action !== "GET");
  if (readOnly && writes.length > 0) fail("ERR BITFIELD_RO only supports the GET subcommand");
  const entry = writes.length > 0 ? call.write(1, ValueType.string) : call.read(1, ValueType.string);
  const needed = writes.reduce((longest, field) => Math.max(longest, spanOf(field).end), 0);
  const grew = needed > 0 && padString(entry, needed);
  let changes = 0;
  call.reply.array(operations.length);
  for (const field of operations) changes += Number(apply(call, entry, field));
  if (changes > 0 || grew) call.changed(entry, "string", "setbit", Math.max(1, changes));
}

function findKeys(frame: Frame): KeyUse[] {
  const writes = frame.texts(2).some((word) => /^(set|incrby)$/i.test(word));
  return [{ index: 1, flags: writes ? "RW access update" : "RO access" }];
}

export const bitfieldCommands: CommandSpec[] = [
  {
    name: "bitfield",
    arity: -2,
    flags: "write denyoom",
    keys: [{ ...keyAt(1, "RW access update variable_flags"), notes: "It writes the key only with SET or INCRBY" }],
    findKeys,
    run: (call) => bitfield(call, false),
  },
  {
    name: "bitfield_ro",
    arity: -2,
    flags: "readonly fast",
    keys: [keyAt(1, "RO access")],
    run: (call) => bitfield(call, true),
  },
];
