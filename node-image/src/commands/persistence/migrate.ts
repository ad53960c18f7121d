import { setTimeout as sleep } from "node:timers/promises";
import type { ClientCall } from "../../engine/client-call.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { keyAt, keysAfter, type KeyUse } from "../../engine/key-specs.ts";
import { SlotState } from "../../engine/routing.ts";
import { Suspension } from "../../engine/suspension.ts";
import { type MigrationTarget, targetError } from "../../migration/migrate-links.ts";
import type { Frame } from "../../protocol/frame.ts";
import { SLOT_COUNT } from "../../protocol/slots.ts";
import type { Entry } from "../../store/entry.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { KeyBatch } from "./key-batch.ts";

type Needs = Pick<Parts, "access" | "cluster" | "config" | "keyspace" | "migrationLinks" | "pause" | "propagation">;

const KEY_FLAGS = "RW access delete";
const FIRST_OPTION = 6;
const PAUSE_POLL_MS = 10;
/** What one MIGRATE takes from its SLOTS, which keeps each of its two steps to a few milliseconds. */
const BATCH = { keys: 2048, bytes: 1024 * 1024 };

interface Options {
  copy: boolean;
  replace: boolean;
  credentials: string[];
  /** Given with SLOTS, which stands for any keys of these slots. */
  slots?: number[];
}

function findKeys(frame: Frame): KeyUse[] {
  for (let at = FIRST_OPTION; at < frame.count; at++) {
    if (frame.is(at, "AUTH")) at += 1;
    else if (frame.is(at, "AUTH2")) at += 2;
    else if (frame.is(at, "SLOTS") && frame.size(3) === 0) return [];
    else if (frame.is(at, "KEYS")) {
      const length = frame.size(3) === 0 ? frame.count - at - 1 : 0;
      return Array.from({ length }, (_, offset) => ({ index: at + 1 + offset, flags: KEY_FLAGS }));
    }
  }
  return [{ index: 3, flags: KEY_FLAGS }];
}

function parseOptions(call: ClientCall, node: Needs): Options {
  const options: Options = { copy: false, replace: false, credentials: [] };
  for (let at = FIRST_OPTION; at < call.count; at++) {
    if (call.is(at, "COPY")) options.copy = true;
    else if (call.is(at, "REPLACE")) options.replace = true;
    else if (call.is(at, "AUTH") && at + 1 < call.count) options.credentials = [call.text(++at)];
    else if (call.is(at, "AUTH2") && at + 2 < call.count) options.credentials = [call.text(++at), call.text(++at)];
    else if (call.is(at, "SLOTS") && call.size(3) === 0 && at + 1 < call.count && !options.copy) {
      return { ...options, slots: parseSlots(call, node, at + 1) };
    } else if (!call.is(at, "KEYS")) fail(SYNTAX_ERROR);
    else if (call.size(3) === 0) break;
    else fail("ERR When using MIGRATE KEYS option, the key argument must be set to the empty string");
  }
  return options;
}

function parseSlots(call: ClientCall, node: Needs, first: number): number[] {
  const { access, cluster } = node;
  if (!access.mayChangeAnyKey(call)) fail("NOPERM MIGRATE with SLOTS needs access to all keys");
  const routing = cluster.routing ?? fail("ERR This instance has cluster support disabled");
  if (!routing.healthy) fail("CLUSTERDOWN The cluster is down");
  const slots = new Set<number>();
  for (let at = first; at < call.count; at++) {
    const slot = call.integerBetween(at, 0, SLOT_COUNT - 1, "ERR Invalid or out of range slot");
    const isLeaving = routing.states[slot] === (SlotState.mine | SlotState.migrating);
    slots.add(isLeaving ? slot : fail(`ERR Slot ${slot} is not migrating from this node`));
  }
  return [...slots];
}

