import type { ConsumerHeader, GroupHeader, GroupImage, PendingEntry } from "../../protocol/rdb/value.ts";
import {
  AGE_ROW_WORDS,
  AGE_WORDS,
  ageRowOf,
  COUNT,
  ID_WORDS,
  OWNER,
  readId,
  readPending,
  RELEASED_AT,
  ROW_WORDS,
  TURN,
  writeId,
  writeTime,
  writeWide,
} from "./pending-rows.ts";
import { type Account, SortedRows } from "./sorted-rows.ts";
import { LARGEST_ID, type StreamId } from "./stream-id.ts";

export const UNKNOWN_ENTRIES_READ = -1;

/** Bytes of JavaScript heap. */
const GROUP_MEMORY = 900;
const CONSUMER_MEMORY = 500;

/** In a row's `OWNER`, the number of a consumer or one of these. */
const RELEASED = 0xffffffff;
const LOADING = 0xfffffffe;

export interface Consumer extends ConsumerHeader {
  readonly number: number;
  /** The IDs that it holds. */
  readonly held: SortedRows;
}

/** A copy of what is known of an entry that awaits an acknowledgement. A released one has no consumer. */
export interface Delivery extends Readonly<PendingEntry> {
  readonly consumer: Consumer | undefined;
}

export const byName = (a: { name: string }, b: { name: string }): number => (a.name < b.name ? -1 : 1);

const row = new Uint32Array(ROW_WORDS);
const OLDEST = new Uint32Array(AGE_ROW_WORDS);

/** The totals of one stream's groups. */
export interface GroupTotals extends Account {
  released: number;
}

/** A group, with its pending entries off the JavaScript heap: by ID, by consumer and by age. */
export class ConsumerGroup implements GroupHeader {
  readonly name: string;
  lastDelivered: StreamId;
  entriesRead: number;
  readonly consumers = new Map<string, Consumer>();
  releasedCount = 0;
  private bytes = 0;
  private turn = 0;
  private readonly byId = new SortedRows(ROW_WORDS, ID_WORDS, this);
  private readonly byAge = new SortedRows(AGE_ROW_WORDS, AGE_ROW_WORDS, this);
  private readonly byNumber: (Consumer | undefined)[] = [];
  private readonly freeNumbers: number[] = [];
  private readonly totals: GroupTotals;

  constructor({ name, lastDelivered, entriesRead }: GroupHeader, totals: GroupTotals) {
    this.name = name;
    this.lastDelivered = lastDelivered;
    this.entriesRead = entriesRead;
    this.totals = totals;
    this.memory = GROUP_MEMORY + name.length;
  }

  get memory(): number {
    return this.bytes;
  }

  set memory(bytes: number) {
    this.totals.memory += bytes - this.bytes;
    this.bytes = bytes;
  }

  get pendingCount(): number {
    return this.byId.size;
  }

  get lastPendingId(): StreamId | undefined {
    const { byId } = this;
    return byId.seekLast() ? readId(byId.words, byId.at) : undefined;
  }

  /** Takes the group out of the stream's totals. */
  close(): void {
    this.memory = 0;
    this.countReleased(-this.releasedCount);
  }

  sortedConsumers(): Consumer[] {
    return [...this.consumers.values()].sort(byName);
  }

  addConsumer(
    name: string,
    seenTime: number,
    activeTime = -1,
    number = this.freeNumbers.pop() ?? this.byNumber.length,
  ): Consumer {
    const consumer = { name, seenTime, activeTime, number, held: new SortedRows(ID_WORDS, ID_WORDS, this) };
    this.consumers.set(name, consumer);
    this.byNumber[number] = consumer;
    this.memory += CONSUMER_MEMORY + name.length;
    return consumer;
  }

  removeConsumer(consumer: Consumer): void {
    const { held } = consumer;
    while (held.seekLast()) this.acknowledge(readId(held.words, held.at));
    this.consumers.delete(consumer.name);
    this.byNumber[consumer.number] = undefined;
    this.freeNumbers.push(consumer.number);
    this.memory -= CONSUMER_MEMORY + consumer.name.length;
  }

  isPending(id: StreamId): boolean {
    return this.byId.seek(writeId(row, id));
  }

  delivery(id: StreamId): Delivery | undefined {
    return this.isPending(id) ? this.found() : undefined;
  }

  /** The first delivery from this ID on: the group's, or one consumer's. */
  firstFrom(id: StreamId, consumer?: Consumer): Delivery | undefined {
    const rows = consumer?.held ?? this.byId;
    if (id > LARGEST_ID || !rows.seekFrom(writeId(row, id))) return undefined;
    return consumer ? this.delivery(readId(rows.words, rows.at)) : this.found();
  }

