import type { Call } from "../../engine/call.ts";
import type { CommandFamily } from "../../engine/command.ts";
import { fail, NOT_A_FLOAT, wrongArity } from "../../engine/errors.ts";
import { addLongDoubles, LONG_DOUBLE_ZERO, parseLongDouble } from "../../protocol/long-double.ts";
import { fitsInt64, parseInt64 } from "../../protocol/numbers.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";
import type { Entry } from "../../store/entry.ts";
import { ValueType } from "../../store/record.ts";
import { HashView } from "../../store/types/hash-view.ts";
import { shared } from "../../store/types/shared-views.ts";
import { Slice } from "../../store/types/slice.ts";
import { declare, READ, READ_FAST, GROW_FAST, WRITE_FAST } from "./declare.ts";
import { argument, deleteNamed, replySlice } from "./elements.ts";
import { pickRandom } from "./random-pick.ts";
import { scanPairs } from "./scan.ts";

const hash = shared(new HashView());
const givenValue = new Slice();
const computedValue = new Slice();

const readHash = (call: Call): HashView => hash.open(call.read(1, ValueType.hash));

function writeHash(call: Call): Entry {
  const entry = call.write(1, ValueType.hash);
  hash.open(entry, call.settings);
  return entry;
}

const replyValue = (reply: RespWriter): void => replySlice(reply, hash.value);

/** Returns how many of the fields are new. */
function setFields(call: Call): number {
  if (call.count % 2 !== 0) fail(wrongArity(call.command!.name));
  const entry = writeHash(call);
  let added = 0;
  for (let index = 2; index < call.count; index += 2) {
    if (hash.set(argument(call, index), argument(call, index + 1, givenValue))) added++;
  }
  call.changed(entry, "hash", "hset", call.count / 2 - 1);
  return added;
}

function hset(call: Call): void {
  call.reply.integer(setFields(call));
}

function hmset(call: Call): void {
  setFields(call);
  call.reply.ok();
}

function hsetnx(call: Call): void {
  writeHash(call);
  call.reply.integer(hash.find(argument(call, 2)) ? 0 : setFields(call));
}

function replyField(call: Call, index: number): void {
  if (hash.find(argument(call, index))) replyValue(call.reply);
  else call.reply.null();
}

function hget(call: Call): void {
  readHash(call);
  replyField(call, 2);
}

function hmget(call: Call): void {
  readHash(call);
  call.reply.array(call.count - 2);
  for (let index = 2; index < call.count; index++) replyField(call, index);
}

function hexists(call: Call): void {
  call.reply.integer(Number(readHash(call).find(argument(call, 2))));
}

function hstrlen(call: Call): void {
  call.reply.integer(readHash(call).find(argument(call, 2)) ? hash.value.length : 0);
}

function replyAll(call: Call, fields: boolean, values: boolean): void {
  const { reply } = call;
  const { size } = readHash(call);
  if (fields && values) reply.map(size);
  else reply.array(size);
  for (let index = 0; index < size; index++) {
    const field = hash.at(index);
    if (fields) replySlice(reply, field);
    if (values) replyValue(reply);
  }
}

function hincrby(call: Call): void {
  const increment = call.int64(3);
  const entry = writeHash(call);
  const field = argument(call, 2);
  const { value } = hash;
  const current = hash.find(field) ? parseInt64(value.bytes, value.start, value.end) : 0n;
  const sum = (current ?? fail("ERR hash value is not an integer")) + increment;
  if (!fitsInt64(sum)) fail("ERR increment or decrement would overflow");
  hash.set(field, computedValue.hold(String(sum)));
  call.changed(entry, "hash", "hincrby");
  call.reply.integer(sum);
}

function hincrbyfloat(call: Call): void {
  const increment = parseLongDouble(call.text(3)) ?? fail(NOT_A_FLOAT);
  if (increment === "infinite") fail("ERR value is NaN or Infinity");
  const entry = writeHash(call);
  const field = argument(call, 2);
  const current = hash.find(field) ? parseLongDouble(hash.value.text()) : LONG_DOUBLE_ZERO;
  const sum = addLongDoubles(current ?? fail("ERR hash value is not a float"), increment);
  if (sum === undefined) fail("ERR increment would produce NaN or Infinity");
  hash.set(field, computedValue.hold(sum));
  call.changed(entry, "hash", "hincrbyfloat");
  call.propagate("HSET", call.buffer(1), call.buffer(2), sum);
  call.reply.text(sum);
}

const hlen = (call: Call): void => call.reply.integer(readHash(call).size);
const hdel = (call: Call): void => deleteNamed(call, writeHash(call), hash, "hash", "hdel");
const hkeys = (call: Call): void => replyAll(call, true, false);
const hvals = (call: Call): void => replyAll(call, false, true);
const hgetall = (call: Call): void => replyAll(call, true, true);
const hscan = (call: Call): void => scanPairs(call, readHash, replyValue);
const hrandfield = (call: Call): void => pickRandom(call, readHash, { keyword: "WITHVALUES", write: replyValue });

const { command, unordered, random } = declare("hash");

export const hashCommands: CommandFamily = {
  group: "hash",
  commands: [
    command("hset", -4, GROW_FAST, "RW update", hset, "Sets fields of a hash"),
    command("hmset", -4, GROW_FAST, "RW update", hmset, "Sets fields of a hash"),
    command("hsetnx", 4, GROW_FAST, "RW insert", hsetnx, "Sets a field unless it exists"),
    command("hincrby", 4, GROW_FAST, "RW access update", hincrby, "Adds an integer to a field"),
    command("hincrbyfloat", 4, GROW_FAST, "RW access update", hincrbyfloat, "Adds a number to a field"),
    command("hdel", -3, WRITE_FAST, "RW delete", hdel, "Removes fields"),
    command("hget", 3, READ_FAST, "RO access", hget, "Returns the value of a field"),
    command("hmget", -3, READ_FAST, "RO access", hmget, "Returns the values of several fields"),
    command("hexists", 3, READ_FAST, "RO", hexists, "Says whether a field exists"),
    command("hstrlen", 3, READ_FAST, "RO", hstrlen, "Returns the length of a field's value"),
    command("hlen", 2, READ_FAST, "RO", hlen, "Counts the fields"),
    unordered("hkeys", 2, READ, "RO access", hkeys, "Returns all fields"),
    unordered("hvals", 2, READ, "RO access", hvals, "Returns all values"),
    unordered("hgetall", 2, READ, "RO access", hgetall, "Returns all fields with their values"),
    random("hrandfield", -2, READ, "RO access", hrandfield, "Returns random fields"),
    random("hscan", -3, READ, "RO access", hscan, "Walks the fields in steps"),
  ],
};
