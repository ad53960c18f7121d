import type { Call } from "../../engine/call.ts";
import type { CommandFamily } from "../../engine/command.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { countedKeys, keyAt, keysFrom } from "../../engine/key-specs.ts";
import type { Entry } from "../../store/entry.ts";
import { ValueType } from "../../store/record.ts";
import { Draft } from "../../store/types/holder.ts";
import { SetView } from "../../store/types/set-view.ts";
import { shared } from "../../store/types/shared-views.ts";
import { declare, GROW, GROW_FAST, READ, READ_FAST, WRITE_FAST } from "./declare.ts";
import {
  argument,
  deleteIfEmpty,
  deleteNamed,
  indexesBetween,
  MUST_BE_POSITIVE,
  replySlice,
  storeResult,
} from "./elements.ts";
import { NO_KEYS } from "./multi-pop.ts";
import { pickRandom, randomIndex } from "./random-pick.ts";
import { scanPairs } from "./scan.ts";
import { countCommon, eachCommon, eachOnlyInFirst, parseLimit, unionOf } from "./set-algebra.ts";

const set = shared(new SetView());

const readSet = (call: Call): SetView => set.open(call.read(1, ValueType.set));

function writeSet(call: Call): Entry {
  const entry = call.write(1, ValueType.set);
  set.open(entry, call.settings);
  return entry;
}

function sadd(call: Call): void {
  const entry = writeSet(call);
  let added = 0;
  for (let index = 2; index < call.count; index++) if (set.add(argument(call, index))) added++;
  if (added > 0) call.changed(entry, "set", "sadd", added);
  call.reply.integer(added);
}

function sismember(call: Call): void {
  call.reply.integer(Number(readSet(call).find(argument(call, 2))));
}

function smismember(call: Call): void {
  readSet(call);
  call.reply.array(call.count - 2);
  for (let index = 2; index < call.count; index++) call.reply.integer(Number(set.find(argument(call, index))));
}

function replyMembers({ reply }: Call, members: SetView): void {
  reply.set(members.size);
  for (let index = 0; index < members.size; index++) replySlice(reply, members.at(index));
}

function smove(call: Call): void {
  const source = writeSet(call);
  if (!source.exists) return call.reply.integer(0);
  const destination = call.write(2, ValueType.set);
  const member = argument(call, 3);
  const isMember = set.find(member);
  call.reply.integer(Number(isMember));
  if (!isMember || source === destination) return;
  set.delete(member);
  call.changed(source, "set", "srem");
  deleteIfEmpty(call, source, set.size);
  if (set.open(destination, call.settings).add(member)) call.changed(destination, "set", "sadd");
}

function spop(call: Call): void {
  if (call.count > 3) fail(SYNTAX_ERROR);
  const isCounted = call.count === 3;
  const wanted = isCounted ? call.integerBetween(2, 0, Infinity, MUST_BE_POSITIVE) : 1;
  const entry = writeSet(call);
  const count = Math.min(wanted, set.size);
  if (count === 0) return isCounted ? call.reply.set(0) : call.reply.null();
  const left = set.size - count;
  if (isCounted && left === 0) {
    replyMembers(call, set);
    call.propagate("DEL", entry.name);
  } else {
    if (isCounted) call.reply.set(count);
    while (set.size > left) popRandomMember(call);
  }
  call.changed(entry, "set", "spop", count);
  deleteIfEmpty(call, entry, left);
}

function popRandomMember(call: Call): void {
  const index = randomIndex(set.size);
  const member = set.at(index);
  replySlice(call.reply, member);
  const writer = call.rewrite();
  if (writer) {
    writer.array(3);
    writer.text("SREM");
    replySlice(writer, argument(call, 1));
    replySlice(writer, member);
  }
  set.deleteAt(index);
}

function readSets(call: Call, first: number, end = call.count): SetView[] {
  return indexesBetween(first, end).map((index) => new SetView().open(call.read(index, ValueType.set)));
}

type Operation = (sources: SetView[], result: SetView) => void;

const intersection: Operation = (sources, result) => eachCommon(sources, (member) => result.addNew(member));
const difference: Operation = (sources, result) => eachOnlyInFirst(sources, (member) => result.addNew(member));

function combine(call: Call, firstKey: number, operation: Operation): Draft {
  const result = new Draft();
  operation(readSets(call, firstKey), set.open(result, call.settings));
  return result;
}

const replying = (operation: Operation) => (call: Call) => replyMembers(call, set.open(combine(call, 1, operation)));

function sinter(call: Call): void {
  const { reply } = call;
  const start = reply.length;
  let count = 0;
  eachCommon(readSets(call, 1), (member) => {
    replySlice(reply, member);
    count++;
    return false;
  });
  reply.insertHeader(start, "set", count);
}

const storing = (operation: Operation) => (call: Call) =>
  storeResult(call, 1, combine(call, 2, operation), set.size, "set", call.command!.name);

function sintercard(call: Call): void {
  const end = 2 + call.integerBetween(1, 1, Infinity, NO_KEYS);
  if (end > call.count) fail("ERR Number of keys can't be greater than number of args");
  let limit = Infinity;
  for (let index = end; index < call.count; index += 2) limit = parseLimit(call, index);
  call.reply.integer(countCommon(readSets(call, 2, end), limit));
}

const scard = (call: Call): void => call.reply.integer(readSet(call).size);
const srem = (call: Call): void => deleteNamed(call, writeSet(call), set, "set", "srem");
const smembers = (call: Call): void => replyMembers(call, readSet(call));

const { command, unordered, random } = declare("set");
const SOURCES = [keysFrom(1, "RO access")];
const stores = (flags: string) => [keyAt(1, flags), keysFrom(2, "RO access")];

export const setCommands: CommandFamily = {
  group: "set",
  commands: [
    command("sadd", -3, GROW_FAST, "RW insert", sadd, "Adds members"),
    command("srem", -3, WRITE_FAST, "RW delete", srem, "Removes members"),
    command("smove", 4, WRITE_FAST, [keyAt(1, "RW access delete"), keyAt(2, "RW insert")], smove, "Moves a member"),
    random("spop", -2, WRITE_FAST, "RW access delete", spop, "Takes random members"),
    command("scard", 2, READ_FAST, "RO", scard, "Counts the members"),
    command("sismember", 3, READ_FAST, "RO", sismember, "Says whether a value is a member"),
    command("smismember", -3, READ_FAST, "RO access", smismember, "Says which of several values are members"),
    unordered("smembers", 2, READ, "RO access", smembers, "Returns all members"),
    random("srandmember", -2, READ, "RO access", (call) => pickRandom(call, readSet), "Returns random members"),
    random("sscan", -3, READ, "RO access", (call) => scanPairs(call, readSet), "Walks the members in steps"),
    unordered("sinter", -2, READ, SOURCES, sinter, "Returns the members that all sets have"),
    unordered("sunion", -2, READ, SOURCES, replying(unionOf), "Returns the members that any set has"),
    unordered("sdiff", -2, READ, SOURCES, replying(difference), "Returns the members that only the first set has"),
    command("sintercard", -3, READ, [countedKeys(1, "RO access")], sintercard, "Counts the members that all sets have"),
    command("sinterstore", -3, GROW, stores("OW update"), storing(intersection), "Stores the result of SINTER"),
    command("sunionstore", -3, GROW, stores("OW update"), storing(unionOf), "Stores the result of SUNION"),
    command("sdiffstore", -3, GROW, stores("OW update"), storing(difference), "Stores the result of SDIFF"),
  ],
};
