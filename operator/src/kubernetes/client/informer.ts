import type { KubeApi, Selection } from "./api.ts";
import { keyOf, type Kind, type KubeObject, type ObjectRef } from "./kinds.ts";
import { backoffMs, pause } from "./timing.ts";
import { hasCode } from "./transport.ts";

const LONGEST_BACKOFF_MS = 10_000;

export interface InformerOptions<T extends KubeObject> {
  kind: Kind<T>;
  selection: Selection;
  /** The group that `ofGroup` finds the object in. */
  groupOf?: (object: T) => string | undefined;
  /** Drops what need not be kept in memory. */
  trim?: (object: T) => T;
  onChange: (object: T, previous: T | undefined) => void;
  onError: (error: unknown) => void;
}

/** A copy of some objects that a watch keeps current. No error ends it: it retries until it is stopped. */
export class Informer<T extends KubeObject> {
  readonly #api: KubeApi;
  readonly #options: InformerOptions<T>;
  readonly #objects = new Map<string, T>();
  readonly #groups = new Map<string, Map<string, T>>();
  /** Keys written since the last list was asked for, which that list may not know of. */
  readonly #written = new Set<string>();
  /** The UIDs of objects that this process has deleted and that the watch has yet to remove. */
  readonly #deleted = new Set<string | undefined>();
  #resourceVersion: string | undefined;
  #listed = false;

  constructor(api: KubeApi, options: InformerOptions<T>) {
    this.#api = api;
    this.#options = options;
  }

  /** False until the first list has arrived; before that, a missing object means nothing. */
  get listed(): boolean {
    return this.#listed;
  }

  get(ref: ObjectRef): T | undefined {
    return this.#objects.get(keyOf(ref));
  }

  all(): T[] {
    return [...this.#objects.values()];
  }

  ofGroup(group: string): T[] {
    return [...(this.#groups.get(group)?.values() ?? [])];
  }

  /** Takes in the reply to a write, so that a reader never sees the state from before its own write. */
  noteWrite(object: T): void {
    // The watch has passed this write already, and may since have removed the object.
    if (BigInt(object.metadata.resourceVersion ?? 0) <= BigInt(this.#resourceVersion ?? 0)) return;
    this.#written.add(keyOf(object.metadata));
    if (!this.#isOutdated(object)) this.#store(object);
  }

  noteDeletion({ metadata }: T): void {
    const stored = this.get(metadata);
    if (!stored || stored.metadata.uid !== metadata.uid) return;
    this.#deleted.add(metadata.uid);
    stored.metadata.deletionTimestamp ??= new Date().toISOString();
  }

  async run(stop: AbortSignal): Promise<void> {
    for (let failures = 0; !stop.aborted;) {
      try {
        await this.#follow(this.#resourceVersion ?? (await this.#list()), stop);
        failures = 0;
      } catch (error) {
        if (stop.aborted) return;
        // Listing again also covers a server that was restored to an older state.
        this.#resourceVersion = undefined;
        if (!hasCode(error, 410)) this.#options.onError(error);
        failures++;
      }
      await pause(backoffMs(failures, LONGEST_BACKOFF_MS), stop);
    }
  }

  async #list(): Promise<string> {
    this.#written.clear();
    const { items, resourceVersion } = await this.#api.list(this.#options.kind, this.#options.selection);
    const present = new Set(items.map(({ metadata }) => keyOf(metadata)));
    for (const [key, object] of this.#objects) if (!present.has(key) && !this.#written.has(key)) this.#remove(object);
    for (const object of items) {
      if (!this.#written.has(keyOf(object.metadata)) || !this.#isOutdated(object)) this.#store(object);
    }
    this.#listed = true;
    return (this.#resourceVersion = resourceVersion);
  }

  async #follow(from: string, stop: AbortSignal): Promise<void> {
    for await (const { type, object } of this.#api.watch(this.#options.kind, this.#options.selection, from, stop)) {
      this.#resourceVersion = object.metadata.resourceVersion;
      if (type === "BOOKMARK" || this.#isOutdated(object)) continue;
      if (type === "DELETED") this.#remove(object);
      else this.#store(object);
    }
  }

  /** Resource versions of one kind are increasing integers. */
  #isOutdated({ metadata }: T): boolean {
    return BigInt(metadata.resourceVersion ?? 0) < BigInt(this.get(metadata)?.metadata.resourceVersion ?? 0);
  }

  #store(received: T): void {
    const key = keyOf(received.metadata);
    const previous = this.#objects.get(key);
    if (previous?.metadata.resourceVersion === received.metadata.resourceVersion) return;
    const object = this.#options.trim?.(received) ?? received;
    if (this.#deleted.has(object.metadata.uid)) object.metadata.deletionTimestamp ??= new Date().toISOString();
    if (previous) this.#ungroup(previous);
    this.#objects.set(key, object);
    const group = this.#options.groupOf?.(object);
    if (group) this.#groups.set(group, (this.#groups.get(group) ?? new Map<string, T>()).set(key, object));
    this.#options.onChange(object, previous);
  }

  #remove({ metadata }: T): void {
    const stored = this.get(metadata);
    if (!stored) return;
    this.#objects.delete(keyOf(metadata));
    this.#written.delete(keyOf(metadata));
    this.#deleted.delete(stored.metadata.uid);
    this.#ungroup(stored);
    this.#options.onChange(stored, undefined);
  }

  #ungroup(object: T): void {
    const group = this.#options.groupOf?.(object) ?? "";
    const members = this.#groups.get(group);
    members?.delete(keyOf(object.metadata));
    if (members?.size === 0) this.#groups.delete(group);
  }
}
