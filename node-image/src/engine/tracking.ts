import { setImmediate as nextTurn } from "node:timers/promises";
import { slotOf } from "../protocol/slots.ts";
import type { Entry } from "../store/entry.ts";
import type { ClientCall } from "./client-call.ts";
import type { Running } from "./client-host.ts";
import type { Client } from "./client.ts";
import type { Clients } from "./clients.ts";
import type { Command } from "./command.ts";
import { Subscriptions } from "./pubsub/subscriptions.ts";
import type { Basics } from "./seams.ts";

interface Needs extends Basics {
  readonly dispatcher: Running;
  readonly clients: Clients;
}

/** The options of CLIENT TRACKING ON. */
export interface TrackingOptions {
  /** The ID of the client that gets the invalidations, or 0 for the tracker's own. */
  readonly redirect: number;
  readonly broadcast: boolean;
  readonly prefixes: readonly string[];
  readonly optIn: boolean;
  readonly optOut: boolean;
  readonly noLoop: boolean;
}

export interface Tracker {
  readonly client: Client;
  options: TrackingOptions;
  /** CLIENT CACHING was given for the next command or transaction. */
  caching: boolean;
  redirectBroken: boolean;
}

const INVALIDATION_CHANNEL = "__redis__:invalidate";
/** How many keys one command may push out of a table that is over its limit, beyond those that it added. */
const EVICTION_STEP = 100;
const NAMES_PER_TURN = 2000;

/** Invalidation for client-side caches. */
export class Tracking {
  /** Whether any client tracks. Otherwise only `allKeysChanged` is called. */
  active = false;
  /** Who may have cached which key, oldest key first. */
  readonly readers = new Subscriptions<Tracker>();
  readonly prefixes = new Subscriptions<Tracker>();
  readonly #trackers = new Map<Client, Tracker>();
  /** By prefix, the changed keys that go out together after the commands at hand, each with its sole author if any. */
  readonly #broadcasts = new Map<string, Map<string, Client | undefined>>();
  readonly #lostSlots = new Set<number>();
  #isSweeping = false;
  readonly #engine: Needs;

  constructor(engine: Needs) {
    this.#engine = engine;
  }

  get clientCount(): number {
    return this.#trackers.size;
  }

  trackerOf(client: Client): Tracker | undefined {
    return this.#trackers.get(client);
  }

  /** Turns tracking on, or changes its options and adds prefixes. */
  enable(client: Client, options: TrackingOptions): void {
    const tracker = this.#trackers.get(client) ?? { client, options, caching: false, redirectBroken: false };
    tracker.options = options;
    this.#trackers.set(client, tracker);
    this.active = true;
    if (!options.broadcast) return;
    for (const prefix of options.prefixes.length > 0 ? options.prefixes : [""]) this.prefixes.add(tracker, prefix);
  }

  disable(client: Client): void {
    const tracker = this.#trackers.get(client);
    if (!tracker) return;
    this.#trackers.delete(client);
    this.prefixes.removeListener(tracker);
    this.readers.removeListener(tracker);
    this.active = this.#trackers.size > 0;
  }

  /** In a script `call.client` is internal, and `dispatcher.current` is the reader. */
  keysRead(call: ClientCall, command: Command): void {
    const tracker = this.#trackers.get(this.#engine.dispatcher.current ?? call.client);
    // A read-only script is tracked by what it reads, not by what it declares.
    if (!tracker || tracker.options.broadcast || command.group === "scripting" || command.routesByChannel) return;
    if (tracker.options.optIn ? !tracker.caching : tracker.options.optOut && tracker.caching) return;
    const keys = command.keysOf(call);
    for (const { index } of keys) this.readers.add(tracker, call.text(index));
    this.#keepWithinLimit(keys.length + EVICTION_STEP);
  }

