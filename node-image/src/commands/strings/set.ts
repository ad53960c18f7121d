/** The commands that replace or remove a whole string. Replicas never get a comparison, which not all of them know. */
import { type Call, ofType } from "../../engine/call.ts";
import { fail, wrongArity } from "../../engine/errors.ts";
import type { Word } from "../../protocol/resp-writer.ts";
import type { Entry } from "../../store/entry.ts";
import { NEVER, ValueType } from "../../store/record.ts";
import { deadlineAt, hasPassed, type TimeUnit } from "../deadlines.ts";
import { replyString } from "../string-value.ts";
import { compares, COMPARISONS, deadlineOf, operands, Option, optionAt, readOptions, TIMES } from "./options.ts";

const STRING = ValueType.string;

/** Stores the argument at `index` as the key's value. An undefined deadline keeps the old one. */
function replace(call: Call, entry: Entry, index: number, deadline: number | undefined): void {
  const { type } = entry;
  entry.setBytes(STRING, call.bytes, call.start(index), call.end(index), deadline !== undefined && deadline !== NEVER);
  if (deadline !== undefined) entry.deadline = deadline;
  call.changes++;
  call.touched(entry);
  call.replaced(entry, type);
}

function store(call: Call, entry: Entry, index: number, deadline: number | undefined): void {
  if (deadline !== undefined && hasPassed(call, deadline)) return remove(call, entry);
  replace(call, entry, index, deadline);
  call.notify(entry, "string", "set");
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

/** Deletes the key at argument 1, if it is there. */
export function remove(call: Call, entry: Entry): void {
  if (!entry.exists) return;
  entry.delete();
  call.changed(entry, "generic", "del");
  call.rewrite()?.words(["DEL", call.buffer(1)]);
}

function meetsCondition(call: Call, entry: Entry, options: number): boolean {
  if (!entry.exists) return !(options & (Option.XX | Option.IFEQ | Option.IFDEQ));
  if (options & Option.NX) return false;
  return !(options & COMPARISONS) || compares(call, ofType(entry, STRING), options, operands.comparison);
}

export function set(call: Call): void {
  const options = readOptions(call, 3, ~Option.PERSIST);
  const deadline = deadlineOf(call, options);
  if (options & Option.GET) replyString(call, call.read(1, STRING));
  const entry = call.write(1);
  const applies = meetsCondition(call, entry, options);
  if (applies) store(call, entry, 2, options & Option.KEEPTTL ? undefined : deadline);
  if (applies && deadline === NEVER && options & (Option.GET | COMPARISONS)) propagatePlainly(call);
  if (options & Option.GET) return;
  if (applies) call.reply.ok();
  else call.reply.null();
}

function propagatePlainly(call: Call): void {
  const writer = call.rewrite();
  if (!writer) return;
  const words: Word[] = [call.buffer(0), call.buffer(1), call.buffer(2)];
  for (let index = 3; index < call.count; index++) {
    if (optionAt(call, index) & COMPARISONS) index++;
    else if (!call.is(index, "GET")) words.push(call.buffer(index));
  }
  writer.words(words);
}

export function setWithLifetime(call: Call, unit: TimeUnit): void {
  const deadline = deadlineAt(call, 2, unit, "positive");
  store(call, call.write(1), 3, deadline);
  call.reply.ok();
}

export function setIfAbsent(call: Call): void {
  const entry = call.write(1);
  call.reply.integer(Number(!entry.exists));
  if (!entry.exists) store(call, entry, 2, NEVER);
}

export function getAndSet(call: Call): void {
  replyString(call, call.read(1, STRING));
  store(call, call.write(1), 2, NEVER);
  call.rewrite()?.words(["SET", call.buffer(1), call.buffer(2)]);
}

export function setMany(call: Call, onlyIfAbsent: boolean): void {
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

export function setManyWithLifetime(call: Call): void {
  const end = 2 + 2 * call.integerBetween(1, 1, 2 ** 31 - 1, "ERR invalid numkeys value");
  if (end > call.count) fail("ERR wrong number of key-value pairs");
  const options = readOptions(call, end, Option.NX | Option.XX | Option.KEEPTTL | TIMES);
  const deadline = deadlineOf(call, options);
  for (let index = 2; options & (Option.NX | Option.XX) && index < end; index += 2) {
    if (!meetsCondition(call, call.write(index), options)) return call.reply.integer(0);
  }
  for (let index = 2; index < end; index += 2) {
    call.keyspace.recycleEntries();
    const entry = call.write(index);
    replace(call, entry, index + 1, options & Option.KEEPTTL ? undefined : deadline);
    if (deadline !== NEVER) call.notify(entry, "generic", "expire");
    call.notify(entry, "string", "set");
  }
  call.reply.integer(1);
  if (deadline === NEVER) return;
  const exactly = (word: string, at: number): Word => (at < end || !(optionAt(call, at) & TIMES) ? word : "PXAT");
  call.rewrite()?.words(call.texts().map((word, at) => (at === operands.time ? BigInt(deadline) : exactly(word, at))));
}

export function deleteIf(call: Call): void {
  if (call.count !== 2 && call.count !== 4) fail(wrongArity("delex"));
  const entry = call.count === 2 ? call.write(1) : call.read(1);
  let applies = entry.exists;
  if (applies && call.count === 4) {
    if (entry.type !== STRING) fail("ERR Key should be of string type if conditions are specified");
    const comparison =
      optionAt(call, 2) & COMPARISONS || fail("ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE");
    applies = compares(call, entry, comparison, 3);
  }
  if (applies) remove(call, entry);
  call.reply.integer(Number(applies));
}

export function deleteIfEqual(call: Call): void {
  const entry = call.write(1, STRING);
  const applies = entry.exists && compares(call, entry, Option.IFEQ, 2);
  if (applies) remove(call, entry);
  call.reply.integer(Number(applies));
}
