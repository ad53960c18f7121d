import { slotOf } from "../protocol/slots.ts";
import { type Entry, qualify } from "../store/entry.ts";
import type { BlockOptions } from "./call.ts";
import type { ClientCall } from "./client-call.ts";
import type { ClientHost } from "./client-host.ts";
import { Flag } from "./command.ts";
import type { Pause } from "./pause.ts";
import { redirectBlocked } from "./routing.ts";
import type { Basics, Seams } from "./seams.ts";
import { Suspension } from "./suspension.ts";

interface Needs extends Basics, Pick<Seams, "cluster" | "replication"> {
  readonly dispatcher: Pick<ClientHost["dispatcher"], "resume">;
  readonly pause: Pause;
}

interface Waiter {
  readonly suspension: Suspension;
  readonly options: BlockOptions;
  readonly names: readonly string[];
  readonly slot: number;
}

export const ROLE_CHANGED =
  "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)";

/** Clients that wait for keys, served in the order in which they came. */
export class Blocking {
  hasReadyKeys = false;
  private readonly waiters = new Set<Waiter>();
  /** For each key, its waiters and the argument by which they name it. */
  private readonly queues = new Map<string, Map<Waiter, number>>();
  private readonly ready = new Set<string>();
  /** Keys with a waiter that could not be served because one of its keys is on its way to another node. */
  private readonly deferred = new Set<string>();
  private readonly engine: Needs;

  constructor(engine: Needs) {
    this.engine = engine;
  }

  get active(): boolean {
    return this.queues.size > 0;
  }

  get keyCount(): number {
    return this.queues.size;
  }

  block(call: ClientCall, options: BlockOptions): void {
    if (call.nested || call.trusted) return options.onTimeout(call);
    const names = options.keys.map((index) => qualify(call.client.database, call.text(index)));
    const { timeoutMs, onTimeout } = options;
    const suspension = new Suspension(call, { timeoutMs, onTimeout, onEnd: () => this.remove(waiter) });
    const waiter: Waiter = { suspension, options, names, slot: slotOf(call.buffer(options.keys[0]!)) };
    this.waiters.add(waiter);
    for (const [i, name] of names.entries()) {
      const queue = this.queues.get(name) ?? new Map<Waiter, number>();
      if (!queue.has(waiter)) this.queues.set(name, queue.set(waiter, options.keys[i]!));
    }
  }

  keyChanged(entry: Entry): void {
    const name = entry.qualifiedName;
    if (this.queues.has(name)) this.markReady(name);
  }

  allKeysChanged(): void {
    for (const name of this.queues.keys()) this.markReady(name);
  }

  poll(): void {
    for (const { options, names } of this.waiters) if (options.polls) for (const name of names) this.markReady(name);
  }

  retryDeferred(): void {
    for (const name of this.deferred) this.markReady(name);
    this.deferred.clear();
  }

  /** Serves the waiters of changed keys, and then those of the keys that serving changed. */
  serve(): void {
    this.hasReadyKeys = false;
    for (const name of this.ready) {
      this.ready.delete(name);
      this.serveKey(name);
    }
  }

  /** Sends on the clients whose slot is no longer served here. */
  redirect(): void {
    const { routing } = this.engine.cluster;
    if (!routing) return;
    for (const { suspension, slot } of this.waiters) {
      const { client, command } = suspension.call;
      const error = redirectBlocked(slot, client.readsFromReplica && !(command!.flags & Flag.write), routing);
      if (error) suspension.interrupt(error);
    }
  }

  /** For a primary that becomes a replica. In a cluster, the clients are first told where their slot went. */
  disconnectAll(): void {
    this.redirect();
    for (const { suspension } of this.waiters) {
      suspension.interrupt(ROLE_CHANGED);
      suspension.call.client.closeAfterReply();
    }
  }

  private markReady(name: string): void {
    this.ready.add(name);
    this.hasReadyKeys = true;
  }

  private serveKey(name: string): void {
    let exists = this.engine.keyspace.findQualified(name).exists;
    for (const [{ suspension, options }, keyIndex] of this.queues.get(name) ?? []) {
      if (!exists && !options.wakesOnDelete) continue;
      const command = suspension.call.command!;
      // Only commands from the primary may change a replica's data.
      if (this.engine.replication.isReplica && command.flags & Flag.write) continue;
      if (this.engine.pause.touchesLockedKey(suspension.call, command, command.flags)) {
        this.deferred.add(name);
        continue;
      }
      let served = true;
      this.engine.dispatcher.resume(suspension.call, (call) => (served = options.serve(call, keyIndex)));
      if (!served) continue;
      suspension.end();
      exists = this.engine.keyspace.findQualified(name).exists;
    }
  }

  private remove(waiter: Waiter): void {
    this.waiters.delete(waiter);
    for (const name of waiter.names) {
      const queue = this.queues.get(name);
      if (queue?.delete(waiter) && queue.size === 0) this.queues.delete(name);
    }
  }
}
