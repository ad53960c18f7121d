import type { Cursor, Parse } from "./cursor.ts";
import { RdbError } from "./format.ts";
import { readListpack } from "./listpack.ts";
import {
  decodeRawId,
  DEFAULT_PRODUCER_LIMITS,
  ENTRY_DELETED,
  ENTRY_HAS_BASE_FIELDS,
  joinId,
  millisecondsOf,
  RAW_ID_BYTES,
  sequenceOf,
} from "./stream-format.ts";
import type { ProducerRecords, StreamEntry, StreamId, StreamPiece } from "./value.ts";

type Emit = (piece: StreamPiece) => void;

const PIECE_ITEMS = 512;

export function* readStream(cursor: Cursor, version: number, emit: Emit): Parse<void> {
  let count = 0;
  let newest = -1n;
  for (let left = yield* cursor.whole(() => cursor.length()); left > 0; left--) {
    const entries = yield* cursor.whole(() => readNode(cursor));
    for (const { id } of entries) {
      expect(id > newest, "its entries are out of order");
      newest = id;
    }
    count += entries.length;
    emit({ kind: "entries", entries });
  }
  const { length, ...counters } = yield* cursor.whole(() => readCounters(cursor, version));
  expect(length === count && counters.lastId >= newest, "its counters do not match its entries");
  emit({ kind: "counters", counters });
  const names = new Set<string>();
  for (let left = yield* cursor.whole(() => cursor.length()); left > 0; left--) {
    const group = yield* cursor.whole(() => ({
      name: cursor.text(),
      lastDelivered: readId(cursor),
      entriesRead: version === 1 ? -1 : Number(BigInt.asIntN(64, cursor.wideLength())),
    }));
    expect(!names.has(group.name), "a group appears twice");
    names.add(group.name);
    emit({ kind: "group", group });
    yield* readDeliveries(cursor, version, emit);
  }
  if (version >= 4) yield* readProducers(cursor, emit);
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

/** That each ID is pending and has one owner is for the receiver to check: it has them in order anyway. */
function* readDeliveries(cursor: Cursor, version: number, emit: Emit): Parse<void> {
  let unowned = 0;
  let newest = -1n;
  const readPending = () => ({ id: readRawId(cursor), time: cursor.time(), count: cursor.wideLength() });
  yield* cursor.batches(PIECE_ITEMS, readPending, (entries) => {
    for (const { id } of entries) {
      expect(id > newest, "its pending entries are out of order");
      newest = id;
    }
    unowned += entries.length;
    emit({ kind: "pending", entries });
  });
  const readIds = (kind: "held" | "released") =>
    cursor.batches(
      PIECE_ITEMS,
      () => readRawId(cursor),
      (ids) => {
        unowned -= ids.length;
        emit({ kind, ids });
      },
    );
  const names = new Set<string>();
  for (let left = yield* cursor.whole(() => cursor.length()); left > 0; left--) {
    const consumer = yield* cursor.whole(() => {
      const [name, seenTime] = [cursor.text(), cursor.time()];
      return { name, seenTime, activeTime: version >= 3 ? cursor.time() : seenTime };
    });
    expect(!names.has(consumer.name), "a consumer appears twice");
    names.add(consumer.name);
    emit({ kind: "consumer", consumer });
    yield* readIds("held");
  }
  if (version >= 5) yield* readIds("released");
  expect(unowned === 0, "its pending entries do not match those of its consumers");
}

function* readProducers(cursor: Cursor, emit: Emit): Parse<void> {
  const pair = () => cursor.whole(() => [cursor.length(), cursor.length()] as const);
  const [durationSeconds, maxSize] = yield* pair();
  expect(durationSeconds > 0 && maxSize > 0, "its limits for producers are impossible");
  const producers: ProducerRecords["producers"] = [];
  for (let left = yield* cursor.whole(() => cursor.length()); left > 0; left--) {
    const tokens: [string, StreamId][] = [];
    producers.push([yield* cursor.whole(() => cursor.text()), tokens]);
    const readToken = (): [string, StreamId] => [cursor.text(), readId(cursor)];
    yield* cursor.batches(PIECE_ITEMS, readToken, (some) => tokens.push(...some));
  }
  const [added, duplicates] = yield* pair();
  const usual = DEFAULT_PRODUCER_LIMITS;
  const isUnused =
    durationSeconds === usual.durationSeconds && maxSize === usual.maxSize && added + producers.length === 0;
  if (!isUnused) emit({ kind: "producers", records: { durationSeconds, maxSize, producers, added, duplicates } });
}

function expect(condition: boolean, fault: string): asserts condition {
  if (!condition) throw new RdbError(`damaged stream: ${fault}`);
}
