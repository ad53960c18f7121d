/** Numbered databases: how many there are, and the commands that cross between them. */
import type { Call } from "../engine/call.ts";
import { fail } from "../engine/errors.ts";
import type { Entry } from "../store/entry.ts";

export const SAME_OBJECT = "ERR source and destination objects are the same";
const NO_SUCH_DATABASE = "ERR DB index is out of range";

export function databaseCount({ settings }: Pick<Call, "settings">): number {
  return settings["cluster-enabled"] ? settings["cluster-databases"] : settings.databases;
}

/** A cluster with one database refuses these commands in Redis's words, and one with several behaves as Valkey. */
export function refuseWithoutDatabases(call: Call, refusal: string): void {
  if (call.settings["cluster-enabled"] && databaseCount(call) === 1)
    fail(`ERR ${refusal} is not allowed in cluster mode`);
}

export function checkDatabase(call: Call, database: number): number {
  return database >= 0 && database < databaseCount(call) ? database : fail(NO_SUCH_DATABASE);
}

export function numberAt(call: Call, index: number, message?: string): number {
  return call.integerBetween(index, -(2 ** 31), 2 ** 31 - 1, message);
}

/** The key at an argument, to change, in another database than the call's own. */
export function writeIn(call: Call, database: number, index: number): Entry {
  const own = call.keyspace.data.number;
  call.keyspace.select(database);
  const entry = call.write(index);
  call.keyspace.select(own);
  return entry;
}

export function move(call: Call): void {
  refuseWithoutDatabases(call, "MOVE");
  const database = checkDatabase(call, numberAt(call, 2));
  if (database === call.keyspace.data.number) fail(SAME_OBJECT);
  const source = call.write(1);
  const target = source.exists ? writeIn(call, database, 1) : undefined;
  call.reply.integer(Number(target?.exists === false));
  if (!target || target.exists) return;
  source.moveTo(target);
  call.touched(target);
  call.changed(source, "generic", "move_from");
  call.notify(target, "generic", "move_to");
}

/** Only in a cluster that is meant to have one shard, as several could not all swap at one moment. */
export function swapDatabases(call: Call): void {
  if (call.settings["cluster-enabled"] && !call.settings["cluster-allow-cross-slot-keys"])
    fail("ERR SWAPDB is not allowed in cluster mode");
  const [first, second] = [
    numberAt(call, 1, "ERR invalid first DB index"),
    numberAt(call, 2, "ERR invalid second DB index"),
  ];
  checkDatabase(call, first);
  checkDatabase(call, second);
  call.changeDatabases([first, second], (keyspace) => keyspace.swap(first, second));
  call.changes++;
  call.reply.ok();
}