  /** By ID. The group may change between steps. */
  *deliveriesFrom(id: StreamId, consumer?: Consumer): Generator<Delivery, void> {
    for (let next = this.firstFrom(id, consumer); next; next = this.firstFrom(next.id + 1n, consumer)) yield next;
  }

  /** Released entries first, then the rest by the time of delivery. The group must not change between steps. */
  *oldestFirst(): Generator<Delivery, void> {
    const { byAge } = this;
    for (let more = byAge.seekFrom(OLDEST); more; more = byAge.step()) {
      yield this.delivery(readId(byAge.words, byAge.at + AGE_WORDS))!;
    }
  }

  /** Makes an entry pending for `consumer`, taking it from whoever had it. */
  assign(id: StreamId, consumer: Consumer, time: number, count: bigint): Delivery {
    this.record(id, consumer.number, time, count);
    return { id, consumer, time, count };
  }

  /** Makes an entry pending for nobody, and the first to be claimed after those released before it. */
  release(id: StreamId, count: bigint): void {
    this.record(id, RELEASED, RELEASED_AT, count);
  }

  /** Says whether the entry was pending. */
  acknowledge(id: StreamId): boolean {
    if (!this.isPending(id)) return false;
    this.unlinkFound();
    this.byId.delete(row);
    return true;
  }

  /** A file lists a group's pending entries first, and whose they are afterwards, for `settle`. */
  load({ id, time, count }: PendingEntry): void {
    fillRow(id, LOADING, Math.max(0, time), count);
    this.byId.put(row);
  }

  /** False unless the entry was loaded and has no owner yet. */
  settle(id: StreamId, consumer: Consumer | undefined): boolean {
    const { byId } = this;
    if (!this.isPending(id) || byId.words[byId.at + OWNER] !== LOADING) return false;
    const { time, count } = readPending(byId.words, byId.at);
    fillRow(id, consumer?.number ?? RELEASED, consumer ? time : RELEASED_AT, count);
    this.link(consumer ? 0 : ++this.turn);
    return true;
  }

  /** The group as it is now, whatever happens to it later. */
  freeze(): GroupImage {
    const { name, lastDelivered, entriesRead } = this;
    return {
      name,
      lastDelivered,
      entriesRead,
      pending: this.byId.freeze(readPending),
      consumers: this.sortedConsumers().map((consumer) => ({ ...consumer, held: consumer.held.freeze(readId) })),
      released: this.byAge.freeze((words, at) => readId(words, at + AGE_WORDS), this.releasedCount),
    };
  }

  /** `copy` must be new. */
  copyTo(copy: ConsumerGroup): void {
    this.byId.copyTo(copy.byId);
    this.byAge.copyTo(copy.byAge);
    for (const { name, seenTime, activeTime, number, held } of this.consumers.values()) {
      held.copyTo(copy.addConsumer(name, seenTime, activeTime, number).held);
    }
    copy.turn = this.turn;
    copy.countReleased(this.releasedCount);
  }

  private found(): Delivery {
    const { words, at } = this.byId;
    const { id, time, count } = readPending(words, at);
    return { id, consumer: this.ownerOf(words[at + OWNER]!), time, count };
  }

  private ownerOf(owner: number): Consumer | undefined {
    return owner === RELEASED ? undefined : this.byNumber[owner];
  }

  private record(id: StreamId, owner: number, time: number, count: bigint): void {
    fillRow(id, owner, time, count);
    if (this.byId.seek(row)) this.unlinkFound();
    this.link(++this.turn);
  }

  /** Enters `row` in all three orders. */
  private link(turn: number): void {
    row[TURN] = turn;
    this.byId.put(row);
    this.byAge.put(ageRowOf(row, 0));
    const consumer = this.ownerOf(row[OWNER]!);
    if (consumer) consumer.held.put(row);
    else this.countReleased(1);
  }

  /** Takes the row that `byId` stands on, whose ID is in `row`, out of the other two orders. */
  private unlinkFound(): void {
    const { words, at } = this.byId;
    this.byAge.delete(ageRowOf(words, at));
    const consumer = this.ownerOf(words[at + OWNER]!);
    if (consumer) consumer.held.delete(row);
    else this.countReleased(-1);
  }

  private countReleased(change: number): void {
    this.releasedCount += change;
    this.totals.released += change;
  }
}

function fillRow(id: StreamId, owner: number, time: number, count: bigint): void {
  writeId(row, id)[OWNER] = owner;
  writeTime(row, time);
  writeWide(row, COUNT, count);
}
