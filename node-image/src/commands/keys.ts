import type { Call } from "../engine/call.ts";
import type { CommandFamily, CommandSpec } from "../engine/command.ts";
import { fail, NO_SUCH_KEY, SYNTAX_ERROR } from "../engine/errors.ts";
import { keyAt, keysFrom } from "../engine/key-specs.ts";
import { equalBytes } from "../protocol/bytes.ts";
import { RespWriter } from "../protocol/resp-writer.ts";
import type { Entry } from "../store/entry.ts";
import { TYPE_NAMES } from "../store/record.ts";
import { isListed, matcherFor, readCursor, readScanOptions, type ScanOptions } from "./scan-options.ts";
import { checkDatabase, move, numberAt, SAME_OBJECT, swapDatabases, writeIn } from "./databases.ts";

const SUM_OF_SHARDS = "request_policy:multi_shard response_policy:agg_sum";

/** Replies with the number of keys for which `test` holds. */
function countKeys(test: (call: Call, index: number) => boolean): (call: Call) => void {
  return (call) => {
    let count = 0;
    for (let index = 1; index < call.count; index++) {
      call.keyspace.recycleEntries();
      if (test(call, index)) count++;
    }
    call.reply.integer(count);
  };
}

/** It counts even for a client that otherwise leaves keys untouched. */
function touch(call: Call, index: number): boolean {
  const entry = call.read(index);
  if (entry.exists && !call.keyspace.touches) entry.accessStamp = call.keyspace.clock.touched(entry.accessStamp);
  return entry.exists;
}

function deleteKey(call: Call, index: number): boolean {
  const entry = call.write(index);
  if (!entry.exists) return false;
  entry.delete();
  call.changed(entry, "generic", "del");
  return true;
}

function namesOneKey(call: Call): boolean {
  return (
    call.size(1) === call.size(2) && equalBytes(call.bytes, call.start(1), call.bytes, call.start(2), call.size(1))
  );
}

function rename(call: Call, overwrite: boolean): boolean {
  const source = call.write(1);
  if (!source.exists) fail(NO_SUCH_KEY);
  const target = call.write(2);
  if (namesOneKey(call) || (target.exists && !overwrite)) return false;
  const { type } = target;
  target.delete();
  source.moveTo(target);
  call.touched(target);
  call.changed(source, "generic", "rename_from");
  call.notify(target, "generic", "rename_to");
  call.replaced(target, type);
  return true;
}

function copy(call: Call): void {
  let replace = false;
  const own = call.keyspace.data.number;
  let database = own;
  for (let index = 3; index < call.count; index++) {
    if (call.is(index, "REPLACE")) replace = true;
    else if (call.is(index, "DB") && index + 1 < call.count) database = checkDatabase(call, numberAt(call, ++index));
    else fail(SYNTAX_ERROR);
  }
  if (database === own && namesOneKey(call)) fail(SAME_OBJECT);
  const source = call.read(1);
  const target = writeIn(call, database, 2);
  if (!source.exists || (target.exists && !replace)) return call.reply.integer(0);
  const { type } = target;
  target.delete();
  source.copyTo(target);
  call.changed(target, "generic", "copy_to");
  call.replaced(target, type);
  call.reply.integer(1);
}

/** Shows `visit` the live keys that pass the filters, and returns the next cursor. */
function eachKey(call: Call, cursor: number, options: ScanOptions, visit: (entry: Entry) => void): number {
  return call.keyspace.scan(cursor, options.count, (entry) => {
    if (isListed(call, entry, options)) visit(entry);
  });
}

function scan(call: Call): void {
  const { reply } = call;
  const names = new RespWriter();
  let found = 0;
  const next = eachKey(call, readCursor(call, 1), readScanOptions(call, 2, "TYPE"), (entry) => {
    names.bulk(entry.keyBytes, entry.keyStart, entry.keyEnd);
    found++;
  });
  reply.array(2);
  reply.integerText(next);
  reply.array(found);
  reply.raw(names.bytes, 0, names.length);
  names.release();
}

