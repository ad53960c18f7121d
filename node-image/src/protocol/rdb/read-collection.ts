import type { Cursor, Parse } from "./cursor.ts";
import { RdbError, unsupportedModule, unsupportedType, ValueType, Version } from "./format.ts";
import { readListpack } from "./listpack.ts";
import { readIntset, readZiplist, readZipmap } from "./packed.ts";
import { readRedisListpack, readRedisTable, readValkeyTable } from "./read-hash.ts";
import { readStream } from "./read-stream.ts";
import type { CollectionPart, CollectionType } from "./value.ts";

/** Receives one collection. `finish` comes only if there was a part: old files can hold empty collections. */
export interface CollectionSink {
  add(part: CollectionPart): void;
  finish(): void;
}

type Emit = (part: CollectionPart) => void;
type ElementType = Exclude<CollectionType, "stream">;
type Unpack = (bytes: Buffer, start: number, end: number) => string[];

export interface Encoding {
  type: CollectionType;
  read(cursor: Cursor, emit: Emit): Parse<void>;
}

const PART_ITEMS = 1024;
const PLAIN_NODE = 1;
const PACKED_NODE = 2;

const ENCODINGS = new Map<number, Encoding>([
  [ValueType.list, plain("list")],
  [ValueType.set, plain("set")],
  [ValueType.hash, plain("hash")],
  [ValueType.zset, plain("zset", (cursor) => cursor.double())],
  [ValueType.zsetWithTextScores, plain("zset", textScore)],
  [ValueType.hashZipmap, packed("hash", readZipmap)],
  [ValueType.listZiplist, packed("list", readZiplist)],
  [ValueType.setIntset, packed("set", readIntset)],
  [ValueType.zsetZiplist, packed("zset", readZiplist)],
  [ValueType.hashZiplist, packed("hash", readZiplist)],
  [ValueType.hashListpack, packed("hash", readListpack)],
  [ValueType.zsetListpack, packed("zset", readListpack)],
  [ValueType.setListpack, packed("set", readListpack)],
  [ValueType.listOfZiplists, listOfNodes((cursor) => readBlob(cursor, readZiplist))],
  [ValueType.listOfListpacks, listOfNodes(listpackNode)],
  [ValueType.stream1, stream(1)],
  [ValueType.stream2, stream(2)],
  [ValueType.stream3, stream(3)],
]);

/** Since they parted, Redis and Valkey have given different meanings to the same numbers. */
const REDIS_ENCODINGS = new Map<number, Encoding>([
  [ValueType.draftTimedHash, { type: "hash", read: (cursor, emit) => readRedisTable(cursor, emit, false) }],
  [ValueType.draftTimedHashListpack, { type: "hash", read: (cursor, emit) => readRedisListpack(cursor, emit, false) }],
  [ValueType.timedHash, { type: "hash", read: (cursor, emit) => readRedisTable(cursor, emit, true) }],
  [ValueType.timedHashListpack, { type: "hash", read: (cursor, emit) => readRedisListpack(cursor, emit, true) }],
  [ValueType.stream4, stream(4)],
  [ValueType.stream5, stream(5)],
]);
const VALKEY_ENCODINGS = new Map<number, Encoding>([
  [ValueType.valkeyTimedHash, { type: "hash", read: readValkeyTable }],
]);

/** The cursor stands at the value, which a module's type is named by. */
export function encodingOf(valueType: number, version: number, cursor: Cursor): Encoding {
  const own = version === Version.valkey ? VALKEY_ENCODINGS : REDIS_ENCODINGS;
  const encoding = ENCODINGS.get(valueType) ?? own.get(valueType);
  if (encoding) return encoding;
  const isModule = valueType === ValueType.module || valueType === ValueType.draftModule;
  throw isModule ? unsupportedModule(cursor.wideLength(), "value") : unsupportedType(valueType);
}

export function* readCollection(cursor: Cursor, encoding: Encoding, sink: CollectionSink): Parse<void> {
  let empty = true;
  yield* encoding.read(cursor, (part) => {
    if (part.type !== "stream" && part.items.length === 0) return;
    empty = false;
    sink.add(part);
  });
  if (!empty) sink.finish();
}

function plain(type: ElementType, readScore?: (cursor: Cursor) => number): Encoding {
  return {
    type,
    *read(cursor, emit) {
      let left = yield* cursor.whole(() => cursor.length());
      while (left > 0) {
        const items: string[] = [];
        const scores: number[] = [];
        const readElement = () => {
          const first = cursor.text();
          if (type === "hash") return items.push(first, cursor.text());
          if (readScore) scores.push(validScore(readScore(cursor)));
          return items.push(first);
        };
        for (; left > 0 && items.length < PART_ITEMS; left--) yield* cursor.whole(readElement);
        emit(type === "zset" ? { type, items, scores } : { type, items });
      }
    },
  };
}

function packed(type: ElementType, unpack: Unpack): Encoding {
  return {
    type,
    *read(cursor, emit) {
      const items = yield* cursor.whole(() => readBlob(cursor, unpack));
      if ((type === "hash" || type === "zset") && items.length % 2 !== 0) {
        throw new RdbError(`a packed ${type} has an odd number of elements`);
      }
      emit(type === "zset" ? splitScores(items) : { type, items });
    },
  };
}

function listOfNodes(readNode: (cursor: Cursor) => string[]): Encoding {
  return {
    type: "list",
    *read(cursor, emit) {
      for (let left = yield* cursor.whole(() => cursor.length()); left > 0; left--) {
        emit({ type: "list", items: yield* cursor.whole(() => readNode(cursor)) });
      }
    },
  };
}

function stream(version: number): Encoding {
  return {
    type: "stream",
    read: (cursor, emit) => readStream(cursor, version, (piece) => emit({ type: "stream", piece })),
  };
}

function readBlob(cursor: Cursor, unpack: Unpack): string[] {
  const { bytes, start, end } = cursor.string();
  return unpack(bytes, start, end);
}

function listpackNode(cursor: Cursor): string[] {
  const kind = cursor.length();
  if (kind === PLAIN_NODE) return [cursor.text()];
  if (kind === PACKED_NODE) return readBlob(cursor, readListpack);
  throw new RdbError(`unknown kind of list node ${kind}`);
}

function splitScores(pairs: string[]): CollectionPart {
  const items: string[] = [];
  const scores: number[] = [];
  for (let at = 0; at < pairs.length; at += 2) {
    items.push(pairs[at]!);
    scores.push(validScore(parseScore(pairs[at + 1]!)));
  }
  return { type: "zset", items, scores };
}

function textScore(cursor: Cursor): number {
  const length = cursor.byte();
  if (length >= 253) return [NaN, Infinity, -Infinity][length - 253]!;
  return parseScore(cursor.bytes.toString("latin1", cursor.skip(length), cursor.at));
}

function parseScore(text: string): number {
  if (text === "inf" || text === "+inf") return Infinity;
  return text === "-inf" ? -Infinity : Number.parseFloat(text);
}

function validScore(score: number): number {
  if (Number.isNaN(score)) throw new RdbError("a sorted set has a score that is not a number");
  return score;
}
