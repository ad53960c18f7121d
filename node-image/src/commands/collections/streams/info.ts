/** XINFO. */
import type { Call } from "../../../engine/call.ts";
import type { CommandSpec } from "../../../engine/command.ts";
import { fail, NO_SUCH_KEY } from "../../../engine/errors.ts";
import { keyAt } from "../../../engine/key-specs.ts";
import { helpFor } from "../../../engine/table.ts";
import type { RespWriter } from "../../../protocol/resp-writer.ts";
import { ValueType } from "../../../store/record.ts";
import { type Consumer, type ConsumerGroup, UNKNOWN_ENTRIES_READ } from "../../../store/types/consumer-group.ts";
import { formatId, LARGEST_ID } from "../../../store/types/stream-id.ts";
import type { StreamEntryView } from "../../../store/types/stream-node.ts";
import type { Stream } from "../../../store/types/stream.ts";
import { declare, READ } from "../declare.ts";
import { badSubcommand, requireGroupOfKey, streamOf } from "./arguments.ts";
import { replyEach, replyEntries, replyEntry } from "./replies.ts";
import { producersOf } from "./producers.ts";

/** A function stands for a value that it writes itself. */
type Value = string | number | bigint | undefined | (() => unknown);
type Fields = Record<string, Value>;

const DEFAULT_COUNT = 10;

function replyValue(reply: RespWriter, value: Value): void {
  if (typeof value === "function") value();
  else if (typeof value === "string") reply.text(value);
  else if (value === undefined) reply.null();
  else reply.integer(value);
}

function replyFields(reply: RespWriter, fields: Fields): void {
  reply.map(Object.keys(fields).length);
  for (const [name, value] of Object.entries(fields)) {
    reply.text(name);
    replyValue(reply, value);
  }
}

function replyRecords<T>(reply: RespWriter, items: T[], describe: (item: T) => Fields): void {
  replyEach(reply, items, Infinity, (item) => replyFields(reply, describe(item)));
}

const readStream = (call: Call): Stream => streamOf(call.read(2, ValueType.stream)) ?? fail(NO_SUCH_KEY);

function progress(stream: Stream, group: ConsumerGroup): Fields {
  return {
    "last-delivered-id": formatId(group.lastDelivered),
    "entries-read": group.entriesRead === UNKNOWN_ENTRIES_READ ? undefined : group.entriesRead,
    lag: stream.lagOf(group),
  };
}

function groups(call: Call): void {
  const stream = readStream(call);
  replyRecords(call.reply, stream.sortedGroups(), (group) => {
    return {
      name: group.name,
      consumers: group.consumers.size,
      pending: group.pendingCount,
      ...progress(stream, group),
    };
  });
}

function consumers(call: Call): void {
  const entry = call.read(2, ValueType.stream);
  if (!entry.exists) fail(NO_SUCH_KEY);
  replyRecords(
    call.reply,
    requireGroupOfKey(entry, call.text(3)).group.sortedConsumers(),
    ({ name, held, seenTime, activeTime }) => {
      const since = (time: number): number => Math.max(0, call.keyspace.now - time);
      return { name, pending: held.size, idle: since(seenTime), inactive: activeTime < 0 ? -1 : since(activeTime) };
    },
  );
}

/** A group's rows name the consumer; a consumer's own do not. */
function pendingRows(reply: RespWriter, group: ConsumerGroup, limit: number, holder?: Consumer): Value {
  return () =>
    replyEach(reply, group.deliveriesFrom(0n, holder), limit, ({ id, consumer, time, count }) => {
      const row = [formatId(id), ...(holder ? [] : [consumer?.name ?? ""]), time, count];
      replyEach(reply, row, Infinity, (value) => replyValue(reply, value));
    });
}

function details(reply: RespWriter, stream: Stream, limit: number): Fields {
  const describeGroup = (group: ConsumerGroup): Fields => ({
    name: group.name,
    ...progress(stream, group),
    "pel-count": group.pendingCount,
    "nacked-count": group.releasedCount,
    pending: pendingRows(reply, group, limit),
    consumers: () =>
      replyRecords(reply, group.sortedConsumers(), (consumer) => ({
        name: consumer.name,
        "seen-time": consumer.seenTime,
        "active-time": consumer.activeTime,
        "pel-count": consumer.held.size,
        pending: pendingRows(reply, group, limit, consumer),
      })),
  });
  return {
    entries: () => replyEntries(reply, stream.range(0n, LARGEST_ID), limit),
    groups: () => replyRecords(reply, stream.sortedGroups(), describeGroup),
  };
}

function overview(reply: RespWriter, stream: Stream): Fields {
  const edge = (entry: StreamEntryView | undefined): Value => entry && (() => replyEntry(reply, entry));
  return {
    groups: stream.sortedGroups().length,
    "first-entry": edge(stream.get(stream.firstId)),
    "last-entry": edge(stream.lastEntry),
  };
}

/** `FULL [COUNT count]`: how many entries to list of each kind. */
function parseFull(call: Call): number {
  if (!call.is(3, "FULL") || (call.count !== 4 && (call.count !== 6 || !call.is(4, "COUNT")))) badSubcommand(call);
  const count = call.count === 6 ? call.integer(5) : DEFAULT_COUNT;
  return count < 0 ? DEFAULT_COUNT : count || Infinity;
}

function describeStream(call: Call): void {
  const { reply } = call;
  const stream = readStream(call);
  const producers = producersOf(call, stream);
  producers.forgetOld(call.keyspace.now);
  replyFields(reply, {
    length: stream.size,
    "radix-tree-keys": stream.nodeCount,
    "radix-tree-nodes": stream.nodeCount + 1,
    "last-generated-id": formatId(stream.lastId),
    "max-deleted-entry-id": formatId(stream.maxDeletedId),
    "entries-added": stream.entriesAdded,
    "recorded-first-entry-id": formatId(stream.firstId),
    "idmp-duration": producers.durationSeconds,
    "idmp-maxsize": producers.maxSize,
    "pids-tracked": producers.producerCount,
    "iids-tracked": producers.tokenCount,
    "iids-added": producers.added,
    "iids-duplicates": producers.duplicates,
    ...(call.count === 3 ? overview(reply, stream) : details(reply, stream, parseFull(call))),
  });
}

const { command, random } = declare("stream");
const KEY = [keyAt(2, "RO access")];

const subcommands = [
  command("stream", -3, READ, KEY, describeStream, "Describes a stream"),
  command("groups", 3, READ, KEY, groups, "Lists a stream's groups"),
  random("consumers", 4, READ, KEY, consumers, "Lists a group's consumers"),
];

export const xinfo: CommandSpec = {
  name: "xinfo",
  arity: -2,
  summary: "Describes streams, groups and consumers",
  subcommands: [...subcommands, helpFor("xinfo", subcommands, "stream")],
};
