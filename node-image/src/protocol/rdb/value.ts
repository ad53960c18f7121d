/** The form in which collections cross between the store and the RDB codecs. Binary data is latin1 text. */

export type CollectionType = "list" | "set" | "hash" | "zset" | "stream";

/** The milliseconds in the high 64 bits and the sequence number in the low 64, so that IDs compare as numbers. */
export type StreamId = bigint;

export interface StreamEntry {
  id: StreamId;
  /** Field, value, field, value... */
  fields: readonly string[];
}

export interface PendingEntry {
  id: StreamId;
  consumer: string;
  deliveryTime: number;
  deliveryCount: number;
}

export interface StreamGroup {
  name: string;
  lastDelivered: StreamId;
  /** -1 when unknown. */
  entriesRead: number;
  /** In ascending order of ID. */
  pending: PendingEntry[];
  consumers: { name: string; seenTime: number }[];
}

/** Everything about a stream apart from its entries. */
export interface StreamState {
  lastId: StreamId;
  maxDeletedId: StreamId;
  entriesAdded: number;
  groups: StreamGroup[];
}

/** Some of a collection's content. A large collection arrives as many parts, a small one as a single part. */
export type CollectionPart =
  | { type: "list" | "set"; items: string[] }
  /** Field, value, field, value... */
  | { type: "hash"; items: string[] }
  | { type: "zset"; items: string[]; scores: number[] }
  /** Entries ascend across parts. Only the last part has the state. */
  | { type: "stream"; entries: StreamEntry[]; state?: StreamState };

/** What a collection writes itself to: either `begin` and then its elements, or `stream` alone. */
export interface CollectionWriter {
  /** `count` elements follow: one string each for a list or set, two for a hash, a string and a score for a zset. */
  begin(type: Exclude<CollectionType, "stream">, count: number): void;
  text(latin1: string): void;
  bytes(source: Buffer, start: number, end: number): void;
  score(value: number): void;
  stream(entries: Iterable<StreamEntry>, state: StreamState): void;
}
