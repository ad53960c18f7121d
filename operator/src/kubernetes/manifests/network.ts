import { clusterSelector, names, PORTS, type Cluster } from "./names.ts";

const clientPort = { name: "client", port: PORTS.client, targetPort: PORTS.client, protocol: "TCP" };

/** Nodes and proxies listen on IPv4 and IPv6, so in a dual-stack cluster their names lead to both. */
export const EVERY_FAMILY = { ipFamilyPolicy: "PreferDualStack" };

/** Where clients find their first node. */
export function clientService(cluster: Cluster) {
  return {
    metadata: { name: names.clientService(cluster) },
    spec: { ...EVERY_FAMILY, selector: clusterSelector(cluster), ports: [clientPort] },
  };
}

/** Gives each pod a DNS name, from before it is ready: a redirect may name it by then. */
export function nodesService(cluster: Cluster) {
  return {
    metadata: { name: names.nodesService(cluster) },
    spec: {
      clusterIP: "None",
      ...EVERY_FAMILY,
      publishNotReadyAddresses: true,
      selector: clusterSelector(cluster),
      ports: [clientPort],
    },
  };
}

/** A policy closes whatever it does not open, so the other ports, sidecars' among them, are opened by range. */
export function busPolicy(cluster: Cluster) {
  const members = { matchLabels: clusterSelector(cluster) };
  const range = (protocol: string, port: number, endPort: number) => ({ protocol, port, endPort });
  return {
    metadata: { name: names.busPolicy(cluster) },
    spec: {
      podSelector: members,
      policyTypes: ["Ingress"],
      ingress: [
        { from: [{ podSelector: members }], ports: [{ protocol: "TCP", port: PORTS.bus }] },
        // Named apart, for network plugins that do not know `endPort`.
        {
          ports: [PORTS.client, PORTS.metrics, ...(cluster.spec.expose ? [PORTS.outside] : [])].map((port) => ({
            protocol: "TCP",
            port,
          })),
        },
        { ports: [range("TCP", 1, PORTS.bus - 1), range("TCP", PORTS.bus + 1, 65535), range("UDP", 1, 65535)] },
      ],
    },
  };
}
