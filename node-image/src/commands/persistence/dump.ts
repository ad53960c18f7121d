import type { Call } from "../../engine/call.ts";
import type { CommandSpec } from "../../engine/command.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { keyAt } from "../../engine/key-specs.ts";
import { applyAttributes } from "../../persistence/values.ts";
import { type Dialect, UnsupportedRdbError } from "../../protocol/rdb/format.ts";
import {
  hasValidFooter,
  isPortable,
  type PayloadHandler,
  PayloadWriter,
  readPayload,
} from "../../protocol/rdb/payload.ts";
import type { KeyAttributes } from "../../protocol/rdb/reader.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";
import { ArenaFullError } from "../../store/arena.ts";
import type { Entry } from "../../store/entry.ts";
import { writeValue } from "../../store/key-records.ts";
import { NEVER, ValueType } from "../../store/record.ts";
import { HashView } from "../../store/types/hash-view.ts";
import { CollectionBuilder } from "../../store/types/transfer.ts";
import { hasPassed } from "../deadlines.ts";

const payload = new PayloadWriter();

/** Writes a key's value as one bulk string in the form of DUMP. Without a dialect, fields lose their deadlines. */
export function writePayload(entry: Entry, out: RespWriter, dialect: Dialect | undefined): void {
  writeValue(entry, payload.start(dialect), dialect !== undefined);
  payload.seal();
  out.bulk(payload.buffer, 0, payload.size);
  payload.clear();
}

function dump(call: Call): void {
  const entry = call.read(1);
  if (entry.exists) writePayload(entry, call.reply, call.settings["rdb-dialect"]);
  else call.reply.null();
}

interface RestoreOptions extends KeyAttributes {
  replace: boolean;
  absolute: boolean;
}

function restoreOptions(call: Call): RestoreOptions {
  const options = { replace: false, absolute: false, deadline: -1, idleSeconds: -1, frequency: -1 };
  for (let at = 4; at < call.count; at++) {
    const hasValue = at + 1 < call.count;
    if (call.is(at, "REPLACE")) options.replace = true;
    else if (call.is(at, "ABSTTL")) options.absolute = true;
    else if (call.is(at, "IDLETIME") && hasValue && options.frequency < 0) {
      options.idleSeconds = call.integer(++at);
      if (options.idleSeconds < 0) fail("ERR Invalid IDLETIME value, must be >= 0");
    } else if (call.is(at, "FREQ") && hasValue && options.idleSeconds < 0) {
      options.frequency = call.integer(++at);
      if (options.frequency < 0 || options.frequency > 255) fail("ERR Invalid FREQ value, must be >= 0 and <= 255");
    } else fail(SYNTAX_ERROR);
  }
  return options;
}

function restore(call: Call): void {
  const { keyspace } = call;
  const options = restoreOptions(call);
  const entry = call.write(1);
  const { exists: existed, type } = entry;
  if (existed && !options.replace) fail("BUSYKEY Target key name already exists.");
  const ttl = call.integer(2);
  if (ttl < 0) fail("ERR Invalid TTL value, must be >= 0");
  if (!hasValidFooter(call.bytes, call.start(3), call.end(3))) fail("ERR DUMP payload version or checksum are wrong");
  if (ttl > 0) options.deadline = Math.min(2 ** 63 - 1024, options.absolute ? ttl : ttl + keyspace.now);
  storePayload(call, entry);
  if (ttl > 0 && hasPassed(call, options.deadline)) {
    entry.delete();
    entry.created = false;
    if (existed) call.changed(entry, "generic", "del");
    if (existed) call.propagate("DEL", call.buffer(1));
  } else {
    applyAttributes(entry, options, keyspace.clock);
    entry.created = true;
    call.changed(entry, "generic", "restore");
    call.replaced(entry, type);
    if ((ttl > 0 && !options.absolute) || !isPortable(call.bytes, call.end(3))) propagateRestore(call, entry, options);
  }
  call.reply.ok();
}

/** Leaves the key as it was unless the whole payload is sound. */
function storePayload(call: Call, entry: Entry): void {
  const { settings } = call;
  const handler: PayloadHandler = {
    string: (value) => entry.setBytes(ValueType.string, value.bytes, value.start, value.end),
    collection() {
      const builder = new CollectionBuilder(settings);
      return { add: (part) => builder.add(part), finish: () => builder.storeIn(entry) };
    },
  };
  const maxStringBytes = call.trusted ? Infinity : settings["proto-max-bulk-len"];
  try {
    readPayload(call.bytes, call.start(3), call.end(3), handler, maxStringBytes);
  } catch (error) {
    if (error instanceof ArenaFullError) throw error;
    fail(error instanceof UnsupportedRdbError ? `ERR Bad data format: ${error.message}` : "ERR Bad data format");
  }
}

/** With an absolute deadline, and in a version that a Redis 7.0 replica would not skip. */
function propagateRestore(call: Call, entry: Entry, { deadline }: RestoreOptions): void {
  const out = call.rewrite();
  if (!out) return;
  out.array(call.count + 1);
  for (let at = 0; at < call.count; at++) {
    if (at === 2) out.text(String(BigInt(Math.max(0, deadline))));
    else if (at === 3 && !isPortable(call.bytes, call.end(3))) writePayload(entry, out, undefined);
    else out.bulk(call.bytes, call.start(at), call.end(at));
  }
  out.text("ABSTTL");
  if (entry.type === ValueType.hash) propagateFieldDeadlines(call, entry);
}

/** Redis and Valkey share this command, but no payload that holds the deadlines. */
function propagateFieldDeadlines(call: Call, entry: Entry): void {
  const hash = new HashView().open(entry);
  for (let index = 0; hash.isTimed && index < hash.size; index++) {
    const field = hash.at(index).text();
    if (hash.deadline !== NEVER)
      call.propagate("HPEXPIREAT", call.buffer(1), BigInt(hash.deadline), "FIELDS", 1, field);
  }
}

const RESTORE = { arity: -4, acl: "keyspace dangerous", keys: [keyAt(1, "OW update")], run: restore };

export const dumpCommand: CommandSpec = {
  name: "dump",
  arity: 2,
  flags: "readonly",
  acl: "keyspace",
  tips: "nondeterministic_output",
  keys: [keyAt(1, "RO access")],
  run: dump,
};
export const restoreCommand: CommandSpec = { name: "restore", flags: "write denyoom", ...RESTORE };
export const restoreAskingCommand: CommandSpec = { name: "restore-asking", flags: "write denyoom asking", ...RESTORE };
