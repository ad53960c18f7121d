/** The forms in which collections enter and leave the store: snapshots, DUMP and RESTORE. Text is latin1. */

/** Receives elements in order. The bytes are valid only during the call. */
export interface ElementSink {
  /** A list element, a member, a hash field, or the value that follows a field. */
  string(bytes: Buffer, start: number, end: number): void;
  /** The score of the sorted-set member just given. */
  score(value: number): void;
}

export interface PortableId {
  readonly ms: bigint;
  readonly seq: bigint;
}

export interface PortableEntry {
  readonly id: PortableId;
  /** Field, value, field, value... */
  readonly items: readonly string[];
}

export interface PortablePending {
  readonly id: PortableId;
  readonly deliveredAt: number;
  readonly deliveryCount: number;
}

export interface PortableConsumer {
  readonly name: string;
  readonly seenAt: number;
  /** Ascending. */
  readonly pending: readonly PortableId[];
}

export interface PortableGroup {
  readonly name: string;
  readonly lastDelivered: PortableId;
  /** -1 when unknown. */
  readonly entriesRead: bigint;
  /** Ascending. Each belongs to exactly one consumer. */
  readonly pending: readonly PortablePending[];
  readonly consumers: readonly PortableConsumer[];
}

/** All of a stream but its entries. */
export interface PortableStreamState {
  readonly lastId: PortableId;
  readonly firstId: PortableId;
  readonly maxDeletedId: PortableId;
  readonly entriesAdded: bigint;
  readonly groups: readonly PortableGroup[];
}
