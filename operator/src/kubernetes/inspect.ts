import type { KubeConfig } from "@kubernetes/client-node";
import { nearestName } from "../../../node-image/src/protocol/text.ts";
import { OPERATOR_USER, redisClusterSchema, type RedisCluster } from "../api/index.ts";
import { validate } from "../api/validate.ts";
import type { ClusterAccess } from "../backup/index.ts";
import { TLS_MODES } from "../topology/record.ts";
import { wantedTlsMode } from "../topology/tls-mode.ts";
import { KubeApi } from "./client/api.ts";
import { Kinds, type StoredCluster } from "./client/kinds.ts";
import { currentNamespace, loadKubeconfig, type KubeconfigOptions } from "./client/kubeconfig.ts";
import { hasCode, Transport } from "./client/transport.ts";
import { needsOtherVolume } from "./cluster/members.ts";
import { ANNOTATIONS, LABELS, names, PORTS, shardOf } from "./manifests/names.ts";
import { revisionOf } from "./manifests/pod.ts";
import { chosenImage } from "./manifests/shard.ts";
import { forwardPort, type Tunnel } from "./port-forward.ts";
import { decodeData } from "./secrets.ts";

/** Read-only access to the clusters of one namespace, for the command line. */
export class KubernetesInspector {
  readonly namespace: string;
  readonly #config: KubeConfig;
  readonly #api: KubeApi;

  constructor(config: KubeConfig, namespace: string) {
    this.namespace = namespace;
    this.#config = config;
    this.#api = new KubeApi(new Transport(config));
  }

  async listClusters(): Promise<RedisCluster[]> {
    return Promise.all((await this.#stored()).map((stored) => this.#inForce(stored)));
  }

  async getCluster(name: string): Promise<RedisCluster> {
    const stored = await this.#api.get(Kinds.cluster, { namespace: this.namespace, name });
    if (stored) return this.#inForce(stored);
    const nearest = nearestName(
      name,
      (await this.#stored()).map(({ metadata }) => metadata.name),
    );
    const fix = nearest ? `did you mean ${nearest}?` : "name another namespace with -n";
    throw new Error(`there is no RedisCluster ${name} in the namespace ${this.namespace}; ${fix}`);
  }

  /** The pods that the operator would restart if this manifest were applied. Throws if Kubernetes would refuse it. */
  async podsToRestart({ metadata, spec }: RedisCluster): Promise<string[]> {
    await this.#checkChange(metadata.name, spec);
    const selection = { namespace: this.namespace, labelSelector: `${LABELS.cluster}=${metadata.name}` };
    const sets = await this.#api.list(Kinds.statefulSet, selection);
    const pods = await this.#api.list(Kinds.pod, selection);
    // The operator's defaults are not known here. A cluster that would fall back on one restarts in any case.
    const image = chosenImage(spec, sets.items, { slotkeeper: "", redis: "", valkey: "" });
    const revision = revisionOf({ spec, image });
    const claims = await this.#api.list(Kinds.claim, selection);
    const current = (await this.getCluster(metadata.name)).spec;
    const isStricter = TLS_MODES.indexOf(wantedTlsMode(spec.tls)) > TLS_MODES.indexOf(wantedTlsMode(current.tls));
    const outdated = pods.items.filter((pod) => {
      const claim = claims.items.find((it) => it.metadata.name === names.claim(pod.metadata.name));
      const set = sets.items.find((it) => shardOf(it) === shardOf(pod));
      const hasRevision = pod.metadata.annotations?.[ANNOTATIONS.revision] === revision;
      return !hasRevision || isStricter || needsOtherVolume(pod, claim, spec.storage, set);
    });
    return outdated.map((pod) => pod.metadata.name);
  }

  /** The operator's own login. Through a tunnel, a certificate can be checked against the CA but not by name. */
  async credentials({ metadata }: RedisCluster): Promise<Omit<ClusterAccess, "addresses">> {
    const data = async (name: string) =>
      decodeData(await this.#api.get(Kinds.secret, { namespace: this.namespace, name }));
    const { "operator-password": password } = await data(names.systemSecret(metadata));
    if (!password) throw new Error(`the Secret ${names.systemSecret(metadata)} is missing; is the operator running?`);
    const { "ca.crt": ca, "tls.crt": cert, "tls.key": key, ...files } = await data(names.configSecret(metadata));
    const takesTls = Object.values(files).some((file) => /^tls-(cluster|mode) /m.test(file));
    const tls = takesTls ? { ca, cert, key, checkServerIdentity: () => undefined } : undefined;
    return { username: OPERATOR_USER, password, tls };
  }

  portForward(pod: string): Promise<Tunnel> {
    return forwardPort(this.#config, this.namespace, pod, PORTS.client);
  }

  /** Someone who may only read still gets a plan. */
  async #checkChange(name: string, spec: RedisCluster["spec"]): Promise<void> {
    const stored = await this.#api.get(Kinds.cluster, { namespace: this.namespace, name });
    if (!stored) return;
    await this.#api.tryReplace(Kinds.cluster, { ...stored, spec }).catch((error: unknown) => {
      if (hasCode(error, 422)) throw error;
    });
  }

  async #stored(): Promise<StoredCluster[]> {
    const { items } = await this.#api.list(Kinds.cluster, { namespace: this.namespace }).catch((error: unknown) => {
      throw hasCode(error, 404)
        ? new Error("this Kubernetes cluster has no RedisCluster CRD; install the chart")
        : error;
    });
    return items;
  }

  /** A spec that the operator has refused is not what runs, and must not hide the status that says so. */
  async #inForce(stored: StoredCluster): Promise<RedisCluster> {
    try {
      return validate(redisClusterSchema, stored);
    } catch {
      const state = await this.#api.get(Kinds.configMap, {
        namespace: this.namespace,
        name: names.state(stored.metadata),
      });
      return validate(redisClusterSchema, { ...stored, spec: JSON.parse(state?.data?.spec ?? "{}") as unknown });
    }
  }
}

export function connectKubernetes(
  options: KubeconfigOptions & { namespace?: string | undefined },
): KubernetesInspector {
  const config = loadKubeconfig(options);
  return new KubernetesInspector(config, options.namespace ?? currentNamespace(config));
}
