import type { Call } from "../engine/call.ts";
import type { CommandFamily, CommandSpec } from "../engine/command.ts";
import { fail, SYNTAX_ERROR } from "../engine/errors.ts";
import { keyAt, keysFrom } from "../engine/key-specs.ts";
import { widen } from "../protocol/bytes.ts";
import { parseInteger } from "../protocol/numbers.ts";
import type { Entry } from "../store/entry.ts";
import { NEVER, ValueType } from "../store/record.ts";
import { bitfieldCommands } from "./bitfield.ts";
import { bitAt, readBitOffset, setBitAt } from "./bits.ts";
import { clampRange, EDITED_IN_PLACE, padString } from "./string-value.ts";

function onesIn(word: number): number {
  const pairs = (word - ((word >>> 1) & 0x55555555)) | 0;
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

function setBit(call: Call): void {
  const offset = readBitOffset(call, 2);
  const bit = parseInteger(call.bytes, call.start(3), call.end(3));
  if (bit !== 0 && bit !== 1) fail("ERR bit is not an integer or out of range");
  const entry = call.write(1, ValueType.string);
  const grew = padString(entry, Math.floor(offset / 8) + 1);
  const before = bitAt(entry, offset);
  setBitAt(entry, offset, bit);
  if (grew || before !== bit) call.changed(entry, "string", "setbit");
  call.reply.integer(before);
}

function getBit(call: Call): void {
  const offset = readBitOffset(call, 2);
  call.reply.integer(bitAt(call.read(1, ValueType.string), offset));
}

/** How many bits one step of a range is: the argument says BIT or BYTE, and bytes are the default. */
function readUnit(call: Call, index: number): 1 | 8 {
  if (index >= call.count || call.is(index, "BYTE")) return 8;
  return call.is(index, "BIT") ? 1 : fail(SYNTAX_ERROR);
}

function bitRange(entry: Entry, first: number, last: number, unit: 1 | 8): [number, number] {
  const [start, end] = clampRange(first, last, (entry.length * 8) / unit);
  return [start * unit, end * unit];
}

function countOnes(entry: Entry, from: number, to: number): number {
  let ones = 0;
  while (from < to && (from & 7) !== 0) ones += bitAt(entry, from++);
  while (from < to && (to & 7) !== 0) ones += bitAt(entry, --to);
  if (from === to) return ones;
  const { bytes, start } = entry;
  const { wide } = widen(bytes);
  const end = (start + to / 8) | 0;
  let at = (start + from / 8) | 0;
  // Three words add up bit by bit to one of ones and one of twos, which saves a count.
  for (; at + 12 <= end; at += 12) {
    const a = wide.getInt32(at, true);
    const b = wide.getInt32(at + 4, true);
    const c = wide.getInt32(at + 8, true);
    ones += onesIn(a ^ b ^ c) + 2 * onesIn((a & b) | ((a ^ b) & c));
  }
  while (at < end) ones += onesIn(bytes[at++]!);
  return ones;
}

function countBits(call: Call): void {
  if (call.count > 5) fail(SYNTAX_ERROR);
  // Valkey takes a start without an end.
  const first = call.count > 2 ? call.integer(2) : 0;
  const last = call.count > 3 ? call.integer(3) : -1;
  const unit = readUnit(call, 4);
  const entry = call.read(1, ValueType.string);
  if (first < 0 && last < 0 && first > last) return call.reply.integer(0);
  call.reply.integer(countOnes(entry, ...bitRange(entry, first, last, unit)));
}

/** The position of the first such bit, or `to`. */
function firstBit(entry: Entry, bit: number, from: number, to: number): number {
  const { bytes, start } = entry;
  const without = bit === 1 ? 0 : 0xff;
  for (let offset = from; offset < to; offset++) {
    if (offset % 8 === 0) {
      let at = (start + offset / 8) | 0;
      while (at < entry.end && bytes[at] === without) at++;
      offset = (at - start) * 8;
    }
    if (offset < to && bitAt(entry, offset) === bit) return offset;
  }
  return to;
}

function findBit(call: Call): void {
  const bit = call.integer(2);
  if (bit !== 0 && bit !== 1) fail("ERR The bit argument must be 1 or 0.");
  if (call.count > 6) fail(SYNTAX_ERROR);
  const first = call.count > 3 ? call.integer(3) : 0;
  const unit = readUnit(call, 5);
  const bounded = call.count > 4;
  const last = bounded ? call.integer(4) : -1;
  const entry = call.read(1, ValueType.string);
  if (!entry.exists) return call.reply.integer(bit === 1 ? -1 : 0);
  const [from, to] = bitRange(entry, first, last, unit);
  const found = firstBit(entry, bit, from, to);
  // Without an end, a string counts as followed by zeros.
  call.reply.integer(found < to || (from < to && bit === 0 && !bounded) ? found : -1);
}

type Fold = (result: Int32Array, operand: Int32Array) => void;

const FOLDS: Record<string, Fold> = {
  AND(result, operand) {
    for (let i = 0; i < result.length; i++) result[i]! &= operand[i]!;
  },
  OR(result, operand) {
    for (let i = 0; i < result.length; i++) result[i]! |= operand[i]!;
  },
  XOR(result, operand) {
    for (let i = 0; i < result.length; i++) result[i]! ^= operand[i]!;
  },
};

/** These set the first source against the union of the rest. */
const CONTRASTS: Record<string, (first: number, rest: number) => number> = {
  DIFF: (first, rest) => first & ~rest,
  DIFF1: (first, rest) => ~first & rest,
  ANDOR: (first, rest) => first & rest,
};

function fold(sources: Buffer[], length: number, initial: number, step: Fold): Int32Array {
  const result = new Int32Array(Math.ceil(length / 4)).fill(initial);
  const operand = new Int32Array(result.length);
  const operandBytes = Buffer.from(operand.buffer);
  for (const source of sources) {
    operandBytes.fill(0, source.copy(operandBytes));
    step(result, operand);
  }
  return result;
}

function inExactlyOne(sources: Buffer[], length: number): Int32Array {
  const repeated = new Int32Array(Math.ceil(length / 4));
  const any = fold(sources, length, 0, (result, operand) => {
    for (let i = 0; i < result.length; i++) {
      repeated[i]! |= result[i]! & operand[i]!;
      result[i]! |= operand[i]!;
    }
  });
  return any.map((word, i) => word & ~repeated[i]!);
}

function combine(operation: string, sources: Buffer[], length: number): Int32Array {
  if (operation === "ONE") return inExactlyOne(sources, length);
  if (operation === "NOT") return fold(sources, length, -1, FOLDS.XOR!);
  const contrast = CONTRASTS[operation];
  if (!contrast) return fold(sources, length, operation === "AND" ? -1 : 0, FOLDS[operation]!);
  const rest = fold(sources.slice(1), length, 0, FOLDS.OR!);
  return fold(sources.slice(0, 1), length, 0, FOLDS.OR!).map((word, i) => contrast(word, rest[i]!));
}

function combineBits(call: Call): void {
  const operation = call.keyword(1);
  const contrasts = Object.hasOwn(CONTRASTS, operation);
  if (operation !== "NOT" && operation !== "ONE" && !contrasts && !Object.hasOwn(FOLDS, operation)) fail(SYNTAX_ERROR);
  if (contrasts && call.count < 5) fail(`ERR BITOP ${operation} must be called with at least two source keys.`);
  if (operation === "NOT" && call.count !== 4) fail("ERR BITOP NOT must be called with a single source key.");
  const sources: Buffer[] = [];
  for (let index = 3; index < call.count; index++) {
    const { bytes, start, end } = call.read(index, ValueType.string);
    sources.push(bytes.subarray(start, end));
  }
  const length = sources.reduce((longest, source) => Math.max(longest, source.length), 0);
  const result = Buffer.from(combine(operation, sources, length).buffer, 0, length);
  const target = call.write(2);
  if (length > 0) {
    const { type } = target;
    target.setBytes(ValueType.string, result);
    target.tag = EDITED_IN_PLACE;
    target.deadline = NEVER;
    call.overwrote(target, type, "string", "set");
  } else if (target.exists) {
    target.delete();
    call.changed(target, "generic", "del");
  }
  call.reply.integer(length);
}

const READS = [keyAt(1, "RO access")];

const commands: CommandSpec[] = [
  { name: "setbit", arity: 4, flags: "write denyoom", keys: [keyAt(1, "RW access update")], run: setBit },
  { name: "getbit", arity: 3, flags: "readonly fast", keys: READS, run: getBit },
  { name: "bitcount", arity: -2, flags: "readonly", keys: READS, run: countBits },
  { name: "bitpos", arity: -3, flags: "readonly", keys: READS, run: findBit },
  {
    name: "bitop",
    arity: -4,
    flags: "write denyoom",
    keys: [keyAt(2, "OW update"), keysFrom(3, "RO access")],
    run: combineBits,
  },
  ...bitfieldCommands,
];

export const bitmapCommands: CommandFamily = {
  group: "bitmap",
  commands: commands.map((spec) => ({ acl: "bitmap", ...spec })),
};
