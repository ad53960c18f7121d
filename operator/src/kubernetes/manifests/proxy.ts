import { bytesOf, type RedisClusterSpec } from "../../api/index.ts";
import { proxyArguments } from "../../topology/proxy-arguments.ts";
import { dialsTls, type TlsMode } from "../../topology/tls-mode.ts";
import type { Container, Deployment, PodSpec } from "../client/kinds.ts";
import { merge } from "./merge.ts";
import {
  clusterSelector,
  CONFIG_FOLDER,
  LABELS,
  names,
  PORTS,
  PROXY_PASSWORD_FILE,
  TLS_FILES,
  type Cluster,
} from "./names.ts";
import { EVERY_FAMILY } from "./network.ts";
import { CONTAINER_SECURITY, HOST_LABEL, podSecurity, ZONE_LABEL } from "./pod.ts";

type ProxySpec = NonNullable<RedisClusterSpec["proxy"]>;

/** For how long a stopping proxy still takes clients, while Services and load balancers learn that it is going. */
const SHUTDOWN_DELAY_SECONDS = 5;

/** Its pods lack the cluster's label, by which the nodes' Services and policy select. */
const selectorOf = ({ name }: Cluster) => ({ [LABELS.proxy]: name });

function metadataOf(cluster: Cluster) {
  return { name: names.proxy(cluster), labels: { "app.kubernetes.io/name": "slotkeeper-proxy" } };
}

function container(
  cluster: Cluster,
  { image, resources }: ProxySpec,
  defaultImage: string,
  tlsMode: TlsMode,
): Container {
  const place = {
    seed: `${names.serviceHost(cluster, names.clientService(cluster))}:${PORTS.client}`,
    port: PORTS.client,
    tlsFiles: TLS_FILES,
    tlsMode,
  };
  const limit = bytesOf(resources?.limits?.memory ?? "");
  // A buffer that grows is there twice for a moment.
  const buffers = limit === undefined ? [] : ["--buffer-mib", String(Math.max(8, Math.floor(limit / 2 ** 20 / 4)))];
  const probe = (path: string) => ({ httpGet: { path, port: "metrics" }, timeoutSeconds: 5 });
  return {
    name: "proxy",
    image: image ?? defaultImage,
    args: [
      ...["proxy", "--bind", "*", "--metrics-port", String(PORTS.metrics), ...buffers],
      ...["--shutdown-delay", String(SHUTDOWN_DELAY_SECONDS)],
      ...proxyArguments(cluster.spec, place),
      `${CONFIG_FOLDER}/${PROXY_PASSWORD_FILE}`,
    ],
    ports: [
      { name: "client", containerPort: PORTS.client },
      { name: "metrics", containerPort: PORTS.metrics },
    ],
    readinessProbe: { ...probe("/readyz"), periodSeconds: 2 },
    livenessProbe: { ...probe("/healthz"), periodSeconds: 10, failureThreshold: 6 },
    // The same shape; the schema's type only spells "absent" differently.
    resources: (resources ?? {}) as NonNullable<Container["resources"]>,
    volumeMounts: [{ name: "config", mountPath: CONFIG_FOLDER, readOnly: true }],
    terminationMessagePolicy: "FallbackToLogsOnError",
    securityContext: CONTAINER_SECURITY,
  };
}

export function proxyDeployment(
  cluster: Cluster,
  proxy: ProxySpec,
  defaultImage: string,
  tlsMode: TlsMode,
): Deployment {
  const matchLabels = selectorOf(cluster);
  const { labels } = metadataOf(cluster);
  // Of the nodes' Secret it sees only these.
  const keys = [PROXY_PASSWORD_FILE, ...(dialsTls(tlsMode) ? ["ca.crt", "tls.crt", "tls.key"] : [])];
  const items = keys.map((key) => ({ key, path: key }));
  const pod: PodSpec = {
    containers: [container(cluster, proxy, defaultImage, tlsMode)],
    volumes: [{ name: "config", secret: { secretName: names.configSecret(cluster), defaultMode: 0o440, items } }],
    topologySpreadConstraints: [ZONE_LABEL, HOST_LABEL].map((topologyKey) => ({
      topologyKey,
      maxSkew: 1,
      whenUnsatisfiable: "ScheduleAnyway",
      labelSelector: { matchLabels },
    })),
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    securityContext: podSecurity(cluster),
  };
  const overlay = proxy.podTemplate;
  return {
    metadata: metadataOf(cluster),
    spec: {
      replicas: proxy.replicas,
      selector: { matchLabels },
      strategy: { type: "RollingUpdate", rollingUpdate: { maxUnavailable: 0, maxSurge: 1 } },
      template: {
        metadata: {
          labels: {
            ...labels,
            "app.kubernetes.io/instance": cluster.name,
            ...overlay?.metadata?.labels,
            ...matchLabels,
          },
          annotations: overlay?.metadata?.annotations ?? {},
        },
        spec: merge(pod, overlay?.spec ?? {}),
      },
    },
  };
}

export function proxyService(cluster: Cluster, { service: { type, annotations = {} } }: ProxySpec) {
  const ports = [{ name: "client", port: PORTS.client, targetPort: PORTS.client, protocol: "TCP" }];
  // Not every load balancer can serve both families.
  const families = type === "LoadBalancer" ? {} : EVERY_FAMILY;
  return {
    metadata: { ...metadataOf(cluster), annotations },
    spec: { type, ...families, selector: selectorOf(cluster), ports },
  };
}

export function proxyBudget(cluster: Cluster) {
  return { metadata: metadataOf(cluster), spec: { maxUnavailable: 1, selector: { matchLabels: selectorOf(cluster) } } };
}

/** The proxy sees its clients' passwords, so it may reach only DNS and the nodes, which in an adoption may be anywhere. */
export function proxyPolicy(cluster: Cluster, isAdopting: boolean) {
  const tcp = (port: number) => ({ protocol: "TCP", port });
  const toNodes = { to: [{ podSelector: { matchLabels: clusterSelector(cluster) } }], ports: [tcp(PORTS.client)] };
  return {
    metadata: metadataOf(cluster),
    spec: {
      podSelector: { matchLabels: selectorOf(cluster) },
      policyTypes: isAdopting ? ["Ingress"] : ["Ingress", "Egress"],
      ingress: [{ ports: [tcp(PORTS.client), tcp(PORTS.metrics)] }],
      ...(!isAdopting && { egress: [toNodes, { ports: [tcp(53), { protocol: "UDP", port: 53 }] }] }),
    },
  };
}
