import type { StreamGroup } from "../../protocol/rdb/value.ts";
import { PendingList } from "./pending-list.ts";
import type { StreamId } from "./stream-id.ts";

export const UNKNOWN_ENTRIES_READ = -1;

/** Bytes of JavaScript heap, with their share of the lists that hold them. */
const GROUP_MEMORY = 700;
const CONSUMER_MEMORY = 600;
const DELIVERY_MEMORY = 150;

export interface Consumer {
  readonly name: string;
  seenTime: number;
  readonly pending: PendingList<Delivery>;
}

/** An entry that a consumer has received and not yet acknowledged. */
export interface Delivery {
  readonly id: StreamId;
  readonly consumer: Consumer;
  time: number;
  count: number;
}

export const byName = (a: { name: string }, b: { name: string }): number => (a.name < b.name ? -1 : 1);

export class ConsumerGroup {
  readonly name: string;
  lastDelivered: StreamId;
  entriesRead: number;
  readonly pending = new PendingList<Delivery>();
  readonly consumers = new Map<string, Consumer>();
  /** The stream's running total, which every change here keeps true. */
  private readonly account: { groupMemory: number };

  constructor(name: string, lastDelivered: StreamId, entriesRead: number, account: { groupMemory: number }) {
    this.name = name;
    this.lastDelivered = lastDelivered;
    this.entriesRead = entriesRead;
    this.account = account;
    account.groupMemory += GROUP_MEMORY + name.length;
  }

  /** Takes the group out of the stream's account. */
  release(): void {
    this.account.groupMemory -= GROUP_MEMORY + this.name.length + this.pending.size * DELIVERY_MEMORY;
    for (const name of this.consumers.keys()) this.account.groupMemory -= CONSUMER_MEMORY + name.length;
  }

  sortedConsumers(): Consumer[] {
    return [...this.consumers.values()].sort(byName);
  }

  addConsumer(name: string, seenTime: number): Consumer {
    const consumer = { name, seenTime, pending: new PendingList<Delivery>() };
    this.consumers.set(name, consumer);
    this.account.groupMemory += CONSUMER_MEMORY + name.length;
    return consumer;
  }

  removeConsumer(consumer: Consumer): void {
    for (const delivery of consumer.pending.from(0n)) this.acknowledge(delivery);
    this.consumers.delete(consumer.name);
    this.account.groupMemory -= CONSUMER_MEMORY + consumer.name.length;
  }

  /** Makes an entry pending for `consumer`, taking it from whoever had it. */
  assign(id: StreamId, consumer: Consumer, time: number, count: number): Delivery {
    const earlier = this.pending.get(id);
    if (earlier) this.acknowledge(earlier);
    const delivery = { id, consumer, time, count };
    this.pending.add(delivery);
    consumer.pending.add(delivery);
    this.account.groupMemory += DELIVERY_MEMORY;
    return delivery;
  }

  acknowledge(delivery: Delivery): void {
    this.pending.remove(delivery);
    delivery.consumer.pending.remove(delivery);
    this.account.groupMemory -= DELIVERY_MEMORY;
  }

  export(): StreamGroup {
    return {
      name: this.name,
      lastDelivered: this.lastDelivered,
      entriesRead: this.entriesRead,
      pending: Array.from(this.pending.from(0n), ({ id, consumer, time, count }) => ({
        id,
        consumer: consumer.name,
        deliveryTime: time,
        deliveryCount: count,
      })),
      consumers: this.sortedConsumers().map(({ name, seenTime }) => ({ name, seenTime })),
    };
  }

  import({ consumers, pending }: StreamGroup): void {
    for (const { name, seenTime } of consumers) this.addConsumer(name, seenTime);
    for (const { id, consumer, deliveryTime, deliveryCount } of pending) {
      this.assign(id, this.consumers.get(consumer)!, deliveryTime, deliveryCount);
    }
  }
}