/** Names go straight into the reply: those of a whole keyspace might not fit on the JavaScript heap. */
function keys(call: Call): void {
  const { reply } = call;
  const header = reply.length;
  let found = 0;
  eachKey(call, 0, { count: Infinity, matches: matcherFor(call.text(1)) }, (entry) => {
    reply.bulk(entry.keyBytes, entry.keyStart, entry.keyEnd);
    found++;
  });
  reply.insertHeader(header, "array", found);
}

function randomKey({ keyspace, reply }: Call): void {
  const name = keyspace.randomKey();
  if (name === undefined) reply.null();
  else reply.text(name);
}

function flush(name: string): CommandSpec {
  function run(call: Call): void {
    if (call.count > 2 || (call.count === 2 && !call.is(1, "SYNC") && !call.is(1, "ASYNC"))) fail(SYNTAX_ERROR);
    const { keyspace } = call;
    call.changes += (name === "flushall" ? keyspace.size : keyspace.data.size) + 1;
    if (name === "flushall") call.dropAllKeys();
    else call.changeDatabases([keyspace.data.number], () => keyspace.flushSelected());
    call.reply.ok();
  }
  const tips = "request_policy:all_shards response_policy:all_succeeded";
  return { name, arity: -1, flags: "write", acl: "keyspace dangerous", tips, run };
}

const commands: CommandSpec[] = [
  {
    name: "del",
    arity: -2,
    flags: "write",
    keys: [keysFrom(1, "RM delete")],
    tips: SUM_OF_SHARDS,
    run: countKeys(deleteKey),
  },
  {
    name: "unlink",
    arity: -2,
    flags: "write fast",
    keys: [keysFrom(1, "RM delete")],
    tips: SUM_OF_SHARDS,
    run: countKeys(deleteKey),
  },
  {
    name: "exists",
    arity: -2,
    flags: "readonly fast",
    keys: [keysFrom(1, "RO")],
    tips: SUM_OF_SHARDS,
    run: countKeys((call, index) => call.peek(index).exists),
  },
  {
    name: "touch",
    arity: -2,
    flags: "readonly fast",
    keys: [keysFrom(1, "RO")],
    tips: SUM_OF_SHARDS,
    run: countKeys(touch),
  },
  {
    name: "type",
    arity: 2,
    flags: "readonly fast",
    keys: [keyAt(1, "RO")],
    run: (call) => call.reply.status(TYPE_NAMES[call.peek(1).type]),
  },
  {
    name: "rename",
    arity: 3,
    flags: "write",
    keys: [keyAt(1, "RW access delete"), keyAt(2, "OW update")],
    run(call) {
      rename(call, true);
      call.reply.ok();
    },
  },
  {
    name: "renamenx",
    arity: 3,
    flags: "write fast",
    keys: [keyAt(1, "RW access delete"), keyAt(2, "OW insert")],
    run: (call) => call.reply.integer(Number(rename(call, false))),
  },
  { name: "copy", arity: -3, flags: "write denyoom", keys: [keyAt(1, "RO access"), keyAt(2, "OW update")], run: copy },
  { name: "move", arity: 3, flags: "write fast", keys: [keyAt(1, "RW access update")], run: move },
  { name: "swapdb", arity: 3, flags: "write fast", acl: "keyspace dangerous", run: swapDatabases },
  {
    name: "scan",
    arity: -2,
    flags: "readonly",
    tips: "nondeterministic_output request_policy:special response_policy:special",
    run: scan,
  },
  {
    name: "keys",
    arity: 2,
    flags: "readonly",
    acl: "keyspace dangerous",
    tips: "request_policy:all_shards nondeterministic_output_order",
    run: keys,
  },
  {
    name: "randomkey",
    arity: 1,
    flags: "readonly",
    tips: "request_policy:all_shards response_policy:special nondeterministic_output",
    run: randomKey,
  },
  {
    name: "dbsize",
    arity: 1,
    flags: "readonly fast",
    tips: "request_policy:all_shards response_policy:agg_sum",
    run: ({ keyspace, reply }) => reply.integer(keyspace.sizeOf(keyspace.data)),
  },
  flush("flushall"),
  flush("flushdb"),
];

export const keyCommands: CommandFamily = {
  group: "generic",
  commands: commands.map((spec) => ({ acl: "keyspace", ...spec })),
};
