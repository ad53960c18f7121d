import type { RedisClusterStatus } from "../../api/index.ts";
import { formatEndpoint } from "../../topology/link.ts";
import type { Desired } from "../../topology/platform.ts";
import type { TlsMode } from "../../topology/tls-mode.ts";
import { Kinds } from "../client/kinds.ts";
import { names, PORTS, type Cluster } from "../manifests/names.ts";
import { proxyBudget, proxyDeployment, proxyPolicy, proxyService } from "../manifests/proxy.ts";
import { loadBalancerOf } from "./exposure.ts";
import type { OwnedObjects } from "./owned-objects.ts";

export async function applyProxy(
  objects: OwnedObjects,
  cluster: Cluster,
  desired: Desired,
  image: string,
  tlsMode: TlsMode,
): Promise<void> {
  const { proxy, networkPolicy } = cluster.spec;
  const name = names.proxy(cluster);
  if (proxy && networkPolicy.enabled) {
    await objects.apply(Kinds.networkPolicy, proxyPolicy(cluster, desired.bootstrap?.kind === "adopt"));
  } else await objects.remove(Kinds.networkPolicy, name);
  if (!proxy) {
    for (const kind of [Kinds.service, Kinds.deployment, Kinds.disruptionBudget]) await objects.remove(kind, name);
    return;
  }
  await objects.apply(Kinds.deployment, proxyDeployment(cluster, proxy, image, tlsMode));
  await objects.apply(Kinds.disruptionBudget, proxyBudget(cluster));
  await objects.apply(Kinds.service, proxyService(cluster, proxy));
}

export function areProxiesRolling(objects: OwnedObjects, cluster: Cluster): boolean {
  const { metadata, status } = objects.find(Kinds.deployment, names.proxy(cluster)) ?? {};
  return status?.observedGeneration !== metadata?.generation || status?.updatedReplicas !== status?.replicas;
}

export function proxyStatus(objects: OwnedObjects, cluster: Cluster): RedisClusterStatus["proxy"] {
  if (!cluster.spec.proxy) return undefined;
  const name = names.proxy(cluster);
  const service = objects.find(Kinds.service, name);
  const host = loadBalancerOf(service);
  return {
    address: `${names.serviceHost(cluster, name)}:${PORTS.client}`,
    externalAddress: host && formatEndpoint({ host, port: PORTS.client }),
    nodePort: service?.spec?.ports?.[0]?.nodePort,
    readyReplicas: objects.find(Kinds.deployment, name)?.status?.readyReplicas ?? 0,
  };
}
