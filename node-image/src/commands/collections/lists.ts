import type { Call } from "../../engine/call.ts";
import type { CommandFamily } from "../../engine/command.ts";
import { fail, NO_SUCH_KEY, SYNTAX_ERROR, wrongArity } from "../../engine/errors.ts";
import { countedKeys, keyAt, keysFrom } from "../../engine/key-specs.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";
import type { Entry } from "../../store/entry.ts";
import { ValueType } from "../../store/record.ts";
import { ListView } from "../../store/types/list-view.ts";
import { shared } from "../../store/types/shared-views.ts";
import { Slice } from "../../store/types/slice.ts";
import { declare, GROW, GROW_FAST, READ, READ_FAST, WRITE, WRITE_FAST } from "./declare.ts";
import { argument, deleteIfEmpty, MUST_BE_POSITIVE, rangeEnd, rangeStart, replyKey, replySlice } from "./elements.ts";
import { blockingPop, type CountedPop, countedPop, type End, type Pop, waitToPop } from "./multi-pop.ts";
import { INT64_MAX, INT64_MIN } from "../../protocol/numbers.ts";

const list = shared(new ListView());
const moved = new Slice();

const readList = (call: Call): ListView => list.open(call.read(1, ValueType.list));

function writeList(call: Call): Entry {
  const entry = call.write(1, ValueType.list);
  list.open(entry);
  return entry;
}

function parseEnd(call: Call, index: number): End {
  if (call.is(index, "LEFT")) return "front";
  return call.is(index, "RIGHT") ? "back" : fail(SYNTAX_ERROR);
}

const pushEvent = (end: End): string => (end === "front" ? "lpush" : "rpush");
const popEvent = (end: End): string => (end === "front" ? "lpop" : "rpop");

function push(call: Call, end: End, creates: boolean): void {
  const entry = writeList(call);
  if (creates || entry.exists) {
    for (let index = 2; index < call.count; index++)
      list.insert(end === "front" ? 0 : list.size, argument(call, index));
    call.changed(entry, "list", pushEvent(end), call.count - 2);
  }
  call.reply.integer(list.size);
}

function replyItems(reply: RespWriter, first: number, count: number, step: 1 | -1): void {
  for (let index = first, left = count; left > 0; index += step, left--) replySlice(reply, list.at(index));
}

/** Removes items from one end of the open list, writing each to the reply. */
function take(call: Call, entry: Entry, end: End, count: number): void {
  if (end === "front") replyItems(call.reply, 0, count, 1);
  else replyItems(call.reply, list.size - 1, count, -1);
  list.remove(end === "front" ? 0 : list.size - count, count);
  call.changed(entry, "list", popEvent(end), count);
  deleteIfEmpty(call, entry, list.size);
}

function pop(call: Call, end: End): void {
  if (call.count > 3) fail(wrongArity(call.command!.name));
  const isCounted = call.count === 3;
  const wanted = isCounted ? call.integerBetween(2, 0, Infinity, MUST_BE_POSITIVE) : 1;
  const entry = writeList(call);
  if (!entry.exists) return isCounted ? call.reply.nullArray() : call.reply.null();
  const count = Math.min(wanted, list.size);
  if (isCounted) call.reply.array(count);
  if (count > 0) take(call, entry, end, count);
}

const popWithKey =
  (end: End): Pop =>
  (call, entry) => {
    list.open(entry);
    call.reply.array(2);
    replyKey(call.reply, entry);
    call.rewrite()?.words([popEvent(end).toUpperCase(), entry.name]);
    take(call, entry, end, 1);
  };

const popSeveral: CountedPop = {
  type: ValueType.list,
  parseEnd,
  pop(call, entry, end, wanted) {
    const count = Math.min(wanted, list.open(entry).size);
    call.reply.array(2);
    replyKey(call.reply, entry);
    call.reply.array(count);
    call.rewrite()?.words([popEvent(end).toUpperCase(), entry.name, count]);
    take(call, entry, end, count);
  },
};

/** The source must exist. It may be the destination too. */
function moveItem(call: Call, source: Entry, from: End, to: End): void {
  const destination = call.write(2, ValueType.list);
  const { size } = list.open(source);
  const index = from === "front" ? 0 : size - 1;
  const item = moved.holdCopy(list.at(index));
  list.remove(index, 1);
  list.open(destination).insert(to === "front" ? 0 : list.size, item);
  call.changed(destination, "list", pushEvent(to));
  call.changed(source, "list", popEvent(from), 0);
  deleteIfEmpty(call, source, source === destination ? size : size - 1);
  replySlice(call.reply, item);
}

