import type { Encoder } from "./encoder.ts";
import { Version } from "./format.ts";
import { encodeListpack, type ListpackElement } from "./listpack.ts";
import {
  DEFAULT_PRODUCER_LIMITS,
  ENTRY_HAS_BASE_FIELDS,
  millisecondsOf,
  RAW_ID_BYTES,
  sequenceOf,
} from "./stream-format.ts";
import type { Counted, GroupImage, ProducerRecords, StreamEntry, StreamId, StreamImage } from "./value.ts";

const ITEMS_PER_STEP = 256;
const NO_PRODUCERS: ProducerRecords = { ...DEFAULT_PRODUCER_LIMITS, producers: [], added: 0, duplicates: 0 };

export function versionOfStream({ groups, producers }: StreamImage): number {
  if (groups.some((group) => group.released.length > 0)) return Version.releasedEntries;
  return producers ? Version.streamProducers : Version.portable;
}

/** The content of `ACTIVITY_FIELD`, if the stream needs one. */
export function activityOf(image: StreamImage): string | undefined {
  const consumers = image.groups.flatMap((group) => group.consumers);
  const isLost = consumers.some(({ seenTime, activeTime }) => activeTime !== seenTime);
  if (!isLost || versionOfStream(image) !== Version.portable) return undefined;
  return consumers.map(({ activeTime }) => activeTime).join(" ");
}

/** Yields after each little piece. */
export function* writeStream(out: Encoder, image: StreamImage, version: number): Generator<void> {
  out.length(image.nodes.length);
  for (const node of image.nodes) {
    out.length(RAW_ID_BYTES);
    writeRawId(out, node[0]!.id);
    out.bytes(encodeNode(node));
    yield;
  }
  out.length(image.length);
  for (const id of [image.lastId, image.firstId, image.maxDeletedId]) writeId(out, id);
  out.length(image.entriesAdded);
  yield* writeEach(out, image.groups, (group) => writeGroup(out, group, version));
  if (version >= Version.streamProducers) yield* writeProducers(out, image.producers ?? NO_PRODUCERS);
}

/** The count, and then each item. `write` returns steps for an item that may be large. */
function* writeEach<T>(out: Encoder, items: Counted<T>, write: (item: T) => Generator<void> | void): Generator<void> {
  out.length(items.length);
  let written = 0;
  for (const item of items) {
    const steps = write(item);
    if (steps) yield* steps;
    if (++written % ITEMS_PER_STEP === 0) yield;
  }
}

function encodeNode(entries: StreamEntry[]): Buffer {
  const base = entries[0]!;
  const names = base.fields.filter((_, index) => index % 2 === 0);
  const elements: ListpackElement[] = [entries.length, 0, names.length];
  for (const name of names) elements.push(name);
  elements.push(0);
  for (const { id, fields } of entries) {
    const shared = fields.length === 2 * names.length && names.every((name, index) => fields[2 * index] === name);
    const first = elements.length;
    elements.push(
      shared ? ENTRY_HAS_BASE_FIELDS : 0,
      BigInt.asIntN(64, millisecondsOf(id) - millisecondsOf(base.id)),
      BigInt.asIntN(64, sequenceOf(id) - sequenceOf(base.id)),
    );
    if (!shared) elements.push(fields.length / 2);
    for (let at = shared ? 1 : 0; at < fields.length; at += shared ? 2 : 1) elements.push(fields[at]!);
    elements.push(elements.length - first);
  }
  return encodeListpack(elements);
}

function writeId(out: Encoder, id: StreamId): void {
  out.wideLength(millisecondsOf(id));
  out.wideLength(sequenceOf(id));
}

function writeRawId(out: Encoder, id: StreamId): void {
  const at = out.extend(RAW_ID_BYTES);
  out.buffer.writeBigUInt64BE(sequenceOf(id), out.buffer.writeBigUInt64BE(millisecondsOf(id), at));
}

function* writeGroup(out: Encoder, group: GroupImage, version: number): Generator<void> {
  const writeIds = (ids: Counted<StreamId>) => writeEach(out, ids, (id) => writeRawId(out, id));
  out.text(group.name);
  writeId(out, group.lastDelivered);
  out.wideLength(BigInt.asUintN(64, BigInt(group.entriesRead)));
  yield* writeEach(out, group.pending, ({ id, time, count }) => {
    writeRawId(out, id);
    out.time(time);
    out.wideLength(count);
  });
  yield* writeEach(out, group.consumers, ({ name, seenTime, activeTime, held }) => {
    out.text(name);
    out.time(seenTime);
    if (version > Version.portable) out.time(activeTime);
    return writeIds(held);
  });
  if (version >= Version.releasedEntries) yield* writeIds(group.released);
}

function* writeProducers(out: Encoder, records: ProducerRecords): Generator<void> {
  out.length(records.durationSeconds);
  out.length(records.maxSize);
  yield* writeEach(out, records.producers, ([name, tokens]) => {
    out.text(name);
    return writeEach(out, tokens, ([token, id]) => {
      out.text(token);
      writeId(out, id);
    });
  });
  out.length(records.added);
  out.length(records.duplicates);
}
