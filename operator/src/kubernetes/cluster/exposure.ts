import { POD_PLACEHOLDER } from "../../api/access-points.ts";
import type { RedisClusterSpec } from "../../api/index.ts";
import type { Endpoint } from "../../topology/platform.ts";
import { Kinds, type Pod, type Service } from "../client/kinds.ts";
import { LABELS, names, PORTS, type Cluster } from "../manifests/names.ts";
import type { Store } from "../store.ts";
import type { OwnedObjects } from "./owned-objects.ts";

type Expose = NonNullable<RedisClusterSpec["expose"]>;

/** By pod, where clients outside reach it, or undefined while that is not known. It is empty without `spec.expose`. */
export type OutsideAddresses = ReadonlyMap<string, Endpoint | undefined>;

export function loadBalancerOf(service: Service | undefined): string | undefined {
  const [ingress] = service?.status?.loadBalancer?.ingress ?? [];
  return ingress?.hostname ?? ingress?.ip;
}

/** A Service leads to the port on which our node names outside addresses. A stock node has only one. */
function podService({ spec }: Cluster, pod: string, { type, annotations = {} }: Expose): Service {
  const targetPort = spec.engine === "slotkeeper" ? PORTS.outside : PORTS.client;
  const filledIn = Object.entries(annotations).map(
    ([name, text]) => [name, text.replaceAll(POD_PLACEHOLDER, pod)] as const,
  );
  return {
    metadata: { name: pod, labels: { [LABELS.exposes]: pod }, annotations: Object.fromEntries(filledIn) },
    spec: {
      type,
      selector: { "statefulset.kubernetes.io/pod-name": pod },
      // A redirect may name a primary that is still taking its first slot.
      publishNotReadyAddresses: true,
      ports: [{ name: "client", port: PORTS.client, targetPort, protocol: "TCP" }],
    },
  };
}

/** Each pod's own Service. */
export class Exposure {
  readonly #store: Store;
  readonly #objects: OwnedObjects;
  readonly #cluster: Cluster;
  /** Those that are meant to run, and those that still do. */
  readonly #pods: ReadonlyMap<string, Pod | undefined>;

  constructor(store: Store, objects: OwnedObjects, cluster: Cluster, sizes: readonly number[], pods: readonly Pod[]) {
    this.#store = store;
    this.#objects = objects;
    this.#cluster = cluster;
    const wanted = sizes.flatMap((size, shard) =>
      Array.from({ length: size }, (_, at) => names.pod(cluster, shard, at)),
    );
    const entries = [
      ...wanted.map((name) => [name, undefined] as const),
      ...pods.map((pod) => [pod.metadata.name, pod] as const),
    ];
    this.#pods = new Map<string, Pod | undefined>(cluster.spec.expose ? entries : []);
  }

  async apply(): Promise<void> {
    const { expose } = this.#cluster.spec;
    for (const pod of this.#pods.keys())
      await this.#objects.apply(Kinds.service, podService(this.#cluster, pod, expose!));
    for (const { metadata } of this.#objects.list(Kinds.service)) {
      if (metadata.labels?.[LABELS.exposes] && !this.#pods.has(metadata.name))
        await this.#objects.remove(Kinds.service, metadata.name);
    }
  }

  async addresses(): Promise<OutsideAddresses> {
    const addresses = new Map<string, Endpoint | undefined>();
    for (const name of [...this.#pods.keys()].sort())
      addresses.set(name, await this.#addressOf(name, this.#cluster.spec.expose!));
    return addresses;
  }

  async #addressOf(name: string, { type, hostname, port: givenPort }: Expose): Promise<Endpoint | undefined> {
    const service = this.#objects.find(Kinds.service, name);
    const found = type === "NodePort" ? await this.#hostOf(this.#pods.get(name)) : loadBalancerOf(service);
    const host = hostname?.replaceAll(POD_PLACEHOLDER, name) ?? found;
    const port = givenPort ?? (type === "NodePort" ? service?.spec?.ports?.[0]?.nodePort : PORTS.client);
    return service && host && port ? { host, port } : undefined;
  }

  async #hostOf(pod: Pod | undefined): Promise<string | undefined> {
    const host = pod?.spec?.nodeName;
    return (host && (await this.#store.host(host)).externalIp) || pod?.status?.hostIP;
  }
}