function move(call: Call, from: End, to: End): void {
  const source = call.write(1, ValueType.list);
  if (source.exists) moveItem(call, source, from, to);
  else call.reply.null();
}

/** Replicas get the command without its B and its timeout. */
function blockingMove(call: Call, from: End, to: End): void {
  const timeoutMs = call.timeout(call.count - 1, "seconds");
  const moveAndPropagate: Pop = (mover, source) => {
    moveItem(mover, source, from, to);
    mover.rewrite()?.words([mover.keyword(0).slice(1), ...mover.texts(1, mover.count - 1)]);
  };
  const source = call.write(1, ValueType.list);
  if (source.exists) moveAndPropagate(call, source);
  else if (call.nested) call.reply.null();
  else waitToPop(call, [1], ValueType.list, moveAndPropagate, timeoutMs);
}

/** The index that argument 2 names in the open list, or -1. */
function existingIndex(call: Call): number {
  const given = call.integer(2);
  const index = given < 0 ? given + list.size : given;
  return index >= 0 && index < list.size ? index : -1;
}

function lindex(call: Call): void {
  const index = readList(call).size > 0 ? existingIndex(call) : -1;
  if (index < 0) call.reply.null();
  else replySlice(call.reply, list.at(index));
}

function lset(call: Call): void {
  const entry = writeList(call);
  if (!entry.exists) fail(NO_SUCH_KEY);
  const index = existingIndex(call);
  if (index < 0) fail("ERR index out of range");
  list.replace(index, argument(call, 3));
  call.changed(entry, "list", "lset");
  call.reply.ok();
}

function lrange(call: Call): void {
  const from = call.integer(2);
  const to = call.integer(3);
  const { size } = readList(call);
  const first = rangeStart(from, size);
  const count = Math.max(0, rangeEnd(to, size) - first);
  call.reply.array(count);
  replyItems(call.reply, first, count, 1);
}

function ltrim(call: Call): void {
  const from = call.integer(2);
  const to = call.integer(3);
  const entry = writeList(call);
  call.reply.ok();
  if (!entry.exists) return;
  const { size } = list;
  const first = rangeStart(from, size);
  const end = Math.max(first, rangeEnd(to, size));
  list.remove(end, size - end);
  list.remove(0, first);
  call.changed(entry, "list", "ltrim", size - list.size);
  deleteIfEmpty(call, entry, list.size);
}

function linsert(call: Call): void {
  if (!call.is(2, "BEFORE") && !call.is(2, "AFTER")) fail(SYNTAX_ERROR);
  const entry = writeList(call);
  const pivot = argument(call, 3);
  let index = 0;
  while (index < list.size && !list.at(index).equals(pivot)) index++;
  if (index === list.size) return call.reply.integer(entry.exists ? -1 : 0);
  list.insert(call.is(2, "AFTER") ? index + 1 : index, argument(call, 4));
  call.changed(entry, "list", "linsert");
  call.reply.integer(list.size);
}

function lrem(call: Call): void {
  const count = call.integer(2);
  const entry = writeList(call);
  const item = argument(call, 3);
  const limit = Math.abs(count) || Infinity;
  let removed = 0;
  for (let kept = 0; kept < list.size && removed < limit;) {
    const index = count < 0 ? list.size - 1 - kept : kept;
    if (list.at(index).equals(item)) {
      list.remove(index, 1);
      removed++;
    } else kept++;
  }
  call.reply.integer(removed);
  if (removed === 0) return;
  call.changed(entry, "list", "lrem", removed);
  deleteIfEmpty(call, entry, list.size);
}

function parseRank(call: Call, index: number): number {
  if (call.int64(index) === INT64_MIN)
    fail(`ERR value is out of range, value must between ${-INT64_MAX} and ${INT64_MAX}`);
  const rank = call.integer(index);
  if (rank !== 0) return rank;
  return fail(
    "ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... " +
      "or use negative to start from the end of the list",
  );
}

function parseSearch(call: Call): { rank: number; count: number | undefined; depth: number } {
  const search = { rank: 1, count: undefined as number | undefined, depth: Infinity };
  const limit = (index: number): number =>
    call.integerBetween(index + 1, 0, Infinity, `ERR ${call.keyword(index)} can't be negative`) || Infinity;
  for (let index = 3; index < call.count; index += 2) {
    if (index + 1 === call.count) fail(SYNTAX_ERROR);
    if (call.is(index, "RANK")) search.rank = parseRank(call, index + 1);
    else if (call.is(index, "COUNT")) search.count = limit(index);
    else if (call.is(index, "MAXLEN")) search.depth = limit(index);
    else fail(SYNTAX_ERROR);
  }
  return search;
}

