import { Kinds } from "../client/kinds.ts";
import { names } from "../manifests/names.ts";
import type { OwnedObjects, Owner } from "./owned-objects.ts";

interface Entries {
  /** The reconciler's record. */
  record?: string;
  /** The last spec that was valid, as JSON. The cluster keeps to it while a newer one is not. */
  spec?: string;
  /** By shard, the size of each whose StatefulSet is being replaced, as JSON. */
  replacing?: string;
}

/** What the operator keeps about a cluster across its own restarts, in a ConfigMap. It holds no password. */
export class SavedState {
  readonly #objects: OwnedObjects;
  readonly #name: string;
  /** Outlasts a deletion of the ConfigMap, which must not make a formed cluster look new. */
  #last: Entries = {};

  constructor(objects: OwnedObjects, owner: Owner) {
    this.#objects = objects;
    this.#name = names.state(owner);
  }

  read(): Entries {
    const stored = this.#objects.find(Kinds.configMap, this.#name);
    if (stored) this.#last = stored.data ?? {};
    return this.#last;
  }

  async update(changes: Entries): Promise<void> {
    const data = { ...this.read(), ...changes };
    await this.#objects.apply(Kinds.configMap, { metadata: { name: this.#name }, data });
  }
}
