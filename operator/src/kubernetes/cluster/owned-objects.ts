import { API_VERSION } from "../../api/index.ts";
import { keyOf, Kinds, type Kind, type KubeObject } from "../client/kinds.ts";
import { digest } from "../manifests/digest.ts";
import { ANNOTATIONS, commonLabels, LABELS, type Cluster } from "../manifests/names.ts";
import { Blocked } from "../secrets.ts";
import type { Store } from "../store.ts";

export type Owner = Pick<Cluster, "name" | "namespace" | "uid">;

export const referenceTo = ({ name, uid }: Owner) => ({ apiVersion: API_VERSION, kind: Kinds.cluster.kind, name, uid });

/** Whether everything in `wanted` is in `live`, which also has the server's defaults and other people's additions. */
function holds(live: unknown, wanted: unknown): boolean {
  if (typeof wanted !== "object" || wanted === null) return live === wanted;
  const fields = (live ?? {}) as Record<string, unknown>;
  return Object.entries(wanted).every(([key, value]) => holds(fields[key], value));
}

/** Changes when an object's content does, and not with its status. */
const versionOf = ({ metadata }: KubeObject) =>
  digest([metadata.uid, metadata.generation ?? metadata.resourceVersion, metadata.labels, metadata.annotations]);

/** The objects of one cluster: kept as they should be, with no request when they already are. */
export class OwnedObjects {
  readonly #store: Store;
  readonly #owner: Owner;
  /** What the server made of the last apply. It respells some values (0.5 as 500m), and that is no drift. */
  readonly #outcomes = new Map<string, string>();

  constructor(store: Store, owner: Owner) {
    this.#store = store;
    this.#owner = owner;
  }

  /** The cluster's objects of a kind, without those that are being deleted or that an earlier namesake left. */
  list<T extends KubeObject>(kind: Kind<T>): T[] {
    const labelled = this.#store.ofCluster(kind, keyOf(this.#owner));
    return labelled.filter((object) => !object.metadata.deletionTimestamp && this.#isOurs(object));
  }

  find<T extends KubeObject>(kind: Kind<T>, name: string): T | undefined {
    const object = this.#store.get(kind, { namespace: this.#owner.namespace, name });
    return object && !object.metadata.deletionTimestamp && this.#isOurs(object) ? object : undefined;
  }

  /** An object with our label and no owner is ours too: a retained volume, or one restored from a backup. */
  #isOurs({ metadata }: KubeObject): boolean {
    const owner = metadata.ownerReferences?.find(({ kind }) => kind === Kinds.cluster.kind);
    return owner ? owner.uid === this.#owner.uid : metadata.labels?.[LABELS.cluster] === this.#owner.name;
  }

  /** The object with the labels and the owner that tie it to the cluster. */
  stamped<T extends KubeObject>(object: T): T {
    const metadata = {
      ...object.metadata,
      namespace: this.#owner.namespace,
      labels: { ...commonLabels(this.#owner), ...object.metadata.labels },
      ownerReferences: [{ ...referenceTo(this.#owner), controller: true, blockOwnerDeletion: true }],
    };
    return { ...object, metadata };
  }

  async apply<T extends KubeObject>(kind: Kind<T>, object: T): Promise<void> {
    const wanted = this.stamped(object);
    const fingerprint = digest(wanted);
    wanted.metadata.annotations = { ...wanted.metadata.annotations, [ANNOTATIONS.applied]: fingerprint };
    const key = `${kind.kind}/${wanted.metadata.name}`;
    const live = await this.#live(kind, wanted);
    if (live) {
      this.refuseStranger(kind, live);
      if (holds(live, wanted) || this.#outcomes.get(key) === fingerprint + versionOf(live)) return;
    }
    const applied = await this.#store.write(kind, (api) => api.apply(kind, wanted));
    this.#outcomes.set(key, fingerprint + versionOf(applied));
  }

  async remove(kind: Kind, name: string): Promise<void> {
    const object = this.find(kind, name);
    if (object) await this.#store.delete(kind, object);
  }

  refuseStranger({ kind }: Kind, live: KubeObject): void {
    if (this.#isOurs(live)) return;
    const fix = "delete it, or give the RedisCluster another name";
    throw new Blocked(`the ${kind} ${live.metadata.name} exists and is not this cluster's; ${fix}`);
  }

  /** Only labelled objects are watched, so a stranger of the same name has to be asked for. */
  async #live(kind: Kind, { metadata }: KubeObject): Promise<KubeObject | undefined> {
    if (kind === Kinds.secret) return this.#store.secret(metadata);
    const watched = this.#store.get(kind, metadata);
    return watched && !watched.metadata.deletionTimestamp ? watched : this.#store.api.get(kind, metadata);
  }
}
