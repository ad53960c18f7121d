import type { SlotRange } from "../protocol/node-line.ts";
import { slotOf } from "../protocol/slots.ts";
import type { Entry } from "../store/entry.ts";
import { Fence } from "../store/fences.ts";
import type { Keyspace } from "../store/keyspace.ts";
import type { Blocking } from "./blocking.ts";
import type { ClientHost } from "./client-host.ts";
import type { Client } from "./client.ts";
import type { Notifications } from "./notifications.ts";
import type { Propagation } from "./propagation.ts";
import type { Basics, Seams } from "./seams.ts";
import type { Tracking } from "./tracking.ts";
import type { Watches } from "./watches.ts";

interface Needs extends Basics, Pick<Seams, "migration"> {
  readonly housekeeping: { hurry(): void };
  readonly dispatcher: Pick<ClientHost["dispatcher"], "current" | "background">;
  readonly propagation: Propagation;
  readonly busy: ClientHost["busy"];
  readonly watches: Watches;
  readonly tracking: Tracking;
  readonly blocking: Blocking;
  readonly notifications: Notifications;
}

/** Tells all who care that keys have changed: WATCH, tracking and blocked clients, and subscribers. */
export class Changes {
  private readonly engine: Needs;

  constructor(engine: Needs) {
    this.engine = engine;
    engine.keyspace.onExpired = (entry) => {
      engine.stats.expiredKeys++;
      this.keyRemoved(entry, "expired");
      if (!engine.dispatcher.current) engine.propagation.commit();
    };
    engine.keyspace.onFieldsExpired = (entry, fields) =>
      this.fieldsExpired(
        entry,
        fields.map((field) => field.text()),
      );
  }

  /** Commands call this through `Call.changed`. */
  keyChanged(entry: Entry, by?: Client): void {
    const { watches, tracking, blocking, notifications } = this.engine;
    entry.remeasure();
    if (this.engine.keyspace.fences.has(entry.slot, Fence.hidden)) return void (entry.created = false);
    if (watches.active) watches.keyChanged(entry);
    if (tracking.active) tracking.keyChanged(entry, by);
    if (blocking.active) blocking.keyChanged(entry);
    if (entry.created && notifications.enabled) notifications.send("new", "new", entry);
    entry.created = false;
  }

  /** Announces and passes on a deletion that no command asked for. */
  keyRemoved(entry: Entry, why: "expired" | "evicted" | "del"): void {
    const { notifications, propagation } = this.engine;
    this.keyChanged(entry);
    if (notifications.enabled) notifications.send(why === "del" ? "generic" : why, why, entry);
    propagation.delete(entry);
  }

  /** Deletes up to `limit` keys of a slot that went to another node, here and on the replicas. Says whether any remain. */
  deleteKeysInSlot(slot: number, limit: number): boolean {
    const { dispatcher, keyspace, stats, propagation, busy } = this.engine;
    if (busy.client && !dispatcher.current) return true;
    dispatcher.background(() =>
      keyspace.scanSlot(slot, limit, (entry) => {
        entry.delete();
        stats.changes++;
        this.keyRemoved(entry, "del");
        if (!dispatcher.current) propagation.commit();
      }),
    );
    return keyspace.countInSlot(slot) > 0;
  }

  /** Drops the slots' keys at once. They live on elsewhere, so no event says that they were deleted. */
  dropSlots(slots: readonly SlotRange[]): void {
    const { keyspace, watches, tracking, housekeeping } = this.engine;
    keyspace.dropSlots(slots);
    const isGone = (name: string): boolean => keyspace.fences.has(slotOf(Buffer.from(name, "latin1")), Fence.dropped);
    watches.keysLeft(isGone);
    tracking.slotsLost(
      slots.flatMap(([first, last]) => Array.from({ length: last - first + 1 }, (_, at) => first + at)),
    );
    housekeeping.hurry();
  }

  /** Drops every key at once, and takes over those of `loaded` if given. Nothing is passed on to replicas or the AOF. */
  replaceData(loaded?: Keyspace): void {
    this.changeDatabases(undefined, (keyspace) => keyspace.replace(loaded));
  }

  /** Without `numbers`, the change is to all of them. */
  changeDatabases(numbers: readonly number[] | undefined, change: (keyspace: Keyspace) => void): void {
    const { watches, keyspace, tracking, blocking } = this.engine;
    this.engine.migration.keysReplaced();
    watches.allKeysChanged(numbers);
    change(keyspace);
    watches.allKeysChanged(numbers);
    tracking.allKeysChanged();
    blocking.allKeysChanged();
  }

  private fieldsExpired(entry: Entry, fields: string[]): void {
    const { notifications, propagation, stats, dispatcher } = this.engine;
    stats.expiredFields += fields.length;
    this.keyChanged(entry);
    notifications.send("hash", "hexpired", entry);
    notifications.sendFields("hexpired", entry, fields);
    if (!entry.exists) notifications.send("generic", "del", entry);
    propagation.delete(entry, fields);
    if (!dispatcher.current) propagation.commit();
  }
}
