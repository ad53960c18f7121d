import { Kinds, refOf } from "../client/kinds.ts";
import type { Context } from "../context.ts";
import { ManagedCluster } from "./managed-cluster.ts";

/** Keeps a ManagedCluster for each RedisCluster that exists. */
export class ClusterController {
  readonly #context: Context;
  readonly #wake: (key: string) => void;
  readonly #managed = new Map<string, ManagedCluster>();

  constructor(context: Context, wake: (key: string) => void) {
    this.#wake = wake;
    this.#context = context;
  }

  get(key: string): ManagedCluster | undefined {
    return this.#managed.get(key);
  }

  async pass(key: string): Promise<number | undefined> {
    const { store, metrics } = this.#context;
    this.releaseIfDeleted(key);
    const stored = store.get(Kinds.cluster, refOf(key));
    if (!stored || stored.metadata.deletionTimestamp) return undefined;
    const owner = { ...refOf(key), uid: stored.metadata.uid ?? "" };
    const managed = this.#managed.get(key) ?? new ManagedCluster(this.#context, owner, () => this.#wake(key));
    this.#managed.set(key, managed);
    return metrics.timePass(() => managed.pass(stored));
  }

  /** Ends the pass in flight too, so that it does not rebuild what the garbage collector removes. */
  releaseIfDeleted(key: string): void {
    const managed = this.#managed.get(key);
    const metadata = this.#context.store.get(Kinds.cluster, refOf(key))?.metadata;
    if (!managed || (metadata?.uid === managed.owner.uid && !metadata.deletionTimestamp)) return;
    managed.close();
    this.#managed.delete(key);
  }

  close(): void {
    for (const managed of this.#managed.values()) managed.close();
  }
}
