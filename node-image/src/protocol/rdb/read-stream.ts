import type { Cursor, Parse } from "./cursor.ts";
import { RdbError } from "./format.ts";
import { readListpack } from "./listpack.ts";
import {
  decodeRawId,
  ENTRY_DELETED,
  ENTRY_HAS_BASE_FIELDS,
  joinId,
  millisecondsOf,
  RAW_ID_BYTES,
  sequenceOf,
} from "./stream-format.ts";
import type { CollectionPart, PendingEntry, StreamEntry, StreamGroup, StreamId } from "./value.ts";

export function* readStream(cursor: Cursor, version: number, emit: (part: CollectionPart) => void): Parse<void> {
  let count = 0;
  let newest = -1n;
  for (let left = yield* cursor.whole(() => cursor.length()); left > 0; left--) {
    const entries = yield* cursor.whole(() => readNode(cursor));
    for (const { id } of entries) {
      expect(id > newest, "its entries are out of order");
      newest = id;
    }
    count += entries.length;
    emit({ type: "stream", entries });
  }
  const { length, ...counters } = yield* cursor.whole(() => readCounters(cursor, version));
  expect(length === count && counters.lastId >= newest, "its counters do not match its entries");
  const groups = new Map<string, StreamGroup>();
  for (let left = yield* cursor.whole(() => cursor.length()); left > 0; left--) {
    const group = yield* readGroup(cursor, version);
    expect(!groups.has(group.name), "a group appears twice");
    groups.set(group.name, group);
  }
  emit({ type: "stream", entries: [], state: { ...counters, groups: [...groups.values()] } });
}

function readCounters(cursor: Cursor, version: number) {
  const length = cursor.length();
  const lastId = readId(cursor);
  if (version === 1) return { length, lastId, maxDeletedId: 0n, entriesAdded: length };
  readId(cursor); // The first ID, which follows from the entries.
  return { length, lastId, maxDeletedId: readId(cursor), entriesAdded: cursor.length() };
}

function readId(cursor: Cursor): StreamId {
  return joinId(cursor.wideLength(), cursor.wideLength());
}

function readRawId(cursor: Cursor): StreamId {
  return decodeRawId(cursor.bytes, cursor.skip(RAW_ID_BYTES));
}

/** The elements of one node's listpack, taken from the front. */
class NodeElements {
  readonly #items: string[];
  #at = 0;

  constructor(items: string[]) {
    this.#items = items;
  }

  get finished(): boolean {
    return this.#at === this.#items.length;
  }

  take(count: number): string[] {
    expect(count >= 0 && count <= this.#items.length - this.#at, "a node ends too early");
    return this.#items.slice(this.#at, (this.#at += count));
  }

  integer(): bigint {
    const text = this.#items[this.#at++] ?? "";
    expect(/^-?\d{1,19}$/.test(text), "a node lacks an integer");
    return BigInt(text);
  }

  count(): number {
    return Number(this.integer());
  }
}

function readNode(cursor: Cursor): StreamEntry[] {
  const key = cursor.string();
  expect(key.end - key.start === RAW_ID_BYTES, "a node's key is not an ID");
  const base = decodeRawId(key.bytes, key.start);
  const { bytes, start, end } = cursor.string();
  const elements = new NodeElements(readListpack(bytes, start, end));
  const live = elements.count();
  elements.count(); // How many are deleted.
  const baseFields = elements.take(elements.count());
  expect(elements.count() === 0, "a node's field names are not terminated");
  const entries: StreamEntry[] = [];
  while (!elements.finished) {
    const flags = elements.count();
    const id = joinId(millisecondsOf(base) + elements.integer(), sequenceOf(base) + elements.integer());
    const fields =
      flags & ENTRY_HAS_BASE_FIELDS
        ? elements.take(baseFields.length).flatMap((value, index) => [baseFields[index]!, value])
        : elements.take(2 * elements.count());
    elements.count(); // The entry's size, for walking backwards.
    expect(fields.length > 0, "an entry has no field");
    if (!(flags & ENTRY_DELETED)) entries.push({ id, fields });
  }
  expect(entries.length === live, "a node's count does not match its entries");
  return entries;
}

function* readGroup(cursor: Cursor, version: number): Parse<StreamGroup> {
  const header = yield* cursor.whole(() => ({
    name: cursor.text(),
    lastDelivered: readId(cursor),
    entriesRead: version === 1 ? -1 : Number(BigInt.asIntN(64, cursor.wideLength())),
  }));
  // Keyed by text: a Map hashes only the low 64 bits of a bigint, and most IDs have the sequence number 0.
  const unclaimed = new Map<string, PendingEntry>();
  const pending: PendingEntry[] = [];
  for (let left = yield* cursor.whole(() => cursor.length()); left > 0; left--) {
    const entry = yield* cursor.whole(() => ({
      id: readRawId(cursor),
      consumer: "",
      deliveryTime: cursor.time(),
      deliveryCount: cursor.length(),
    }));
    expect(entry.id > (pending.at(-1)?.id ?? -1n), "its pending entries are out of order");
    pending.push(entry);
    unclaimed.set(entry.id.toString(16), entry);
  }
  const consumers: StreamGroup["consumers"] = [];
  for (let left = yield* cursor.whole(() => cursor.length()); left > 0; left--) {
    consumers.push(yield* readConsumer(cursor, version, unclaimed));
  }
  expect(unclaimed.size === 0, "a pending entry has no consumer");
  expect(new Set(consumers.map(({ name }) => name)).size === consumers.length, "a consumer appears twice");
  return { ...header, pending, consumers };
}

function* readConsumer(cursor: Cursor, version: number, unclaimed: Map<string, PendingEntry>) {
  const consumer = yield* cursor.whole(() => ({ name: cursor.text(), seenTime: cursor.time() }));
  if (version >= 3) yield* cursor.whole(() => cursor.time());
  for (let left = yield* cursor.whole(() => cursor.length()); left > 0; left--) {
    const id = (yield* cursor.whole(() => readRawId(cursor))).toString(16);
    const entry = unclaimed.get(id);
    expect(entry !== undefined, "a consumer holds an entry that is not pending");
    entry.consumer = consumer.name;
    unclaimed.delete(id);
  }
  return consumer;
}

function expect(condition: boolean, fault: string): asserts condition {
  if (!condition) throw new RdbError(`damaged stream: ${fault}`);
}
