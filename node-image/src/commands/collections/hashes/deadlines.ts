/** The commands that name their fields after FIELDS. Replicas get absolute times, in forms that Redis and Valkey share. */
import type { Call } from "../../../engine/call.ts";
import type { CommandSpec } from "../../../engine/command.ts";
import { keyAt } from "../../../engine/key-specs.ts";
import type { Word } from "../../../protocol/resp-writer.ts";
import type { Entry } from "../../../store/entry.ts";
import { NEVER } from "../../../store/record.ts";
import { Slice } from "../../../store/types/slice.ts";
import {
  DEADLINE_CONDITIONS,
  hasPassed,
  MILLISECONDS,
  SECONDS,
  type TimeUnit,
  UNIX_MILLISECONDS,
  UNIX_SECONDS,
} from "../../deadlines.ts";
import { declare, GROW_FAST, READ_FAST, WRITE_FAST } from "../declare.ts";
import { argument, deleteIfEmpty } from "../elements.ts";
import { fieldsChanged, findLive, hash, isDue, readHash, replyField, writeHash } from "./access.ts";
import { fieldDeadlineAt, fieldOptions, fieldsAndCondition, onlyFields } from "./field-options.ts";

const Outcome = { noField: -2, noDeadline: -1, refused: 0, done: 1, deleted: 2 } as const;

const givenValue = new Slice();

function propagate(call: Call, name: string, options: Word[], fields: readonly number[], width = 1): void {
  const writer = fields.length > 0 ? call.rewrite() : undefined;
  if (!writer) return;
  const words = fields.flatMap((index) =>
    width === 1 ? [call.buffer(index)] : [call.buffer(index), call.buffer(index + 1)],
  );
  writer.words([name, call.buffer(1), ...options, "FIELDS", fields.length, ...words]);
}

/** For the field that the view is on. */
function applyDeadline(call: Call, index: number, deadline: number): void {
  if (hasPassed(call, deadline)) hash.delete(argument(call, index));
  else hash.setDeadline(argument(call, index), deadline);
}

/** Replicas get an HDEL for each of `batches`. */
function announceDeletion(
  call: Call,
  entry: Entry,
  deleted: readonly number[],
  batches = deleted.map((index) => [index]),
): void {
  if (deleted.length === 0) return;
  const { size } = hash;
  fieldsChanged(call, entry, "hdel", deleted);
  for (const batch of batches)
    call.rewrite()?.words(["HDEL", call.buffer(1), ...batch.map((index) => call.buffer(index))]);
  deleteIfEmpty(call, entry, size);
}

function hexpire(call: Call, unit: TimeUnit): void {
  const entry = writeHash(call);
  const deadline = fieldDeadlineAt(call, 2, unit);
  const { fields, condition } = fieldsAndCondition(call);
  const deletes = hasPassed(call, deadline);
  const changed: number[] = [];
  call.reply.array(fields.length);
  for (const index of fields) {
    if (!findLive(call, entry, argument(call, index))) call.reply.integer(Outcome.noField);
    else if (condition && !DEADLINE_CONDITIONS[condition]!(hash.deadline, deadline))
      call.reply.integer(Outcome.refused);
    else {
      applyDeadline(call, index, deadline);
      changed.push(index);
      call.reply.integer(deletes ? Outcome.deleted : Outcome.done);
    }
  }
  if (deletes) return announceDeletion(call, entry, changed);
  fieldsChanged(call, entry, "hexpire", changed);
  propagate(call, "HPEXPIREAT", condition ? [BigInt(deadline), condition] : [BigInt(deadline)], changed);
}

function httl(call: Call, unit: TimeUnit): void {
  const { keyspace, reply } = call;
  readHash(call);
  const fields = onlyFields(call);
  reply.array(fields.length);
  for (const index of fields) {
    if (!hash.find(argument(call, index)) || hash.deadline <= keyspace.now) reply.integer(Outcome.noField);
    else if (hash.deadline === NEVER) reply.integer(Outcome.noDeadline);
    else reply.integer(Math.ceil((hash.deadline - (unit.relative ? keyspace.now : 0)) / unit.milliseconds));
  }
}

function hpersist(call: Call): void {
  const entry = writeHash(call);
  const fields = onlyFields(call);
  const changed: number[] = [];
  call.reply.array(fields.length);
  for (const index of fields) {
    if (!findLive(call, entry, argument(call, index))) call.reply.integer(Outcome.noField);
    else if (hash.deadline === NEVER) call.reply.integer(Outcome.noDeadline);
    else {
      hash.setDeadline(argument(call, index), NEVER);
      changed.push(index);
      call.reply.integer(Outcome.done);
    }
  }
  fieldsChanged(call, entry, "hpersist", changed);
}

