/** XGROUP. */
import type { Call } from "../../../engine/call.ts";
import type { CommandSpec } from "../../../engine/command.ts";
import { fail } from "../../../engine/errors.ts";
import { keyAt } from "../../../engine/key-specs.ts";
import { helpFor } from "../../../engine/table.ts";
import type { Entry } from "../../../store/entry.ts";
import { ValueType } from "../../../store/record.ts";
import { UNKNOWN_ENTRIES_READ } from "../../../store/types/consumer-group.ts";
import { declare, GROW, WRITE } from "../declare.ts";
import {
  badSubcommand,
  counter,
  createStream,
  findGroup,
  idAt,
  parseLooseId,
  requireGroupOfKey,
  streamOf,
} from "./arguments.ts";
import { noteChange } from "./deliveries.ts";

function parseOptions(call: Call, mayCreate: boolean): { creates: boolean; entriesRead: number } {
  const options = { creates: false, entriesRead: UNKNOWN_ENTRIES_READ };
  for (let index = 5; index < call.count; index++) {
    if (mayCreate && call.is(index, "MKSTREAM")) options.creates = true;
    else if (call.is(index, "ENTRIESREAD") && index + 1 < call.count) options.entriesRead = counter(call, ++index);
    else badSubcommand(call);
    if (options.entriesRead < UNKNOWN_ENTRIES_READ) fail("ERR value for ENTRIESREAD must be positive or -1");
  }
  return options;
}

function writeStream(call: Call, mayBeMissing = false): Entry {
  const entry = call.write(2, ValueType.stream);
  if (entry.exists || mayBeMissing) return entry;
  return fail(
    "ERR The XGROUP subcommand requires the key to exist. Note that for CREATE you may want to use the MKSTREAM " +
      "option to create an empty stream automatically.",
  );
}

function create(call: Call): void {
  const { creates, entriesRead } = parseOptions(call, true);
  const entry = writeStream(call, creates);
  if (call.count > 8) badSubcommand(call);
  const existing = streamOf(entry);
  const id = call.is(4, "$") ? (existing?.lastId ?? 0n) : idAt(call, 4);
  if (existing?.group(call.text(3))) fail("BUSYGROUP Consumer Group name already exists");
  (existing ?? createStream(entry)).addGroup({
    name: call.text(3),
    lastDelivered: id,
    entriesRead: Math.min(entriesRead, existing?.entriesAdded ?? 0),
  });
  if (existing) noteChange(call, entry, "xgroup-create");
  else call.changed(entry, "stream", "xgroup-create");
  call.reply.ok();
}

function setId(call: Call): void {
  const { entriesRead } = parseOptions(call, false);
  const { entry, stream, group } = requireGroupOfKey(writeStream(call), call.text(3));
  if (call.count > 7) badSubcommand(call);
  group.lastDelivered = call.is(4, "$") ? stream.lastId : parseLooseId(call.text(4));
  group.entriesRead = Math.min(entriesRead, stream.entriesAdded);
  noteChange(call, entry, "xgroup-setid");
  call.reply.ok();
}

function destroy(call: Call): void {
  const target = findGroup(writeStream(call), call.text(3));
  call.reply.integer(target ? 1 : 0);
  if (!target) return;
  target.stream.removeGroup(target.group);
  noteChange(call, target.entry, "xgroup-destroy");
  call.wake(target.entry);
}

function createConsumer(call: Call): void {
  const { entry, group } = requireGroupOfKey(writeStream(call), call.text(3));
  if (group.consumers.has(call.text(4))) return call.reply.integer(0);
  group.addConsumer(call.text(4), call.keyspace.now);
  noteChange(call, entry, "xgroup-createconsumer");
  call.reply.integer(1);
}

function deleteConsumer(call: Call): void {
  const { entry, group } = requireGroupOfKey(writeStream(call), call.text(3));
  const consumer = group.consumers.get(call.text(4));
  call.reply.integer(consumer?.held.size ?? 0);
  if (!consumer) return;
  group.removeConsumer(consumer);
  noteChange(call, entry, "xgroup-delconsumer");
}

const { command } = declare("stream");

const subcommands = [
  command("create", -5, GROW, [keyAt(2, "RW insert")], create, "Creates a group"),
  command("setid", -5, WRITE, [keyAt(2, "RW update")], setId, "Sets the last ID that a group was given"),
  command("destroy", 4, WRITE, [keyAt(2, "RW delete")], destroy, "Removes a group"),
  command("createconsumer", 5, GROW, [keyAt(2, "RW insert")], createConsumer, "Adds a consumer to a group"),
  command(
    "delconsumer",
    5,
    WRITE,
    [keyAt(2, "RW delete")],
    deleteConsumer,
    "Removes a consumer and its pending entries",
  ),
];

export const xgroup: CommandSpec = {
  name: "xgroup",
  arity: -2,
  summary: "Manages consumer groups",
  subcommands: [...subcommands, helpFor("xgroup", subcommands, "stream")],
};
