import type { RedisCluster } from "../api/index.ts";
import type { Connections } from "../backup/connections.ts";
import type { Endpoint, NodeStatus } from "../topology/index.ts";
import type { AddressOptions, KubernetesOptions } from "./options.ts";
import type { StatusReport } from "./status-view.ts";

export type Visit<T> = (nodes: Connections, address: Endpoint) => Promise<T>;

/** A cluster that can be looked at again and again, and never changed. */
export interface StatusSource {
  read(): Promise<StatusReport>;
  /** Runs a job on a connection to one node. */
  visit<T>(node: NodeStatus, job: Visit<T>): Promise<T>;
  /** What to call a member that does not exist yet. */
  nameOf(shard: number, ordinal: number): string;
  /** On Kubernetes: the resource as it is, and the pods that `changed` would restart. */
  compare?(changed: RedisCluster): Promise<{ current: RedisCluster; restart: string[] }>;
}

/** Loads only what the chosen way needs: the Kubernetes client alone takes a second. */
export async function openSource(
  name: string | undefined,
  options: AddressOptions & KubernetesOptions,
): Promise<StatusSource> {
  if (options.address) return (await import("./address-source.ts")).addressSource(options);
  return (await import("./resource-source.ts")).ResourceSource.open(name, options);
}
