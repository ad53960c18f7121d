import type { Call } from "../engine/call.ts";
import type { CommandFamily, CommandSpec } from "../engine/command.ts";
import { fail, NOT_A_FLOAT, NOT_AN_INTEGER, SYNTAX_ERROR, wrongArity } from "../engine/errors.ts";
import { keyAt, keysFrom } from "../engine/key-specs.ts";
import { copyBytes } from "../protocol/bytes.ts";
import { addLongDoubles, LONG_DOUBLE_ZERO, parseLongDouble } from "../protocol/long-double.ts";
import { fitsInt64, INT64_MIN, integerLength, parseInt64, parseInteger, writeInteger } from "../protocol/numbers.ts";
import type { Entry } from "../store/entry.ts";
import { NEVER, ValueType } from "../store/record.ts";
import { deadlineAt, MILLISECONDS, SECONDS, type TimeUnit, UNIX_MILLISECONDS, UNIX_SECONDS } from "./deadlines.ts";
import { applyDeadline, removeDeadline } from "./expiry.ts";
import { longestCommonSubsequence } from "./lcs.ts";
import { checkStringLength, clampRange, NOT_AN_INTEGER_TAG, padString, replyString } from "./string-value.ts";

const STRING = ValueType.string;

/** The options of SET and GETEX as bits, so that reading them allocates nothing. */
const Option = { NX: 1, XX: 2, GET: 4, KEEPTTL: 8, PERSIST: 16, EX: 32, PX: 64, EXAT: 128, PXAT: 256 } as const;
const OPTIONS = Object.entries(Option);
const CONDITIONS = Option.NX | Option.XX;
const TIMES = Option.EX | Option.PX | Option.EXAT | Option.PXAT;
const LIFETIMES = TIMES | Option.KEEPTTL | Option.PERSIST;
/** Above the option bits lies the index of the time argument. */
const TIME_INDEX_UNIT = 512;

function readOptions(call: Call, first: number, allowed: number): number {
  let given = 0;
  let timeIndex = 0;
  for (let index = first; index < call.count; index++) {
    const option = optionAt(call, index) & allowed;
    const rivals = (option & CONDITIONS ? CONDITIONS : option & LIFETIMES ? LIFETIMES : 0) & ~option;
    if (option & TIMES) timeIndex = ++index;
    if (option === 0 || given & rivals || index === call.count) fail(SYNTAX_ERROR);
    given |= option;
  }
  return given + timeIndex * TIME_INDEX_UNIT;
}

function optionAt(call: Call, index: number): number {
  for (let i = 0; i < OPTIONS.length; i++) if (call.is(index, OPTIONS[i]![0])) return OPTIONS[i]![1];
  return 0;
}

function deadlineOf(call: Call, options: number): number {
  if (!(options & TIMES)) return NEVER;
  const unit =
    options & Option.EX
      ? SECONDS
      : options & Option.PX
        ? MILLISECONDS
        : options & Option.EXAT
          ? UNIX_SECONDS
          : UNIX_MILLISECONDS;
  return deadlineAt(call, Math.floor(options / TIME_INDEX_UNIT), unit, "positive");
}

/** Stores the argument at `index` as the key's value. An undefined deadline keeps the old one. */
function store(call: Call, entry: Entry, index: number, deadline: number | undefined): void {
  entry.setBytes(STRING, call.bytes, call.start(index), call.end(index));
  if (deadline !== undefined) entry.deadline = deadline;
  call.changed(entry, "string", "set");
  if (deadline === undefined || deadline === NEVER) return;
  call.notify(entry, "generic", "expire");
  const writer = call.rewrite();
  if (!writer) return;
  writer.array(5);
  writer.text("SET");
  writer.bulk(entry.keyBytes, entry.keyStart, entry.keyEnd);
  writer.bulk(entry.bytes, entry.start, entry.end);
  writer.text("PXAT");
  if (Number.isSafeInteger(deadline)) writer.integerText(deadline);
  else writer.text(String(BigInt(deadline)));
}

