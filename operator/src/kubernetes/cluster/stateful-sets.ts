import { z } from "zod";
import { Kinds, type Claim, type Pod, type StatefulSet } from "../client/kinds.ts";
import { ApiError, hasCode } from "../client/transport.ts";
import { ANNOTATIONS, names, ordinalOf, shardOf, type Cluster } from "../manifests/names.ts";
import type { SetAside } from "../manifests/set-aside.ts";
import { claimAt, podAt, statefulSet } from "../manifests/shard.ts";
import { Blocked } from "../secrets.ts";
import type { Store } from "../store.ts";
import { hasVolume, makesWantedVolumes } from "./claims.ts";
import type { OwnedObjects } from "./owned-objects.ts";
import type { SavedState } from "./saved-state.ts";

const sizesSchema = z.record(z.string(), z.int());

/** An unknown field in an apply has no status code of its own. */
const isRefusalOfContent = (error: unknown): error is ApiError =>
  error instanceof ApiError && (error.code === 422 || error.message.includes("typed patch object"));

/** What one shard has now. */
export interface Parts {
  pods: Pod[];
  claims: Claim[];
}

/** The StatefulSets of one cluster. A claim template cannot change, so a set is then replaced, and its pods run on. */
export class StatefulSets {
  readonly #store: Store;
  readonly #objects: OwnedObjects;
  readonly #state: SavedState;
  readonly #cluster: Cluster;

  constructor(store: Store, objects: OwnedObjects, state: SavedState, cluster: Cluster) {
    this.#store = store;
    this.#objects = objects;
    this.#state = state;
    this.#cluster = cluster;
  }

  /** Also one that is being deleted. */
  get(shard: number): StatefulSet | undefined {
    return this.#store.get(Kinds.statefulSet, { ...this.#cluster, name: names.shard(this.#cluster, shard) });
  }

  isBeingReplaced(shard: number): boolean {
    return shard in this.#replaced();
  }

  /** By shard, the size that the operator gave it. */
  sizes(): Map<number, number> {
    const sizeOf = ({ metadata, spec }: StatefulSet) =>
      Number(metadata.annotations?.[ANNOTATIONS.size] ?? spec?.replicas);
    return new Map([
      ...Object.entries(this.#replaced()).map(([shard, size]) => [Number(shard), size] as const),
      ...this.#objects.list(Kinds.statefulSet).map((set) => [shardOf(set), sizeOf(set)] as const),
    ]);
  }

  async apply(shard: number, size: number, { pods, claims }: Parts, setAside?: SetAside): Promise<void> {
    if (this.isBeingReplaced(shard) && this.get(shard)?.metadata.deletionTimestamp) return this.#note(shard, size);
    const existing = this.#objects.find(Kinds.statefulSet, names.shard(this.#cluster, shard));
    const wanted = statefulSet(this.#cluster, shard, size, existing, setAside ?? pendingSetAside(existing, pods));
    // Also before a replacement, so that no set is deleted whose successor would be refused.
    await this.#objects.apply(Kinds.statefulSet, wanted).catch((error: unknown) => {
      if (!isRefusalOfContent(error)) throw error;
      throw new Blocked(`Kubernetes refuses the pods; correct spec.podTemplate or spec.resources: ${error.message}`);
    });
    const set = this.get(shard);
    if (set && !makesWantedVolumes(set, this.#cluster.spec.storage, claims)) {
      await this.#note(shard, size);
      return this.#store.delete(Kinds.statefulSet, set, "Orphan");
    }
    await this.#note(shard, undefined);
    if (set) await this.#createMissingPods(set, size, pods);
  }

  async remove(shard: number): Promise<void> {
    await this.#note(shard, undefined);
    await this.#objects.remove(Kinds.statefulSet, names.shard(this.#cluster, shard));
  }

  /** Kubernetes tries to give an older pod its new volume, fails, and never gets to the pods after that one. */
  async #createMissingPods(set: StatefulSet, size: number, pods: Pod[]): Promise<void> {
    if (!this.#cluster.spec.storage) return;
    const first = Math.min(...pods.filter((pod) => !hasVolume(pod)).map(ordinalOf));
    for (let ordinal = first + 1; ordinal < size; ordinal++) {
      if (pods.some((pod) => ordinalOf(pod) === ordinal)) continue;
      const claim = claimAt(set, ordinal);
      const existing = this.#store.get(Kinds.claim, claim.metadata);
      if (existing?.metadata.deletionTimestamp) continue;
      if (!existing) await this.#store.write(Kinds.claim, (api) => api.create(Kinds.claim, claim)).catch(unlessThere);
      await this.#store.write(Kinds.pod, (api) => api.create(Kinds.pod, podAt(set, ordinal))).catch(unlessThere);
    }
  }

  #replaced(): Record<string, number> {
    return sizesSchema.parse(JSON.parse(this.#state.read().replacing ?? "{}"));
  }

  /** Between two sets, nothing else tells that the shard's pods are wanted. */
  async #note(shard: number, size: number | undefined): Promise<void> {
    const sizes = this.#replaced();
    if (sizes[shard] !== size) await this.#state.update({ replacing: JSON.stringify({ ...sizes, [shard]: size }) });
  }
}

/** It stays in the template from when the damaged pod is deleted until its successor exists. */
function pendingSetAside(set: StatefulSet | undefined, pods: Pod[]): SetAside | undefined {
  const [pod, instance] = set?.metadata.annotations?.[ANNOTATIONS.setAside]?.split("/") ?? [];
  if (!pod || !instance) return undefined;
  const now = pods.find(({ metadata }) => metadata.name === pod)?.metadata;
  return !now || (now.uid === instance && now.deletionTimestamp) ? { pod, instance } : undefined;
}

function unlessThere(error: unknown): void {
  if (!hasCode(error, 409)) throw error;
}