function parseTarget(call: ClientCall, credentials: string[]): MigrationTarget {
  const timeout = call.integer(5);
  const timeoutMs = timeout <= 0 ? 1000 : Math.min(timeout, 2 ** 31 - 1);
  return { host: call.text(1), port: Number(call.text(2)), database: call.integer(4), credentials, timeoutMs };
}

/** The node goes on serving while the target answers. Only writes to the keys in flight wait for the outcome. */
function migrate(call: ClientCall, node: Needs): void {
  const options = parseOptions(call, node);
  const target = parseTarget(call, options.credentials);
  if (call.nested) fail("ERR MIGRATE cannot run inside a transaction or a script");
  const batch = new KeyBatch(node, options.replace);
  if (options.slots) gatherFromSlots(call, options.slots, batch);
  else gatherNamed(call, batch);
  if (batch.keys.size === 0) return options.slots ? replyKeysLeft(call, options.slots) : call.reply.status("NOKEY");
  node.pause.lockKeys(batch.keys);
  void send(node, new Suspension(call), target, batch, options);
}

function gatherNamed(call: ClientCall, batch: KeyBatch): void {
  for (const { index } of findKeys(call)) {
    call.keyspace.recycleEntries();
    const entry = call.peek(index);
    if (entry.exists) batch.add(entry);
  }
}

function gatherFromSlots({ keyspace }: ClientCall, slots: readonly number[], batch: KeyBatch): void {
  let seen = 0;
  const visit = (entry: Entry): void => {
    seen++;
    if (entry.deadline < keyspace.now) keyspace.expire(entry);
    else if (batch.commands.length < BATCH.bytes) batch.add(entry);
  };
  for (const slot of slots) if (seen < BATCH.keys) keyspace.scanSlot(slot, BATCH.keys - seen, visit, [keyspace.data]);
}

function replyKeysLeft({ keyspace, reply }: ClientCall, slots: readonly number[]): void {
  reply.integer(slots.reduce((sum, slot) => sum + keyspace.data.index.counts[slot]!, 0));
}

async function deliver({ migrationLinks }: Needs, target: MigrationTarget, first: KeyBatch) {
  const attempt = ({ commands, keys }: KeyBatch) =>
    migrationLinks.deliver(target, commands.bytes.subarray(0, commands.length), keys.size);
  const delivery = await attempt(first);
  const { batch, positions } = first.refusedHashes(delivery.replies);
  if (positions.length === 0 || delivery.failure !== undefined) return delivery;
  const retry = await attempt(batch);
  const replies = [...delivery.replies];
  for (const [at, reply] of retry.replies.entries()) replies[positions[at]!] = reply;
  return { ...retry, replies };
}

async function send(
  node: Needs,
  suspension: Suspension,
  target: MigrationTarget,
  batch: KeyBatch,
  options: Options,
): Promise<void> {
  const { pause } = node;
  const { commands, keys } = batch;
  const delivery = await deliver(node, target, batch);
  while (!pause.mayEndMigration && !options.copy) await sleep(PAUSE_POLL_MS);
  // First, so that the writers who waited go before this client's next MIGRATE.
  pause.unlockKeys(keys);
  suspension.finish((call) => {
    if (!options.copy) {
      if (call.onReplica) fail("ERR this node became a replica during MIGRATE; its keys were kept");
      batch.deleteTaken(call, delivery.replies);
    }
    const failure = targetError(delivery.replies) ?? delivery.failure;
    if (failure !== undefined) call.replyError(failure);
    else if (options.slots) replyKeysLeft(call, options.slots);
    else call.reply.ok();
  });
  if (delivery.failure === undefined) commands.release();
}

export const migrateCommand: AdminSpec<Needs> = {
  name: "migrate",
  arity: -6,
  flags: "write",
  acl: "keyspace dangerous",
  tips: "nondeterministic_output",
  keys: [keyAt(3, KEY_FLAGS), keysAfter("KEYS", -2, `${KEY_FLAGS} incomplete`, -1)],
  findKeys,
  run: migrate,
};
