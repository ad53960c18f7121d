import { inDatabase, keysByDatabase } from "../databases.ts";
import { type Command, listOf, type Reply, run } from "../link.ts";
import { fieldsOf, type LiveNode } from "./node.ts";

const TIMEOUT_MS = 20_000;

type Key = string | Buffer;

export function runIn({ link }: LiveNode, database: number, commands: readonly Command[]): Promise<Reply[]> {
  return inDatabase(database, commands, (pipeline) => run(link, pipeline, TIMEOUT_MS));
}

/** The databases that may have keys now. A client can fill one at any time, so the observation will not do. */
export async function databasesInUse(node: LiveNode): Promise<number[]> {
  if (node.databaseCount === 1) return [0];
  const [info] = await run(node.link, [["INFO", "keyspace"]], TIMEOUT_MS);
  return [...keysByDatabase(fieldsOf(info)).keys()];
}

/** Those of the slots that have a key in any of the databases. */
export async function filledSlots(
  node: LiveNode,
  databases: readonly number[],
  slots: readonly number[],
): Promise<number[]> {
  const commands = slots.map((slot): Command => ["CLUSTER", "COUNTKEYSINSLOT", slot]);
  const counts = await Promise.all(databases.map((database) => runIn(node, database, commands)));
  return slots.filter((_, index) => counts.some((list) => list[index] !== 0));
}

/** For each slot that has keys in the database, at most `count` of them. */
export async function keysOfSlots(
  node: LiveNode,
  database: number,
  slots: readonly number[],
  count: number,
): Promise<Key[][]> {
  const commands = slots.map((slot): Command => ["CLUSTER", "GETKEYSINSLOT", slot, count]);
  const lists = (await runIn(node, database, commands)).map((list) => listOf(list).filter(isKey));
  return lists.filter((keys) => keys.length > 0);
}

function isKey(reply: Reply): reply is Key {
  return typeof reply === "string" || Buffer.isBuffer(reply);
}