  keyChanged(key: Entry, by: Client | undefined): void {
    const { name } = key;
    const author = by && (this.#engine.dispatcher.current ?? by);
    this.#invalidate(name, author);
    for (const prefix of this.prefixes.names()) {
      if (name.startsWith(prefix)) this.#queueBroadcast(prefix, name, author);
    }
  }

  allKeysChanged(): void {
    this.readers.clear();
    for (const tracker of this.#trackers.values()) this.#send(tracker, undefined);
  }

  /** No change to the keys of these slots will be heard of here, not even that an absent one was made. */
  slotsLost(slots: readonly number[]): void {
    if (this.readers.size === 0 || slots.length === 0) return;
    for (const slot of slots) this.#lostSlots.add(slot);
    if (this.#isSweeping) return;
    this.#isSweeping = true;
    void this.#invalidateLostSlots();
  }

  /** After each of a client's top-level commands. */
  afterUnit(client: Client): void {
    const tracker = this.#trackers.get(client);
    if (tracker && !client.transaction && client.lastCommand?.name !== "client|caching") tracker.caching = false;
  }

  #invalidate(name: string, author?: Client): void {
    for (const tracker of this.readers.listenersOf(name)) {
      this.readers.remove(tracker, name);
      if (!tracker.options.noLoop || tracker.client !== author) this.#send(tracker, [name]);
    }
  }

  /** One pass over the table at a time, for all the slots that went before it began. */
  async #invalidateLostSlots(): Promise<void> {
    while (this.#lostSlots.size > 0) {
      await nextTurn();
      const lost = new Set(this.#lostSlots);
      this.#lostSlots.clear();
      let seen = 0;
      for (const name of this.readers.names()) {
        if (lost.has(slotOf(Buffer.from(name, "latin1")))) this.#invalidate(name);
        if (++seen % NAMES_PER_TURN === 0) await nextTurn();
      }
    }
    this.#isSweeping = false;
  }

  #keepWithinLimit(effort: number): void {
    const limit = this.#engine.config.values["tracking-table-max-keys"];
    for (let left = effort; left > 0 && limit > 0 && this.readers.size > limit; left--) {
      this.#invalidate(this.readers.oldestName());
    }
  }

  #queueBroadcast(prefix: string, name: string, author: Client | undefined): void {
    if (this.#broadcasts.size === 0) queueMicrotask(() => this.#sendBroadcasts());
    const changes = this.#broadcasts.get(prefix) ?? new Map<string, Client | undefined>();
    const shared = changes.has(name) && changes.get(name) !== author;
    this.#broadcasts.set(prefix, changes.set(name, shared ? undefined : author));
  }

  #sendBroadcasts(): void {
    for (const [prefix, changes] of this.#broadcasts) {
      const names = [...changes.keys()].sort();
      for (const tracker of this.prefixes.listenersOf(prefix)) {
        const news = tracker.options.noLoop ? names.filter((name) => changes.get(name) !== tracker.client) : names;
        if (news.length > 0) this.#send(tracker, news);
      }
    }
    this.#broadcasts.clear();
  }

  /** Without names, everything is invalid. */
  #send(tracker: Tracker, names: readonly string[] | undefined): void {
    const { redirect } = tracker.options;
    const receiver = redirect === 0 ? tracker.client : this.#engine.clients.byId.get(redirect);
    if (!receiver) return this.#reportBrokenRedirect(tracker);
    const resp3 = receiver.reply.protocol === 3;
    // RESP2 can carry a message only on a subscribed connection.
    if (!resp3 && (redirect === 0 || receiver.subscriptions === 0)) return;
    const { pushes } = receiver;
    const heading = resp3 ? ["invalidate"] : ["message", INVALIDATION_CHANNEL];
    pushes.push(heading.length + 1);
    for (const word of heading) pushes.text(word);
    if (names) pushes.words(names);
    else pushes.null();
  }

  #reportBrokenRedirect(tracker: Tracker): void {
    tracker.redirectBroken = true;
    if (tracker.client.reply.protocol === 2) return;
    const { pushes } = tracker.client;
    pushes.push(2);
    pushes.text("tracking-redir-broken");
    pushes.integer(tracker.options.redirect);
  }
}
