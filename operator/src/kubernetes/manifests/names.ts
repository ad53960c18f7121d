import { API_GROUP, type RedisClusterSpec } from "../../api/index.ts";
import { keyOf, type KubeObject } from "../client/kinds.ts";

/** A RedisCluster with all that its objects are built from. */
export interface Cluster {
  name: string;
  namespace: string;
  uid: string;
  spec: RedisClusterSpec;
  /** `spec.image`, or the default that the cluster was created with. */
  image: string;
  /** The DNS suffix of Services, such as cluster.local. */
  domain: string;
  /** The platform gives each pod its user and group. */
  assignedIds?: boolean | undefined;
}

export const PORTS = { client: 6379, outside: 6380, bus: 16379, metrics: 9121 };
export const CONTAINER = "node";
export const DATA_VOLUME = "data";
export const DATA_FOLDER = "/data";
export const PROXY_PASSWORD_FILE = "proxy-password";
export const CONFIG_FOLDER = "/etc/slotkeeper";
export const TLS_FILES = {
  ca: `${CONFIG_FOLDER}/ca.crt`,
  cert: `${CONFIG_FOLDER}/tls.crt`,
  key: `${CONFIG_FOLDER}/tls.key`,
};

export const LABELS = {
  cluster: `${API_GROUP}/cluster`,
  shard: `${API_GROUP}/shard`,
  engine: `${API_GROUP}/engine`,
  /** On a proxy's pod, its cluster. */
  proxy: `${API_GROUP}/proxy-of`,
  /** On a pod's own Service, that pod. */
  exposes: `${API_GROUP}/exposes`,
  /** On a temporary cluster, the UID of the backup that it restores. */
  checks: `${API_GROUP}/checks`,
  /** On a scheduled backup, the UID of the cluster whose schedule made it. */
  scheduledBy: `${API_GROUP}/scheduled-by`,
};

export const ANNOTATIONS = {
  /** On a pod, a digest of the parts of the spec that take a restart. */
  revision: `${API_GROUP}/revision`,
  /** On a pod whose image the spec leaves open, the operator's choice. */
  defaultImage: `${API_GROUP}/default-image`,
  /** On a StatefulSet, the size that the operator gave it, which outlives a `kubectl scale` of the StatefulSet. */
  size: `${API_GROUP}/size`,
  /** On a StatefulSet, POD/UID of a pod whose successor sets the damaged files aside. */
  setAside: `${API_GROUP}/set-aside`,
  /** On a claim template, that claims of another class are replaced. Those of the first release's sets are left. */
  keepsClass: `${API_GROUP}/keeps-class`,
  /** On a claim, that its class cannot grow it. */
  cannotGrow: `${API_GROUP}/cannot-grow`,
  /** On a disruption budget that is shut, the pods that are Ready without being a good copy. */
  heldFor: `${API_GROUP}/held-for`,
  /** A digest of the object as the operator last applied it. */
  applied: `${API_GROUP}/applied`,
};

type Named = Pick<Cluster, "name">;

export const names = {
  clientService: ({ name }: Named) => name,
  nodesService: ({ name }: Named) => `${name}-nodes`,
  authSecret: ({ name }: Named) => `${name}-auth`,
  systemSecret: ({ name }: Named) => `${name}-system`,
  configSecret: ({ name }: Named) => `${name}-config`,
  rosters: ({ name }: Named) => `${name}-rosters`,
  state: ({ name }: Named) => `${name}-state`,
  busPolicy: ({ name }: Named) => `${name}-bus`,
  proxy: ({ name }: Named) => `${name}-proxy`,
  /** Short enough for a cluster's name, and unlike that of any other cluster's. */
  scratchCluster: ({ name, uid }: Pick<Cluster, "name" | "uid">) => `${name.slice(0, 27)}-check-${uid.slice(-6)}`,
  shard: ({ name }: Named, shard: number) => `${name}-shard-${shard}`,
  pod: (cluster: Named, shard: number, ordinal: number) => `${names.shard(cluster, shard)}-${ordinal}`,
  claim: (pod: string) => `${DATA_VOLUME}-${pod}`,
  serviceHost: ({ namespace, domain }: Cluster, service: string) => `${service}.${namespace}.svc.${domain}`,
  hostname: (cluster: Cluster, pod: string): string =>
    `${pod}.${names.serviceHost(cluster, names.nodesService(cluster))}`,
};

export const clusterSelector = ({ name }: Named) => ({ [LABELS.cluster]: name });

export const shardSelector = (cluster: Named, shard: number) => ({
  ...clusterSelector(cluster),
  [LABELS.shard]: String(shard),
});

export const commonLabels = (cluster: Named) => ({
  "app.kubernetes.io/name": "slotkeeper-node",
  "app.kubernetes.io/instance": cluster.name,
  "app.kubernetes.io/managed-by": "slotkeeper",
  ...clusterSelector(cluster),
});

/** The key of the cluster that an object is labelled with. */
export function clusterKeyOf({ metadata }: KubeObject): string | undefined {
  const name = metadata.labels?.[LABELS.cluster];
  return name && keyOf({ ...metadata, name });
}

export const shardOf = ({ metadata }: KubeObject) => Number(metadata.labels?.[LABELS.shard]);

/** Of a pod or a claim. */
export const ordinalOf = ({ metadata }: KubeObject) => Number(metadata.name.split("-").at(-1));
