import type { Call } from "../../engine/call.ts";
import type { CommandFamily, CommandSpec } from "../../engine/command.ts";
import { fail, NOT_A_FLOAT, NOT_AN_INTEGER } from "../../engine/errors.ts";
import { countedKeys, keyAt, keysFrom } from "../../engine/key-specs.ts";
import { copyBytes } from "../../protocol/bytes.ts";
import { fitsInt64, INT64_MIN, integerLength, parseInt64, parseInteger, writeInteger } from "../../protocol/numbers.ts";
import type { Entry } from "../../store/entry.ts";
import { ValueType } from "../../store/record.ts";
import { Slice } from "../../store/types/slice.ts";
import { argument } from "../collections/elements.ts";
import { NOTHING_YET, sumOfFloats } from "../float-sum.ts";
import { MILLISECONDS, SECONDS } from "../deadlines.ts";
import { applyDeadline, removeDeadline } from "../expiry.ts";
import { longestCommonSubsequence } from "./lcs.ts";
import { checkStringLength, clampRange, NOT_AN_INTEGER_TAG, padString, replyString } from "../string-value.ts";
import { digestOf } from "../../protocol/digest.ts";
import { boundedIncrement } from "./bounded-increment.ts";
import { deadlineOf, Option, readOptions, TIMES } from "./options.ts";
import {
  deleteIf,
  deleteIfEqual,
  getAndSet,
  remove,
  set,
  setIfAbsent,
  setMany,
  setManyWithLifetime,
  setWithLifetime,
} from "./set.ts";

const STRING = ValueType.string;

function get(call: Call): void {
  replyString(call, call.read(1, STRING));
}

function getAndDelete(call: Call): void {
  const entry = call.read(1, STRING);
  replyString(call, entry);
  remove(call, entry);
}

function digest(call: Call): void {
  const entry = call.read(1, STRING);
  if (entry.exists) call.reply.text(digestOf(entry.bytes.subarray(entry.start, entry.end)));
  else call.reply.null();
}

function getAndExpire(call: Call): void {
  const options = readOptions(call, 2, TIMES | Option.PERSIST);
  const entry = call.read(1, STRING);
  replyString(call, entry);
  if (!entry.exists) return;
  if (options & TIMES) applyDeadline(call, entry, deadlineOf(call, options));
  else if (options & Option.PERSIST) removeDeadline(call, entry);
}

function getMany(call: Call): void {
  call.reply.array(call.count - 1);
  for (let index = 1; index < call.count; index++) {
    call.keyspace.recycleEntries();
    const entry = call.read(index);
    if (entry.type === STRING) replyString(call, entry);
    else call.reply.null();
  }
}

/** Adds `sign` times the argument at 2, or times one when there is none. */
function add(call: Call, sign: 1 | -1): void {
  const amount = call.count > 2 ? call.integer(2) : 1;
  if (sign < 0 && amount < -(2 ** 62) && call.int64(2) === INT64_MIN) fail("ERR decrement would overflow");
  const entry = call.write(1, STRING);
  const current = entry.exists ? parseInteger(entry.bytes, entry.start, entry.end) : 0;
  if (Number.isNaN(current)) fail(NOT_AN_INTEGER);
  const sum = current + sign * amount;
  if (Number.isSafeInteger(current) && Number.isSafeInteger(amount) && Number.isSafeInteger(sum)) {
    entry.allocate(STRING, integerLength(sum));
    writeInteger(sum, entry.bytes, entry.start);
    call.reply.integer(sum);
  } else addExactly(call, entry, BigInt(sign) * (call.count > 2 ? call.int64(2) : 1n));
  call.changed(entry, "string", "incrby");
}

function addExactly(call: Call, entry: Entry, amount: bigint): void {
  const sum = (parseInt64(entry.bytes, entry.start, entry.end) ?? 0n) + amount;
  if (!fitsInt64(sum)) fail("ERR increment or decrement would overflow");
  entry.setBytes(STRING, Buffer.from(String(sum)));
  call.reply.integer(sum);
}

function addFloat(call: Call): void {
  const entry = call.write(1, STRING);
  const current = entry.exists ? new Slice().point(entry.bytes, entry.start, entry.end) : NOTHING_YET;
  const { bytes, start, end } = sumOfFloats(current, argument(call, 2), NOT_A_FLOAT);
  entry.setBytes(STRING, bytes, start, end);
  entry.tag = NOT_AN_INTEGER_TAG;
  call.changed(entry, "string", "incrbyfloat");
  call.rewrite()?.words(["SET", call.buffer(1), bytes.subarray(start, end), "KEEPTTL"]);
  call.reply.bulk(bytes, start, end);
}

function writeAt(call: Call, entry: Entry, offset: number, index: number): void {
  checkStringLength(call, offset + call.size(index));
  padString(entry, offset + call.size(index));
  entry.prepareEdit(offset, offset + call.size(index));
  copyBytes(call.bytes, call.start(index), call.end(index), entry.bytes, entry.start + offset);
}

function append(call: Call): void {
  const entry = call.write(1, STRING);
  if (entry.exists) writeAt(call, entry, entry.length, 2);
  else entry.setBytes(STRING, call.bytes, call.start(2), call.end(2));
  call.changed(entry, "string", "append");
  call.reply.integer(entry.length);
}

