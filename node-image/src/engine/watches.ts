import { type Entry, qualify, unqualify } from "../store/entry.ts";
import type { Keyspace } from "../store/keyspace.ts";
import type { Client } from "./client.ts";

interface Watcher {
  /** Each watched key, and whether it had already expired when the watch began. */
  readonly keys: Map<string, boolean>;
  broken: boolean;
}

/** The keys under WATCH, by their qualified names. */
export class Watches {
  private readonly byClient = new Map<Client, Watcher>();
  private readonly byKey = new Map<string, Set<Watcher>>();
  private readonly keyspace: Keyspace;

  constructor(keyspace: Keyspace) {
    this.keyspace = keyspace;
  }

  get active(): boolean {
    return this.byKey.size > 0;
  }

  watch(client: Client, key: string): void {
    const name = qualify(client.database, key);
    const watcher = this.byClient.get(client) ?? { keys: new Map<string, boolean>(), broken: false };
    this.byClient.set(client, watcher);
    if (watcher.keys.has(name)) return;
    watcher.keys.set(name, this.stateOf(name) === "expired");
    this.byKey.set(name, (this.byKey.get(name) ?? new Set<Watcher>()).add(watcher));
  }

  unwatch(client: Client): void {
    const watcher = this.byClient.get(client);
    if (!watcher) return;
    this.byClient.delete(client);
    for (const name of watcher.keys.keys()) {
      const watchers = this.byKey.get(name);
      if (watchers?.delete(watcher) && watchers.size === 0) this.byKey.delete(name);
    }
  }

  get clientCount(): number {
    return this.byClient.size;
  }

  get keyCount(): number {
    return this.byKey.size;
  }

  countOf(client: Client): number {
    return this.byClient.get(client)?.keys.size ?? 0;
  }

  sawChange(client: Client): boolean {
    return this.byClient.get(client)?.broken ?? false;
  }

  /** Whether a key that the client watches has changed or expired since. */
  isBroken(client: Client): boolean {
    const watcher = this.byClient.get(client);
    if (!watcher) return false;
    return watcher.broken || [...watcher.keys].some(([name, expired]) => !expired && this.stateOf(name) === "expired");
  }

  keyChanged(entry: Entry): void {
    const name = entry.qualifiedName;
    for (const watcher of this.byKey.get(name) ?? []) {
      // Removing a key that was as good as gone changes nothing.
      if (watcher.keys.get(name) && !entry.exists) watcher.keys.set(name, false);
      else watcher.broken = true;
    }
  }

  /** Call before all keys are dropped, and again if others take their place. */
  allKeysChanged(databases?: readonly number[]): void {
    for (const [name, watchers] of this.byKey) {
      if (databases?.includes(unqualify(name).database) === false || this.stateOf(name) === "absent") continue;
      for (const watcher of watchers) watcher.broken ||= !watcher.keys.get(name);
    }
  }

  /** Their changes can no longer be seen from here. */
  keysLeft(isGone: (name: string) => boolean): void {
    for (const [name, watchers] of this.byKey) {
      if (isGone(unqualify(name).name)) for (const watcher of watchers) watcher.broken = true;
    }
  }

  private stateOf(name: string): "absent" | "expired" | "live" {
    const { keyspace } = this;
    const entry = keyspace.findQualified(name);
    if (!entry.exists) return "absent";
    return entry.deadline < keyspace.now ? "expired" : "live";
  }
}
