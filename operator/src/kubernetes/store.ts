import type { KubeApi, Propagation, Selection } from "./client/api.ts";
import { Informer } from "./client/informer.ts";
import { Kinds, type Kind, type KubeObject, type ObjectRef, type Pod, type Secret } from "./client/kinds.ts";
import { keyOf, refOf, type StoredBackup } from "./client/kinds.ts";
import { hasCode } from "./client/transport.ts";
import { clusterKeyOf, CONTAINER, DATA_VOLUME, LABELS } from "./manifests/names.ts";
import { ZONE_LABEL } from "./manifests/pod.ts";

const HOST_LIFETIME_MS = 10 * 60_000;

interface Host {
  zone: string | undefined;
  externalIp: string | undefined;
}

export interface StoreOptions {
  /** Empty for all. */
  namespaces: readonly string[];
  onChange: (kind: Kind, object: KubeObject, previous: KubeObject | undefined) => void;
  onError: (kind: Kind, error: unknown) => void;
}

interface Watched {
  selection?: Selection;
  groupOf?: (object: KubeObject) => string | undefined;
  trim?: (object: KubeObject) => KubeObject;
}

const OURS: Watched = { selection: { labelSelector: LABELS.cluster } };

/** Annotations can hold a copy of a Secret's data. */
function trimSecret({ metadata }: KubeObject): KubeObject {
  return { metadata: { ...metadata, annotations: {} } };
}

/** Pods are most of what is cached, and little of their spec is read. */
function trimPod({ metadata, spec, status = {} }: Pod): Pod {
  const containers = (spec?.containers ?? []).filter(({ name }) => name === CONTAINER);
  const kept = containers.map(({ name, resources = {} }) => ({ name, resources }));
  const volumes = (spec?.volumes ?? []).filter(({ name }) => name === DATA_VOLUME);
  return { metadata, status, spec: { containers: kept, volumes, ...(spec?.nodeName && { nodeName: spec.nodeName }) } };
}

export const clusterOfBackup = ({ metadata, spec }: StoredBackup) =>
  keyOf({ ...metadata, name: spec?.clusterName ?? "" });

const WATCHED = new Map<Kind, Watched>([
  [Kinds.cluster, {}],
  [Kinds.backup, { groupOf: clusterOfBackup }],
  // Any Secret may be named in a spec. Only those that are get read; of the rest just the names are held.
  [Kinds.secret, { selection: { metadataOnly: true }, trim: trimSecret }],
  [Kinds.pod, { ...OURS, trim: trimPod }],
  [Kinds.claim, OURS],
  [Kinds.statefulSet, OURS],
  [Kinds.deployment, OURS],
  [Kinds.disruptionBudget, OURS],
  [Kinds.service, OURS],
  [Kinds.configMap, OURS],
  [Kinds.networkPolicy, OURS],
]);

/** The operator's view of the API. Reads come from watches, and show every write that was made through `write`. */
export class Store {
  readonly api: KubeApi;
  /** By kind, then by namespace; "" stands for all. */
  readonly #informers = new Map<Kind, Map<string, Informer<KubeObject>>>();
  /** Keyed by the watched metadata, so that an entry goes when its Secret changes. */
  readonly #secrets = new WeakMap<KubeObject, Secret>();
  readonly #hosts = new Map<string, Host & { readAt: number }>();

  constructor(api: KubeApi, { namespaces, onChange, onError }: StoreOptions) {
    this.api = api;
    for (const [kind, { selection, ...watched }] of WATCHED) {
      const informerIn = (namespace: string) =>
        new Informer(api, {
          kind,
          selection: { ...selection, namespace },
          groupOf: clusterKeyOf,
          ...watched,
          onChange: (object, previous) => onChange(kind, object, previous),
          onError: (error) => onError(kind, error),
        });
      const scopes = namespaces.length > 0 ? namespaces : [""];
      this.#informers.set(kind, new Map(scopes.map((namespace) => [namespace, informerIn(namespace)])));
    }
  }

  async run(stop: AbortSignal): Promise<void> {
    await Promise.all(this.#everyInformer().map((informer) => informer.run(stop)));
  }

  get listed(): boolean {
    return this.#everyInformer().every((informer) => informer.listed);
  }

  /** Whether every kind has been listed there. A namespace that cannot be read holds up no other. */
  knows(namespace: string): boolean {
    return [...WATCHED.keys()].every((kind) => this.#informer(kind, namespace).listed);
  }

  get<T extends KubeObject>(kind: Kind<T>, ref: ObjectRef): T | undefined {
    return this.#informer(kind, ref.namespace).get(ref);
  }

  all<T extends KubeObject>(kind: Kind<T>): T[] {
    return [...(this.#informers.get(kind)?.keys() ?? [])].flatMap((namespace) => this.#informer(kind, namespace).all());
  }

  ofCluster<T extends KubeObject>(kind: Kind<T>, clusterKey: string): T[] {
    return this.#informer(kind, refOf(clusterKey).namespace).ofGroup(clusterKey);
  }

  async secret(ref: ObjectRef): Promise<Secret | undefined> {
    const watched = this.get(Kinds.secret, ref);
    if (!watched) return undefined;
    const secret = this.#secrets.get(watched) ?? (await this.api.get(Kinds.secret, ref));
    if (secret) this.#secrets.set(watched, secret);
    return secret;
  }

  /** Its fields are undefined also where the operator may not read hosts. */
  async host(name: string): Promise<Host> {
    const known = this.#hosts.get(name);
    if (known && performance.now() - known.readAt < HOST_LIFETIME_MS) return known;
    const node = await this.api.get(Kinds.node, { name }).catch((error: unknown) => {
      if (!known && !hasCode(error, 403)) throw error;
    });
    const external = node?.status?.addresses?.find(({ type }) => type === "ExternalIP");
    const zone = node ? node.metadata.labels?.[ZONE_LABEL] : known?.zone;
    const host = { zone, externalIp: node ? external?.address : known?.externalIp, readAt: performance.now() };
    this.#hosts.set(name, host);
    return host;
  }

  async write<T extends KubeObject>(kind: Kind<T>, request: (api: KubeApi) => Promise<T>): Promise<T> {
    const written = await request(this.api);
    this.#informer(kind, written.metadata.namespace).noteWrite(written);
    return written;
  }

  async delete<T extends KubeObject>(kind: Kind<T>, object: T, propagation?: Propagation): Promise<void> {
    if (object.metadata.deletionTimestamp) return;
    await this.api.delete(kind, object, propagation);
    this.#informer(kind, object.metadata.namespace).noteDeletion(object);
  }

  async evict(pod: Pod): Promise<void> {
    if (pod.metadata.deletionTimestamp) return;
    await this.api.evict(pod);
    this.#informer(Kinds.pod, pod.metadata.namespace).noteDeletion(pod);
  }

  #everyInformer(): Informer<KubeObject>[] {
    return [...this.#informers.values()].flatMap((byNamespace) => [...byNamespace.values()]);
  }

  #informer<T extends KubeObject>(kind: Kind<T>, namespace = ""): Informer<T> {
    const byNamespace = this.#informers.get(kind);
    const informer = byNamespace?.get(namespace) ?? byNamespace?.get("");
    if (!informer) throw new Error(`${kind.plural} in ${namespace} are not watched`);
    // Each informer was made for the kind that it is filed under.
    return informer as unknown as Informer<T>;
  }
}
