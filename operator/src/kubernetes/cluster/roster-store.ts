import type { RosterStore, StoredRosters } from "../../topology/platform.ts";
import type { KubeApi } from "../client/api.ts";
import { Kinds } from "../client/kinds.ts";
import { names } from "../manifests/names.ts";
import type { OwnedObjects, Owner } from "./owned-objects.ts";

/** The rosters' own ConfigMap. It is never read from the cache, nor applied by force, nor recreated from memory. */
export class RosterConfigMap implements RosterStore {
  readonly #api: KubeApi;
  readonly #objects: OwnedObjects;
  readonly #ref: { namespace: string; name: string };

  constructor(api: KubeApi, objects: OwnedObjects, owner: Owner) {
    this.#api = api;
    this.#objects = objects;
    this.#ref = { namespace: owner.namespace, name: names.rosters(owner) };
  }

  async read(): Promise<StoredRosters> {
    const stored = await this.#api.get(Kinds.configMap, this.#ref);
    if (stored) this.#objects.refuseStranger(Kinds.configMap, stored);
    return {
      text: stored?.data?.["rosters"],
      revision: stored && `${stored.metadata.uid} ${stored.metadata.resourceVersion}`,
    };
  }

  async replace({ revision }: StoredRosters, text: string): Promise<void> {
    const data = { rosters: text };
    if (revision === undefined) {
      await this.#api.create(Kinds.configMap, this.#objects.stamped({ metadata: this.#ref, data }));
      return;
    }
    const [uid, resourceVersion] = revision.split(" ");
    await this.#api.patch(Kinds.configMap, this.#ref, { metadata: { uid, resourceVersion }, data });
  }
}