function get(call: Call): void {
  replyString(call, call.read(1, STRING));
}

function set(call: Call): void {
  const options = readOptions(call, 3, ~Option.PERSIST);
  const deadline = deadlineOf(call, options);
  if (options & Option.GET) get(call);
  const entry = call.write(1);
  const applies = !(options & (entry.exists ? Option.NX : Option.XX));
  if (applies) store(call, entry, 2, options & Option.KEEPTTL ? undefined : deadline);
  if (options & Option.GET) {
    if (applies && deadline === NEVER) propagateWithoutGet(call);
  } else if (applies) call.reply.ok();
  else call.reply.null();
}

function propagateWithoutGet(call: Call): void {
  const writer = call.rewrite();
  writer?.words([
    call.text(0),
    call.buffer(1),
    call.buffer(2),
    ...call.texts(3).filter((_, at) => !call.is(at + 3, "GET")),
  ]);
}

function setWithLifetime(name: string, unit: TimeUnit): CommandSpec {
  function run(call: Call): void {
    const deadline = deadlineAt(call, 2, unit, "positive");
    store(call, call.write(1), 3, deadline);
    call.reply.ok();
  }
  return { name, arity: 4, flags: "write denyoom", keys: [keyAt(1, "OW update")], run };
}

function setIfAbsent(call: Call): void {
  const entry = call.write(1);
  call.reply.integer(Number(!entry.exists));
  if (!entry.exists) store(call, entry, 2, NEVER);
}

function getAndSet(call: Call): void {
  get(call);
  store(call, call.write(1), 2, NEVER);
  call.rewrite()?.words(["SET", call.buffer(1), call.buffer(2)]);
}

function getAndDelete(call: Call): void {
  const entry = call.read(1, STRING);
  replyString(call, entry);
  if (!entry.exists) return;
  entry.delete();
  call.changed(entry, "generic", "del");
  call.rewrite()?.words(["DEL", call.buffer(1)]);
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

function setMany(call: Call, onlyIfAbsent: boolean): void {
  if (call.count % 2 === 0) fail(wrongArity(call.command!.name));
  for (let index = 1; onlyIfAbsent && index < call.count; index += 2) {
    if (call.write(index).exists) return call.reply.integer(0);
  }
  for (let index = 1; index < call.count; index += 2) {
    call.keyspace.recycleEntries();
    store(call, call.write(index), index + 1, NEVER);
  }
  if (onlyIfAbsent) call.reply.integer(1);
  else call.reply.ok();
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
  const current = entry.exists
    ? parseLongDouble(entry.bytes.toString("latin1", entry.start, entry.end))
    : LONG_DOUBLE_ZERO;
  const sum = addLongDoubles(current ?? fail(NOT_A_FLOAT), parseLongDouble(call.text(2)) ?? fail(NOT_A_FLOAT));
  if (sum === undefined) fail("ERR increment would produce NaN or Infinity");
  entry.setBytes(STRING, Buffer.from(sum));
  entry.tag = NOT_AN_INTEGER_TAG;
  call.changed(entry, "string", "incrbyfloat");
  call.propagate("SET", call.buffer(1), sum, "KEEPTTL");
  call.reply.text(sum);
}

function writeAt(call: Call, entry: Entry, offset: number, index: number): void {
  checkStringLength(call, offset + call.size(index));
  padString(entry, offset + call.size(index));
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
      const reads = frame.texts(3).some((option) => option.toUpperCase() === "GET");
      return [{ index: 1, flags: reads ? "RW access update" : "OW update" }];
    },
    run: set,
  },
  setWithLifetime("setex", SECONDS),
  setWithLifetime("psetex", MILLISECONDS),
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
    tips: "request_policy:multi_shard response_policy:agg_min",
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