function setRange(call: Call): void {
  const offset = call.integer(2);
  if (offset < 0) fail("ERR offset is out of range");
  const entry = call.write(1, STRING);
  if (call.size(3) > 0) {
    writeAt(call, entry, offset, 3);
    call.changed(entry, "string", "setrange");
  }
  call.reply.integer(entry.length);
}

function getRange(call: Call): void {
  const first = call.integer(2);
  const last = call.integer(3);
  const entry = call.read(1, STRING);
  const [start, end] = last < 0 && first < 0 && first > last ? [0, 0] : clampRange(first, last, entry.length);
  call.reply.bulk(entry.bytes, entry.start + start, entry.start + end);
}

const READS = [keyAt(1, "RO access")];
const UPDATES = [keyAt(1, "RW access update")];
const REPLACES = [keyAt(1, "OW update")];
const FAST_WRITE = "write denyoom fast";

const commands: CommandSpec[] = [
  {
    name: "get",
    arity: 2,
    flags: "readonly fast",
    keys: READS,
    run: get,
  },
  {
    name: "set",
    arity: -3,
    flags: "write denyoom",
    keys: [{ ...keyAt(1, "RW access update variable_flags"), notes: "It reads the key only with GET" }],
    findKeys(frame) {
      const has = (option: RegExp): boolean => frame.texts(3).some((word) => option.test(word));
      return [
        { index: 1, flags: has(/^GET$/i) ? "RW access update" : has(/^IFD?(EQ|NE)$/i) ? "RW update" : "OW update" },
      ];
    },
    run: set,
  },
  { name: "setex", arity: 4, flags: "write denyoom", keys: REPLACES, run: (call) => setWithLifetime(call, SECONDS) },
  {
    name: "psetex",
    arity: 4,
    flags: "write denyoom",
    keys: REPLACES,
    run: (call) => setWithLifetime(call, MILLISECONDS),
  },
  {
    name: "msetex",
    arity: -4,
    flags: "write denyoom",
    keys: [countedKeys(1, "OW update", 2)],
    tips: "request_policy:multi_shard response_policy:all_succeeded",
    run: setManyWithLifetime,
  },
  {
    name: "delex",
    arity: -2,
    flags: "write fast",
    keys: [keyAt(1, "RW delete variable_flags")],
    findKeys: (frame) => [{ index: 1, flags: frame.count > 2 ? "RW delete" : "RM delete" }],
    run: deleteIf,
  },
  { name: "delifeq", arity: 3, flags: "write fast", keys: [keyAt(1, "RM delete")], run: deleteIfEqual },
  { name: "digest", arity: 2, flags: "readonly fast", keys: READS, run: digest },
  { name: "increx", arity: -2, flags: FAST_WRITE, keys: UPDATES, run: boundedIncrement },
  { name: "setnx", arity: 3, flags: FAST_WRITE, keys: [keyAt(1, "OW insert")], run: setIfAbsent },
  { name: "getset", arity: 3, flags: FAST_WRITE, keys: UPDATES, run: getAndSet },
  { name: "getdel", arity: 2, flags: "write fast", keys: [keyAt(1, "RW access delete")], run: getAndDelete },
  { name: "getex", arity: -2, flags: "write fast", keys: UPDATES, run: getAndExpire },
  {
    name: "mget",
    arity: -2,
    flags: "readonly fast",
    keys: [keysFrom(1, "RO access")],
    tips: "request_policy:multi_shard",
    run: getMany,
  },
  {
    name: "mset",
    arity: -3,
    flags: "write denyoom",
    keys: [keysFrom(1, "OW update", -1, 2)],
    tips: "request_policy:multi_shard response_policy:all_succeeded",
    run: (call) => setMany(call, false),
  },
  {
    name: "msetnx",
    arity: -3,
    flags: "write denyoom",
    keys: [keysFrom(1, "OW insert", -1, 2)],
    run: (call) => setMany(call, true),
  },
  { name: "incr", arity: 2, flags: FAST_WRITE, keys: UPDATES, run: (call) => add(call, 1) },
  { name: "decr", arity: 2, flags: FAST_WRITE, keys: UPDATES, run: (call) => add(call, -1) },
  { name: "incrby", arity: 3, flags: FAST_WRITE, keys: UPDATES, run: (call) => add(call, 1) },
  { name: "decrby", arity: 3, flags: FAST_WRITE, keys: UPDATES, run: (call) => add(call, -1) },
  { name: "incrbyfloat", arity: 3, flags: FAST_WRITE, keys: UPDATES, run: addFloat },
  { name: "append", arity: 3, flags: FAST_WRITE, keys: [keyAt(1, "RW insert")], run: append },
  { name: "setrange", arity: 4, flags: "write denyoom", keys: [keyAt(1, "RW update")], run: setRange },
  { name: "getrange", arity: 4, flags: "readonly", keys: READS, run: getRange },
  { name: "substr", arity: 4, flags: "readonly", keys: READS, run: getRange },
  {
    name: "strlen",
    arity: 2,
    flags: "readonly fast",
    keys: [keyAt(1, "RO")],
    run: (call) => call.reply.integer(call.read(1, STRING).length),
  },
  { name: "lcs", arity: -3, flags: "readonly", keys: [keysFrom(1, "RO access", 1)], run: longestCommonSubsequence },
];

export const stringCommands: CommandFamily = {
  group: "string",
  commands: commands.map((spec) => ({ acl: "string", ...spec })),
};