function lpos(call: Call): void {
  const { rank, count, depth } = parseSearch(call);
  const { size } = readList(call);
  const item = argument(call, 2);
  const found: number[] = [];
  for (let seen = 0, matches = 0; seen < Math.min(size, depth) && found.length < (count ?? 1); seen++) {
    const index = rank < 0 ? size - 1 - seen : seen;
    if (list.at(index).equals(item) && ++matches >= Math.abs(rank)) found.push(index);
  }
  if (count !== undefined) call.reply.array(found.length);
  else if (found.length === 0) call.reply.null();
  for (const index of found) call.reply.integer(index);
}

const llen = (call: Call): void => call.reply.integer(readList(call).size);
const lmove = (call: Call): void => move(call, parseEnd(call, 3), parseEnd(call, 4));
const rpoplpush = (call: Call): void => move(call, "back", "front");
const blmove = (call: Call): void => blockingMove(call, parseEnd(call, 3), parseEnd(call, 4));
const brpoplpush = (call: Call): void => blockingMove(call, "back", "front");
const blpop = (call: Call): void => blockingPop(call, ValueType.list, popWithKey("front"));
const brpop = (call: Call): void => blockingPop(call, ValueType.list, popWithKey("back"));
const lmpop = (call: Call): void => countedPop(call, popSeveral, false);
const blmpop = (call: Call): void => countedPop(call, popSeveral, true);

const { command } = declare("list");
const POPS = "RW access delete";
const MOVES = [keyAt(1, POPS), keyAt(2, "RW insert")];
const WAITS = "write blocking";

export const listCommands: CommandFamily = {
  group: "list",
  commands: [
    command("lpush", -3, GROW_FAST, "RW insert", (call) => push(call, "front", true), "Adds items on the left"),
    command("rpush", -3, GROW_FAST, "RW insert", (call) => push(call, "back", true), "Adds items on the right"),
    command("lpushx", -3, GROW_FAST, "RW insert", (call) => push(call, "front", false), "LPUSH, if the list exists"),
    command("rpushx", -3, GROW_FAST, "RW insert", (call) => push(call, "back", false), "RPUSH, if the list exists"),
    command("lpop", -2, WRITE_FAST, POPS, (call) => pop(call, "front"), "Takes items from the left"),
    command("rpop", -2, WRITE_FAST, POPS, (call) => pop(call, "back"), "Takes items from the right"),
    command("lmpop", -4, WRITE, [countedKeys(1, POPS)], lmpop, "Takes items from the first list that has any"),
    command("lmove", 5, GROW, MOVES, lmove, "Moves an item from one list to another"),
    command("rpoplpush", 3, GROW, MOVES, rpoplpush, "Moves the last item of one list to the front of another"),
    command("blpop", -3, WAITS, [keysFrom(1, POPS, -2)], blpop, "LPOP that waits for an item"),
    command("brpop", -3, WAITS, [keysFrom(1, POPS, -2)], brpop, "RPOP that waits for an item"),
    command("blmpop", -5, "write blocking", [countedKeys(2, POPS)], blmpop, "LMPOP that waits for an item"),
    command("blmove", 6, `${WAITS} denyoom`, MOVES, blmove, "LMOVE that waits for an item"),
    command("brpoplpush", 4, `${WAITS} denyoom`, MOVES, brpoplpush, "RPOPLPUSH that waits for an item"),
    command("linsert", 5, GROW, "RW insert", linsert, "Adds an item next to another"),
    command("lset", 4, GROW, "RW update", lset, "Replaces the item at an index"),
    command("lrem", 4, WRITE, "RW delete", lrem, "Removes items that equal a value"),
    command("ltrim", 4, WRITE, "RW delete", ltrim, "Keeps only a range of items"),
    command("llen", 2, READ_FAST, "RO", llen, "Counts the items"),
    command("lindex", 3, READ, "RO access", lindex, "Returns the item at an index"),
    command("lrange", 4, READ, "RO access", lrange, "Returns a range of items"),
    command("lpos", -3, READ, "RO access", lpos, "Finds the indexes of a value"),
  ],
};
