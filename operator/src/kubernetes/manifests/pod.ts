import { configOf } from "../../api/index.ts";
import { restartDirectives } from "../../topology/node-config.ts";
import type { Container, PodSpec, PodTemplate } from "../client/kinds.ts";
import { digest } from "./digest.ts";
import { merge } from "./merge.ts";
import { ANNOTATIONS, CONFIG_FOLDER, CONTAINER, DATA_FOLDER, DATA_VOLUME, LABELS, PORTS } from "./names.ts";
import { clusterSelector, commonLabels, names, shardSelector, type Cluster } from "./names.ts";
import { serverArguments } from "./node-settings.ts";

export const ZONE_LABEL = "topology.kubernetes.io/zone";
export const HOST_LABEL = "kubernetes.io/hostname";
/** The user of our image and of the official Redis and Valkey images. */
const USER_ID = 999;
export const podSecurity = ({ assignedIds }: Cluster) => ({
  runAsNonRoot: true,
  ...(!assignedIds && { runAsUser: USER_ID, runAsGroup: USER_ID, fsGroup: USER_ID }),
  fsGroupChangePolicy: "OnRootMismatch",
  seccompProfile: { type: "RuntimeDefault" },
});
export const CONTAINER_SECURITY = {
  allowPrivilegeEscalation: false,
  readOnlyRootFilesystem: true,
  capabilities: { drop: ["ALL"] },
};

/** Quick enough for a primary that is cut off to stop being Ready before the default node timeout has passed. */
const READINESS = { periodSeconds: 2, timeoutSeconds: 5, failureThreshold: 2 };
/** Both kinds of liveness probe pass while a node loads or syncs. */
const LIVENESS = { periodSeconds: 10, timeoutSeconds: 10, failureThreshold: 9 };
const WIRE_PORTS = [
  { name: "client", containerPort: PORTS.client },
  { name: "bus", containerPort: PORTS.bus },
];

/**
 * Pods restart when this changes. It covers what the user asked for, not the pod that results, so that a new version
 * of the operator restarts nothing. Leave the digest of an existing spec as it is.
 */
export function revisionOf({ spec, image }: Pick<Cluster, "spec" | "image">): string {
  const { engine, resources, placement, podTemplate, expose } = spec;
  const hasOutsidePort = (expose && engine === "slotkeeper") || undefined;
  return digest({
    engine,
    image,
    resources,
    placement,
    podTemplate,
    hasOutsidePort,
    config: restartDirectives(configOf(spec)),
  });
}

function ourServer(cluster: Cluster): Partial<Container> {
  return {
    args: ["node", ...serverArguments(cluster)],
    ports: [...WIRE_PORTS, { name: "metrics", containerPort: PORTS.metrics }],
    readinessProbe: { httpGet: { path: "/readyz", port: "metrics" }, ...READINESS },
    livenessProbe: { httpGet: { path: "/healthz", port: "metrics" }, ...LIVENESS },
  };
}

function stockServer(cluster: Cluster): Partial<Container> {
  const { engine, storage } = cluster.spec;
  const script = (name: string) => ["sh", `${CONFIG_FOLDER}/${name}.sh`];
  return {
    command: [...script(storage ? "start" : "start-empty"), `${engine}-server`],
    args: serverArguments(cluster),
    ports: WIRE_PORTS,
    readinessProbe: { exec: { command: [...script("ready"), engine] }, ...READINESS },
    livenessProbe: { tcpSocket: { port: "client" }, ...LIVENESS },
    lifecycle: { preStop: { exec: { command: [...script("hand-over"), engine] } } },
  };
}

function container(cluster: Cluster): Container {
  const { engine, resources } = cluster.spec;
  const fromPod = (name: string, fieldPath: string) => ({ name, valueFrom: { fieldRef: { fieldPath } } });
  return {
    name: CONTAINER,
    image: cluster.image,
    ...(engine === "slotkeeper" ? ourServer(cluster) : stockServer(cluster)),
    // The same shape; the schema's type only spells "absent" differently.
    resources: (resources ?? {}) as NonNullable<Container["resources"]>,
    env: [fromPod("POD_NAME", "metadata.name"), fromPod("POD_IP", "status.podIP")],
    volumeMounts: [
      { name: DATA_VOLUME, mountPath: DATA_FOLDER },
      { name: "config", mountPath: CONFIG_FOLDER, readOnly: true },
    ],
    terminationMessagePolicy: "FallbackToLogsOnError",
    securityContext: CONTAINER_SECURITY,
  };
}

function placement(cluster: Cluster, shard: number): Partial<PodSpec> {
  const { zones, hosts } = cluster.spec.placement;
  const apart = (level: string) =>
    [...(zones === level ? [ZONE_LABEL] : []), ...(hosts === level ? [HOST_LABEL] : [])].map((topologyKey) => ({
      topologyKey,
      labelSelector: { matchLabels: shardSelector(cluster, shard) },
    }));
  const required = apart("Required");
  const preferred = apart("Preferred").map((podAffinityTerm) => ({ weight: 100, podAffinityTerm }));
  const podAntiAffinity = {
    ...(required.length > 0 && { requiredDuringSchedulingIgnoredDuringExecution: required }),
    ...(preferred.length > 0 && { preferredDuringSchedulingIgnoredDuringExecution: preferred }),
  };
  const evenOverHosts = {
    topologyKey: HOST_LABEL,
    maxSkew: 1,
    whenUnsatisfiable: "ScheduleAnyway",
    labelSelector: { matchLabels: clusterSelector(cluster) },
  };
  return {
    ...(required.length + preferred.length > 0 && { affinity: { podAntiAffinity } }),
    ...(hosts !== "Off" && { topologySpreadConstraints: [evenOverHosts] }),
  };
}

function podSpec(cluster: Cluster, shard: number): PodSpec {
  return {
    containers: [container(cluster)],
    volumes: [
      { name: "config", secret: { secretName: names.configSecret(cluster), defaultMode: 0o440 } },
      ...(cluster.spec.storage ? [] : [{ name: DATA_VOLUME, emptyDir: {} }]),
    ],
    ...placement(cluster, shard),
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    terminationGracePeriodSeconds: 60,
    securityContext: podSecurity(cluster),
  };
}

export function podTemplate(cluster: Cluster, shard: number): PodTemplate {
  const { podTemplate: overlay, engine, image } = cluster.spec;
  return {
    metadata: {
      labels: {
        ...commonLabels(cluster),
        ...overlay?.metadata?.labels,
        ...shardSelector(cluster, shard),
        [LABELS.engine]: engine,
      },
      annotations: {
        "kubectl.kubernetes.io/default-container": CONTAINER,
        ...overlay?.metadata?.annotations,
        ...(!image && { [ANNOTATIONS.defaultImage]: cluster.image }),
        [ANNOTATIONS.revision]: revisionOf(cluster),
      },
    },
    spec: merge(podSpec(cluster, shard), overlay?.spec ?? {}),
  };
}
