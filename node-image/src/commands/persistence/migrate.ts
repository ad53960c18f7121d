import { setTimeout as sleep } from "node:timers/promises";
import { type Delivery, type MigrationTarget, targetError } from "../../persistence/migration.ts";
import type { Frame } from "../../protocol/frame.ts";
import { RespWriter } from "../../protocol/resp-writer.ts";
import type { Entry } from "../../store/entry.ts";
import { NEVER } from "../../store/record.ts";
import type { Call } from "../core/call.ts";
import type { CommandSpec } from "../core/command.ts";
import { fail, SYNTAX_ERROR } from "../core/errors.ts";
import { keyAt, keysAfter, type KeyUse } from "../core/key-specs.ts";
import { Suspension } from "../core/suspension.ts";
import { writePayload } from "./dump.ts";

const KEY_FLAGS = "RW access delete";
const FIRST_OPTION = 6;
const PAUSE_POLL_MS = 10;

interface Options {
  copy: boolean;
  replace: boolean;
  credentials: string[];
}

/** The keys that exist, and a RESTORE for each. */
interface Batch {
  readonly names: string[];
  readonly indexes: number[];
  readonly commands: RespWriter;
}

function findKeys(frame: Frame): KeyUse[] {
  for (let at = FIRST_OPTION; at < frame.count; at++) {
    if (frame.is(at, "AUTH")) at += 1;
    else if (frame.is(at, "AUTH2")) at += 2;
    else if (frame.is(at, "KEYS")) {
      const length = frame.size(3) === 0 ? frame.count - at - 1 : 0;
      return Array.from({ length }, (_, offset) => ({ index: at + 1 + offset, flags: KEY_FLAGS }));
    }
  }
  return [{ index: 3, flags: KEY_FLAGS }];
}

function parseOptions(call: Call): Options {
  const options: Options = { copy: false, replace: false, credentials: [] };
  for (let at = FIRST_OPTION; at < call.count; at++) {
    if (call.is(at, "COPY")) options.copy = true;
    else if (call.is(at, "REPLACE")) options.replace = true;
    else if (call.is(at, "AUTH") && at + 1 < call.count) options.credentials = [call.text(++at)];
    else if (call.is(at, "AUTH2") && at + 2 < call.count) options.credentials = [call.text(++at), call.text(++at)];
    else if (!call.is(at, "KEYS")) fail(SYNTAX_ERROR);
    else if (call.size(3) === 0) break;
    else fail("ERR When using MIGRATE KEYS option, the key argument must be set to the empty string");
  }
  return options;
}

function parseTarget(call: Call, credentials: string[]): MigrationTarget {
  const timeout = call.integer(5);
  const timeoutMs = timeout <= 0 ? 1000 : Math.min(timeout, 2 ** 31 - 1);
  return { host: call.text(1), port: Number(call.text(2)), database: call.integer(4), credentials, timeoutMs };
}

/** The node goes on serving while the target answers. Only writes to the keys in flight wait for the outcome. */
function migrate(call: Call): void {
  const options = parseOptions(call);
  const target = parseTarget(call, options.credentials);
  if (call.nested) fail("ERR MIGRATE cannot run inside a transaction or a script");
  const batch = gather(call, options.replace);
  if (batch.names.length === 0) return call.reply.status("NOKEY");
  call.server.pause.lockKeys(batch.names);
  void send(new Suspension(call), target, batch, options.copy);
}

function gather(call: Call, replace: boolean): Batch {
  const batch: Batch = { names: [], indexes: [], commands: new RespWriter() };
  const seen = new Set<string>();
  for (const { index } of findKeys(call)) {
    const name = call.text(index);
    call.server.keyspace.recycleEntries();
    const entry = call.peek(index);
    if (!entry.exists || seen.has(name)) continue;
    seen.add(name);
    batch.names.push(name);
    batch.indexes.push(index);
    writeRestore(call, entry, replace, batch.commands);
  }
  return batch;
}

function writeRestore({ server }: Call, entry: Entry, replace: boolean, out: RespWriter): void {
  out.array(replace ? 5 : 4);
  out.text(server.config.values["cluster-enabled"] ? "RESTORE-ASKING" : "RESTORE");
  out.bulk(entry.keyBytes, entry.keyStart, entry.keyEnd);
  const ttl = entry.deadline === NEVER ? 0 : Math.max(1, entry.deadline - server.keyspace.now);
  if (Number.isSafeInteger(ttl)) out.integerText(ttl);
  else out.text(String(BigInt(ttl)));
  writePayload(entry, out);
  if (replace) out.text("REPLACE");
}

async function send(suspension: Suspension, target: MigrationTarget, batch: Batch, copy: boolean): Promise<void> {
  const { persistence, pause } = suspension.call.server;
  const { commands, names } = batch;
  const delivery = await persistence.migrationLinks.deliver(
    target,
    commands.bytes.subarray(0, commands.length),
    names.length,
  );
  if (delivery.failure === undefined) commands.release();
  // A failover waits for the replication offset to stand still, and the deletions would move it.
  while (pause.writesPaused && !copy) await sleep(PAUSE_POLL_MS);
  // First, so that the writers who waited go before this client's next MIGRATE.
  pause.unlockKeys(names);
  suspension.finish((call) => {
    if (!copy) deleteMoved(call, batch, delivery);
    const failure = targetError(delivery.replies) ?? delivery.failure;
    if (failure === undefined) call.reply.ok();
    else call.replyError(failure);
  });
}

function deleteMoved(call: Call, { indexes }: Batch, { replies }: Delivery): void {
  if (call.server.replication.isReplica) fail("ERR this node became a replica during MIGRATE; its keys were kept");
  const deleted: number[] = [];
  for (const [position, reply] of replies.entries()) {
    call.server.keyspace.recycleEntries();
    const entry = call.write(indexes[position]!);
    if (reply !== "+OK" || !entry.exists) continue;
    entry.delete();
    call.changed(entry, "generic", "del");
    deleted.push(indexes[position]!);
  }
  const out = deleted.length > 0 ? call.rewrite() : undefined;
  out?.array(1 + deleted.length);
  out?.text("DEL");
  for (const index of deleted) out?.bulk(call.bytes, call.start(index), call.end(index));
}

export const migrateCommand: CommandSpec = {
  name: "migrate",
  arity: -6,
  flags: "write",
  acl: "keyspace dangerous",
  tips: "nondeterministic_output",
  keys: [keyAt(3, KEY_FLAGS), keysAfter("KEYS", -2, `${KEY_FLAGS} incomplete`, -1)],
  findKeys,
  run: migrate,
};
