import { reasonOf } from "../../../node-image/src/protocol/thrown.ts";
import type { RedisCluster } from "../api/index.ts";
import { Connections } from "../backup/connections.ts";
import { connectKubernetes } from "../kubernetes/inspect.ts";
import { names } from "../kubernetes/manifests/names.ts";
import type { NodeStatus } from "../topology/index.ts";
import { UsageError } from "./errors.ts";
import type { KubernetesOptions } from "./options.ts";
import { reportOfResource } from "./resource-report.ts";
import type { StatusSource, Visit } from "./status-source.ts";
import type { StatusReport } from "./status-view.ts";

type Kubernetes = ReturnType<typeof connectKubernetes>;
type Login = Awaited<ReturnType<Kubernetes["credentials"]>>;

const POD_TIMEOUT_MS = 5000;
const VISIT_TIMEOUT_MS = 60_000;
const PODS_AT_ONCE = 32;

const readInfo: Visit<Map<string, string>> = (nodes, address) => nodes.info(address, "default");

/** A RedisCluster, seen through the API server alone: pods are asked by port-forward, as their IPs may be out of reach. */
export class ResourceSource implements StatusSource {
  readonly #kubernetes: Kubernetes;
  readonly #name: string;

  private constructor(kubernetes: Kubernetes, name: string) {
    this.#kubernetes = kubernetes;
    this.#name = name;
  }

  static async open(name: string | undefined, options: KubernetesOptions): Promise<ResourceSource> {
    let kubernetes: Kubernetes;
    try {
      kubernetes = connectKubernetes(options);
    } catch (error) {
      throw new Error(`${reasonOf(error)}\nfor a cluster outside Kubernetes, such as up's, give --address HOST:PORT`);
    }
    return new ResourceSource(kubernetes, name ?? (await onlyCluster(kubernetes)));
  }

  async read(): Promise<StatusReport> {
    const cluster = await this.#kubernetes.getCluster(this.#name);
    const shards = cluster.status?.shards ?? [];
    const pods = shards.flatMap(({ primary, replicas }) => (primary ? [primary, ...replicas] : replicas));
    const live = new Map<string, Map<string, string>>();
    let failure: unknown;
    const login = pods.length > 0 ? this.#kubernetes.credentials(cluster) : undefined;
    const queue = pods.values();
    const work = async () => {
      for (const { name } of queue) {
        await login
          ?.then(async (found) => live.set(name, await this.#ask(name, found, readInfo, POD_TIMEOUT_MS)))
          .catch((error) => (failure = error));
      }
    };
    await Promise.all(Array.from({ length: PODS_AT_ONCE }, work));
    const report = reportOfResource(cluster, live);
    if (failure && live.size === 0)
      report.notes.push(`Keys and memory are unknown, as no pod could be asked: ${reasonOf(failure)}`);
    return report;
  }

  nameOf(shard: number, ordinal: number): string {
    return names.pod({ name: this.#name }, shard, ordinal);
  }

  async compare(changed: RedisCluster): Promise<{ current: RedisCluster; restart: string[] }> {
    return {
      current: await this.#kubernetes.getCluster(this.#name),
      restart: await this.#kubernetes.podsToRestart(changed),
    };
  }

  async visit<T>({ name }: NodeStatus, job: Visit<T>): Promise<T> {
    const login = await this.#kubernetes.credentials(await this.#kubernetes.getCluster(this.#name));
    return this.#ask(name, login, job, VISIT_TIMEOUT_MS);
  }

  async #ask<T>(pod: string, login: Login, job: Visit<T>, timeoutMs: number): Promise<T> {
    const forward = await this.#kubernetes.portForward(pod);
    try {
      const access = { addresses: [forward], ...login };
      return await Connections.during(access, AbortSignal.timeout(timeoutMs), (nodes) => job(nodes, forward));
    } finally {
      forward.close();
    }
  }
}

async function onlyCluster(kubernetes: Kubernetes): Promise<string> {
  const [name, ...others] = (await kubernetes.listClusters()).map(({ metadata }) => metadata.name);
  const { namespace } = kubernetes;
  if (name === undefined) throw new Error(`the namespace ${namespace} has no RedisCluster; choose another with -n`);
  if (others.length > 0) throw new UsageError(`which cluster? ${namespace} has ${[name, ...others].join(", ")}`);
  return name;
}