function hgetdel(call: Call): void {
  const entry = writeHash(call);
  const fields = onlyFields(call);
  call.reply.array(fields.length);
  announceDeletion(
    call,
    entry,
    fields.filter((index) => replyField(call, entry, index) && hash.delete(argument(call, index))),
    [fields],
  );
}

function hgetex(call: Call): void {
  const entry = writeHash(call);
  const { fields, lifetime } = fieldOptions(call, "PERSIST");
  const deadline = lifetime === "word" ? NEVER : lifetime;
  const changed: number[] = [];
  call.reply.array(fields.length);
  for (const index of fields) {
    if (!replyField(call, entry, index) || deadline === undefined || (deadline === NEVER && hash.deadline === NEVER))
      continue;
    applyDeadline(call, index, deadline);
    changed.push(index);
  }
  if (deadline === undefined || changed.length === 0) return;
  if (hasPassed(call, deadline)) return announceDeletion(call, entry, changed);
  fieldsChanged(call, entry, deadline === NEVER ? "hpersist" : "hexpire", changed);
  if (deadline === NEVER) propagate(call, "HPERSIST", [], fields);
  else propagate(call, "HPEXPIREAT", [BigInt(deadline)], fields);
}

function hsetex(call: Call): void {
  const { fields, lifetime, ofFields, ofKey } = fieldOptions(call, "KEEPTTL");
  const entry = writeHash(call);
  const isThere = (index: number): boolean => findLive(call, entry, argument(call, index));
  const found = ofFields || lifetime === "word" ? fields.filter(isThere).length : 0;
  const suitsFields = !ofFields || found === (ofFields === "FXX" ? fields.length : 0);
  const applies = suitsFields && (!ofKey || entry.exists === (ofKey === "XX"));
  call.reply.integer(Number(applies));
  if (!applies) return;

  for (const index of fields) {
    const field = argument(call, index);
    const kept = lifetime === "word" && hash.find(field) && !isDue(call) ? hash.deadline : NEVER;
    hash.set(field, argument(call, index + 1, givenValue), typeof lifetime === "number" ? lifetime : kept);
  }
  fieldsChanged(call, entry, "hset", fields);
  if (typeof lifetime === "number" && hasPassed(call, lifetime)) {
    return announceDeletion(
      call,
      entry,
      fields.filter((index) => hash.delete(argument(call, index))),
    );
  }
  if (typeof lifetime === "number") fieldsChanged(call, entry, "hexpire", fields);
  const time = lifetime === undefined ? [] : lifetime === "word" ? ["KEEPTTL"] : ["PXAT", BigInt(lifetime)];
  propagate(call, "HSETEX", ofFields ? [ofFields, ...time] : time, fields, 2);
}

const { command, random } = declare("hash");
const expires = (name: string, unit: TimeUnit, summary: string): CommandSpec =>
  command(name, -6, WRITE_FAST, "RW update", (call) => hexpire(call, unit), summary);
const tells = (name: string, unit: TimeUnit, summary: string): CommandSpec =>
  (unit.relative ? random : command)(name, -5, READ_FAST, "RO access", (call) => httl(call, unit), summary);
const GETS_AND_EXPIRES = [{ ...keyAt(1, "RW access update"), notes: "It may change the fields' deadlines" }];

export const deadlineCommands: CommandSpec[] = [
  expires("hexpire", SECONDS, "Has fields expire after some seconds"),
  expires("hpexpire", MILLISECONDS, "Has fields expire after some milliseconds"),
  expires("hexpireat", UNIX_SECONDS, "Has fields expire at a Unix time in seconds"),
  expires("hpexpireat", UNIX_MILLISECONDS, "Has fields expire at a Unix time in milliseconds"),
  tells("httl", SECONDS, "Gives the seconds that fields have left"),
  tells("hpttl", MILLISECONDS, "Gives the milliseconds that fields have left"),
  tells("hexpiretime", UNIX_SECONDS, "Gives the deadlines of fields in Unix seconds"),
  tells("hpexpiretime", UNIX_MILLISECONDS, "Gives the deadlines of fields in Unix milliseconds"),
  command("hpersist", -5, WRITE_FAST, "RW update", hpersist, "Takes the deadlines off fields"),
  command("hgetdel", -5, WRITE_FAST, "RW access delete", hgetdel, "Returns fields and removes them"),
  command("hgetex", -5, WRITE_FAST, GETS_AND_EXPIRES, hgetex, "Returns fields and changes their deadlines"),
  command("hsetex", -6, GROW_FAST, "RW update", hsetex, "Sets fields together with a deadline"),
];
