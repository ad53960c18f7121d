/** Removing entries by ID, with or without regard for the groups that still need them. */
import type { Call } from "../../../engine/call.ts";
import type { CommandSpec } from "../../../engine/command.ts";
import { fail, SYNTAX_ERROR } from "../../../engine/errors.ts";
import type { Entry } from "../../../store/entry.ts";
import { ValueType } from "../../../store/record.ts";
import type { StreamId } from "../../../store/types/stream-id.ts";
import type { References, Stream } from "../../../store/types/stream.ts";
import { declare, WRITE_FAST } from "../declare.ts";
import { indexesBetween } from "../elements.ts";
import { findGroup, idAt, referencesAt, streamOf } from "./arguments.ts";
import { noteChange } from "./deliveries.ts";

const Outcome = { missing: -1, deleted: 1, needed: 2 } as const;

function xdel(call: Call): void {
  const entry = call.write(1, ValueType.stream);
  const stream = streamOf(entry);
  const ids = stream ? indexesBetween(2, call.count).map((index) => idAt(call, index)) : [];
  const deleted = ids.filter((id) => stream?.delete(id)).length;
  if (deleted > 0) call.changed(entry, "stream", "xdel", deleted);
  call.reply.integer(deleted);
}

/** `[KEEPREF|DELREF|ACKED] IDS count id ...` in either order. */
function parseRemoval(call: Call, first: number): { references: References; indexes: number[] } {
  let references: References | undefined;
  let indexes: number[] | undefined;
  for (let index = first; index < call.count; index++) {
    if (!references && referencesAt(call, index)) references = referencesAt(call, index);
    else if (!call.is(index, "IDS") || index + 1 === call.count) fail(SYNTAX_ERROR);
    else {
      const count = call.integerBetween(++index, 1, Infinity, "ERR Number of IDs must be a positive integer");
      if (index + count >= call.count) fail("ERR The `numids` parameter must match the number of arguments");
      indexes = indexesBetween(index + 1, (index += count) + 1);
    }
  }
  return { references: references ?? "KEEPREF", indexes: indexes ?? fail("ERR IDS option is required") };
}

/** Replies with each ID's outcome. Without a stream, all are missing. */
function removeEach(
  call: Call,
  entry: Entry,
  stream: Stream | undefined,
  indexes: number[],
  remove: (id: StreamId) => number,
): void {
  const ids = indexes.map((index) => (stream ? idAt(call, index) : undefined));
  const before = stream?.size ?? 0;
  call.reply.array(ids.length);
  for (const id of ids) call.reply.integer(id === undefined ? Outcome.missing : remove(id));
  if (stream && stream.size < before) call.changed(entry, "stream", "xdel", before - stream.size);
}

function xdelex(call: Call): void {
  const entry = call.write(1, ValueType.stream);
  const { references, indexes } = parseRemoval(call, 2);
  const stream = streamOf(entry);
  removeEach(call, entry, stream, indexes, (id) => {
    if (references === "ACKED" && stream!.isNeeded(id)) return Outcome.needed;
    if (references === "DELREF" && stream!.dropReferences(id)) noteChange(call, entry);
    return stream!.delete(id) ? Outcome.deleted : Outcome.missing;
  });
}

function xackdel(call: Call): void {
  const entry = call.read(1, ValueType.stream);
  const { references, indexes } = parseRemoval(call, 3);
  const target = findGroup(entry, call.text(2));
  entry.prepareWrite();
  removeEach(call, entry, target?.stream, indexes, (id) => {
    const { stream, group } = target!;
    if (!group.acknowledge(id)) return Outcome.missing;
    if (references === "DELREF") stream.dropReferences(id);
    noteChange(call, entry);
    if (references === "ACKED" && stream.isNeeded(id)) return Outcome.needed;
    stream.delete(id);
    return Outcome.deleted;
  });
}

const { command } = declare("stream");

export const removalCommands: CommandSpec[] = [
  command("xdel", -3, WRITE_FAST, "RW delete", xdel, "Removes entries by ID"),
  command("xdelex", -5, WRITE_FAST, "RW delete", xdelex, "Removes entries by ID, with a rule for those still pending"),
  command("xackdel", -6, WRITE_FAST, "RW update delete", xackdel, "Acknowledges entries and removes them"),
];
