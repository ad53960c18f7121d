import { bytesOf, type Engine } from "../../api/index.ts";
import { IDENTITY_DIRECTIVE, nodeConfigFile } from "../../topology/node-config.ts";
import type { Snapshot } from "../../topology/platform.ts";
import { proxyUser } from "../../topology/proxy-user.ts";
import { CONFIG_FOLDER, DATA_FOLDER, names, PORTS, PROXY_PASSWORD_FILE, type Cluster } from "./names.ts";
import { stockScripts } from "./stock-scripts.ts";

type Directives = Record<string, string>;

const MIB = 2 ** 20;
/** What a node takes before it holds a key: the runtime, and buffers for clients and replicas. */
const IDLE_BYTES: Record<Engine, number> = { slotkeeper: 128 * MIB, redis: 32 * MIB, valkey: 32 * MIB };

/** Two thirds of what the limit leaves: the rest is for fragmentation and for the copies that a snapshot keeps. */
export function defaultMaxmemory(engine: Engine, memoryLimit: string | undefined): number {
  const limit = bytesOf(memoryLimit ?? "") ?? 0;
  return Math.floor(Math.max(((limit - IDLE_BYTES[engine]) * 2) / 3, limit / 8));
}

/** What holds unless `spec.config` says otherwise. */
export function defaultDirectives({ spec }: Cluster, engine: Engine, memoryLimit: string | undefined): Directives {
  return {
    maxmemory: String(defaultMaxmemory(engine, memoryLimit)),
    appendonly: spec.storage ? "yes" : "no",
    save: "",
    ...(spec.tls && { "tls-auth-clients": "no" }),
  };
}

/** When exposed, our node finds each peer's outside address by its name. A stock node tells all clients the outside one. */
export function announcedName(cluster: Cluster, pod: string, outsideHost?: string): Directives {
  const { announce, expose, engine } = cluster.spec;
  const isStockExposed = expose !== undefined && engine !== "slotkeeper";
  const name = (isStockExposed && outsideHost) || names.hostname(cluster, pod);
  return {
    "cluster-announce-hostname": announce === "Hostname" || expose ? name : "",
    "cluster-preferred-endpoint-type": announce === "Hostname" || isStockExposed ? "hostname" : "ip",
  };
}

export const identityOf = ({ namespace }: Cluster, pod: string) => `${namespace}/${pod}`;

/** The server's arguments: what differs from pod to pod. Kubernetes fills in the variables. */
export function serverArguments(cluster: Cluster): string[] {
  const own = {
    [IDENTITY_DIRECTIVE]: identityOf(cluster, "$(POD_NAME)"),
    "cluster-announce-ip": "$(POD_IP)",
    ...((cluster.spec.announce === "Hostname" || cluster.spec.expose) && announcedName(cluster, "$(POD_NAME)")),
  };
  const flags = Object.entries(own).flatMap(([name, value]) => [`--${name}`, value]);
  return [`${CONFIG_FOLDER}/${cluster.spec.engine}.conf`, ...flags];
}

const TLS_LISTENER: Directives = {
  port: "0",
  "tls-port": String(PORTS.client),
  "tls-cluster": "yes",
  "tls-replication": "yes",
  "tls-cert-file": `${CONFIG_FOLDER}/tls.crt`,
  "tls-key-file": `${CONFIG_FOLDER}/tls.key`,
  "tls-ca-cert-file": `${CONFIG_FOLDER}/ca.crt`,
};

type Settings = Pick<Snapshot, "desired" | "access" | "record">;

function configFile(cluster: Cluster, engine: Engine, settings: Settings): string {
  const directives: Directives = {
    ...(cluster.spec.tls ? TLS_LISTENER : { port: String(PORTS.client) }),
    ...(engine === "slotkeeper" && { "metrics-port": String(PORTS.metrics) }),
    ...(engine === "slotkeeper" && cluster.spec.expose && { "cluster-outside-port": String(PORTS.outside) }),
    "protected-mode": "no",
    dir: DATA_FOLDER,
    ...defaultDirectives(cluster, engine, cluster.spec.resources?.limits?.memory),
  };
  const lines = Object.entries(directives).map(([name, value]) => `${name} ${value || '""'}\n`);
  return lines.join("") + nodeConfigFile({ ...settings, desired: { ...settings.desired, engine } });
}

/** The files under CONFIG_FOLDER. During a change of engine there is a configuration for each engine that runs. */
export function nodeFiles(cluster: Cluster, engines: ReadonlySet<Engine>, settings: Settings): Record<string, string> {
  const { tls, operator } = settings.access;
  const stock = engines.has("redis") || engines.has("valkey");
  return {
    ...Object.fromEntries([...engines].map((engine) => [`${engine}.conf`, configFile(cluster, engine, settings)])),
    ...(tls && { "ca.crt": tls.ca, "tls.crt": tls.cert, "tls.key": tls.key }),
    ...(cluster.spec.proxy && { [PROXY_PASSWORD_FILE]: proxyUser(settings.access).passwords[0]! }),
    ...(stock && { ...stockScripts(tls !== undefined), "operator-password": operator[0] }),
  };
}
