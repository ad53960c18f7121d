import type { Call } from "../../../engine/call.ts";
import type { CommandSpec } from "../../../engine/command.ts";
import { fail, wrongArity } from "../../../engine/errors.ts";
import { fitsInt64, parseInt64, parseInteger } from "../../../protocol/numbers.ts";
import type { Entry } from "../../../store/entry.ts";
import { Expired } from "../../../store/keyspace.ts";
import { NEVER, ValueType } from "../../../store/record.ts";
import type { HashView } from "../../../store/types/hash-view.ts";
import { Draft } from "../../../store/types/holder.ts";
import { Slice } from "../../../store/types/slice.ts";
import { checkFinite, NOTHING_YET, sumOfFloats } from "../../float-sum.ts";
import { declare, GROW_FAST, READ, READ_FAST, WRITE_FAST } from "../declare.ts";
import { argument, deleteIfEmpty, replySlice } from "../elements.ts";
import { pickRandom } from "../random-pick.ts";
import { scanPairs } from "../scan.ts";
import { expire, fieldsChanged, findLive, hash, isDue, readHash, replyField, replyValue, writeHash } from "./access.ts";

const FIRST_FIELD = [2];
const givenValue = new Slice();
const computedValue = new Slice();

function openHash(call: Call): HashView {
  readHash(call);
  return hash;
}

/** Returns how many of the fields are new. */
function setFields(call: Call): number {
  if (call.count % 2 !== 0) fail(wrongArity(call.command!.name));
  const entry = writeHash(call);
  let added = 0;
  for (let index = 2; index < call.count; index += 2) {
    if (hash.set(argument(call, index), argument(call, index + 1, givenValue))) added++;
  }
  call.changed(entry, "hash", "hset", call.count / 2 - 1);
  if (call.announcesFields)
    call.notifyFields(
      entry,
      "hset",
      call.texts(2).filter((_, at) => at % 2 === 0),
    );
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
  call.reply.integer(findLive(call, writeHash(call), argument(call, 2)) ? 0 : setFields(call));
}

function hmget(call: Call): void {
  const entry = readHash(call);
  call.reply.array(call.count - 2);
  for (let index = 2; index < call.count; index++) replyField(call, entry, index);
}

function hdel(call: Call): void {
  const entry = writeHash(call);
  const deleted: number[] = [];
  for (let index = 2; index < call.count; index++) if (hash.delete(argument(call, index))) deleted.push(index);
  call.reply.integer(deleted.length);
  if (deleted.length === 0) return;
  fieldsChanged(call, entry, "hdel", deleted);
  deleteIfEmpty(call, entry, hash.size);
}

function replyAll(call: Call, fields: boolean, values: boolean): void {
  const { reply, keyspace } = call;
  const { size, isTimed } = openHash(call);
  const live = isTimed && keyspace.hidesExpired ? size - hash.fieldsDue(keyspace.now).length : size;
  if (fields && values) reply.map(live);
  else reply.array(live);
  for (let index = 0; index < size; index++) {
    const field = hash.at(index);
    if (live < size && isDue(call)) continue;
    if (fields) replySlice(reply, field);
    if (values) replyValue(reply);
  }
}

/** A random pick needs a hash without expired fields. A replica, which may not delete them, picks from a copy. */
function openWithoutExpired(call: Call): HashView {
  const { keyspace } = call;
  const entry = readHash(call);
  const due = hash.isTimed && keyspace.hidesExpired ? hash.fieldsDue(keyspace.now) : [];
  if (due.length === 0) return hash;
  if (keyspace.expired === Expired.delete) expire(call, entry, due);
  else {
    hash.open(copyOf(entry), call.settings);
    for (const field of due) hash.delete(field);
  }
  return hash;
}

function copyOf(entry: Entry): Draft {
  const copy = new Draft();
  if (entry.collection) copy.setCollection(ValueType.hash, entry.collection.clone());
  else {
    copy.allocate(ValueType.hash, entry.length);
    entry.bytes.copy(copy.bytes, 0, entry.start, entry.end);
  }
  copy.tag = entry.tag;
  return copy;
}

function hincrby(call: Call): void {
  const increment = call.integer(3);
  const entry = writeHash(call);
  const field = argument(call, 2);
  const { value } = hash;
  const isThere = findLive(call, entry, field);
  const current = isThere ? parseInteger(value.bytes, value.start, value.end) : 0;
  if (Number.isNaN(current)) fail("ERR hash value is not an integer");
  const sum = current + increment;
  if (Number.isSafeInteger(current) && Number.isSafeInteger(increment) && Number.isSafeInteger(sum)) {
    computedValue.holdInteger(sum);
    call.reply.integer(sum);
  } else {
    const exact = (isThere ? parseInt64(value.bytes, value.start, value.end)! : 0n) + call.int64(3);
    if (!fitsInt64(exact)) fail("ERR increment or decrement would overflow");
    computedValue.hold(String(exact));
    call.reply.integer(exact);
  }
  putComputed(field, computedValue, isThere);
  fieldsChanged(call, entry, "hincrby", FIRST_FIELD);
}

function hincrbyfloat(call: Call): void {
  const increment = argument(call, 3, givenValue);
  checkFinite(increment);
  const entry = writeHash(call);
  const field = argument(call, 2);
  const isThere = findLive(call, entry, field);
  const sum = sumOfFloats(isThere ? hash.value : NOTHING_YET, increment, "ERR hash value is not a float");
  const expires = isThere && hash.deadline !== NEVER;
  putComputed(field, sum, isThere);
  fieldsChanged(call, entry, "hincrbyfloat", FIRST_FIELD);
  if (expires) call.rewrite()?.words(["HSETEX", call.buffer(1), "KEEPTTL", "FIELDS", 1, call.buffer(2), sum.text()]);
  else call.rewrite()?.words(["HSET", call.buffer(1), call.buffer(2), sum.text()]);
  replySlice(call.reply, sum);
}

/** After `findLive`. A live field keeps its deadline. */
function putComputed(field: Slice, value: Slice, isThere: boolean): void {
  if (isThere && !hash.isTimed) hash.replace(field, value);
  else hash.set(field, value, isThere ? hash.deadline : NEVER);
}

const hasField = (call: Call): boolean => findLive(call, readHash(call), argument(call, 2));
const hget = (call: Call): void => void replyField(call, readHash(call), 2);
const hexists = (call: Call): void => call.reply.integer(Number(hasField(call)));
const hstrlen = (call: Call): void => call.reply.integer(hasField(call) ? hash.value.length : 0);
const hlen = (call: Call): void => call.reply.integer(openHash(call).size);
const hkeys = (call: Call): void => replyAll(call, true, false);
const hvals = (call: Call): void => replyAll(call, false, true);
const hgetall = (call: Call): void => replyAll(call, true, true);
const hscan = (call: Call): void => scanPairs(call, openHash, { keyword: "NOVALUES", write: replyValue }, isDue);
const hrandfield = (call: Call): void =>
  pickRandom(call, openWithoutExpired, { keyword: "WITHVALUES", write: replyValue });

const { command, unordered, random } = declare("hash");

export const fieldCommands: CommandSpec[] = [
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
];
