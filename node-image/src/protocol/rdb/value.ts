/** The form in which collections cross between the store and the RDB codecs. Binary data is latin1 text. */

export type CollectionType = "list" | "set" | "hash" | "zset" | "stream";

/** The milliseconds in the high 64 bits and the sequence number in the low 64, so that IDs compare as numbers. */
export type StreamId = bigint;

/** Items whose number is known before they are made. An array will do. */
export interface Counted<T> extends Iterable<T> {
  readonly length: number;
}

export interface StreamEntry {
  id: StreamId;
  /** Field, value, field, value... */
  fields: readonly string[];
}

export interface StreamCounters {
  lastId: StreamId;
  maxDeletedId: StreamId;
  entriesAdded: number;
}

export interface PendingEntry {
  id: StreamId;
  time: number;
  count: bigint;
}

export interface GroupHeader {
  name: string;
  lastDelivered: StreamId;
  /** -1 when unknown. */
  entriesRead: number;
}

export interface ConsumerHeader {
  name: string;
  seenTime: number;
  /** When it last received an entry, or -1. */
  activeTime: number;
}

/** What a stream remembers in order to add an entry only once. */
export interface ProducerRecords {
  durationSeconds: number;
  maxSize: number;
  /** Each producer's tokens with the entries that they made, oldest first. */
  producers: [name: string, tokens: [token: string, id: StreamId][]][];
  added: number;
  duplicates: number;
}

export interface GroupImage extends GroupHeader {
  /** In ascending order of ID. Each is held by one consumer, or released. */
  pending: Counted<PendingEntry>;
  consumers: (ConsumerHeader & { held: Counted<StreamId> })[];
  /** In the order of their release. */
  released: Counted<StreamId>;
}

/** A stream as it is written. */
export interface StreamImage extends StreamCounters {
  length: number;
  firstId: StreamId;
  /** Runs of entries, none of them empty. */
  nodes: Counted<StreamEntry[]>;
  groups: GroupImage[];
  producers: ProducerRecords | undefined;
}

/** A stream as it is read, in this order. What follows a group or a consumer belongs to it. */
export type StreamPiece =
  | { kind: "entries"; entries: StreamEntry[] }
  | { kind: "counters"; counters: StreamCounters }
  | { kind: "group"; group: GroupHeader }
  | { kind: "pending"; entries: PendingEntry[] }
  | { kind: "consumer"; consumer: ConsumerHeader }
  | { kind: "held" | "released"; ids: StreamId[] }
  | { kind: "producers"; records: ProducerRecords }
  /** The active time of every consumer so far, where the format itself has no place for them. */
  | { kind: "activity"; times: number[] };

/** Some of a collection's content. A large collection arrives as many parts, a small one as a single part. */
export type CollectionPart =
  | { type: "list" | "set"; items: string[] }
  /** Field, value, field, value... A deadline is in Unix milliseconds, or Infinity. */
  | { type: "hash"; items: string[]; deadlines?: number[] }
  | { type: "zset"; items: string[]; scores: number[] }
  | { type: "stream"; piece: StreamPiece };

/** What a collection writes itself to. */
export interface CollectionWriter {
  /** `count` elements follow: one string each for a list or set, two for a hash, a string and a score for a zset. */
  begin(type: Exclude<CollectionType, "stream">, count: number): void;
  text(latin1: string): void;
  bytes(source: Buffer, start: number, end: number): void;
  score(value: number): void;
  /** A hash of which some fields expire, none before `earliest`. Each field and its value go through `timedField`. */
  beginTimedHash(count: number, earliest: number): void;
  timedField(deadline: number, writeFieldAndValue: () => void): void;
  /** Nothing is written but by the steps. */
  stream(image: StreamImage): Iterator<unknown>;
}
