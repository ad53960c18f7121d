import { bytesOf, type Engine } from "../../api/index.ts";
import { IDENTITY_DIRECTIVE, nodeConfigFile } from "../../topology/node-config.ts";
import type { Desired, Snapshot } from "../../topology/platform.ts";
import { proxyUser } from "../../topology/proxy-user.ts";
import { parseRecord } from "../../topology/record.ts";
import { listenerDirectives, tlsStateOf } from "../../topology/tls-mode.ts";
import { CONFIG_FOLDER, DATA_FOLDER, names, PORTS, PROXY_PASSWORD_FILE, type Cluster } from "./names.ts";
import { stockScripts } from "./stock-scripts.ts";

type Directives = Record<string, string>;

export const TLS_AUTH_CLIENTS = "no";
const MIB = 2 ** 20;
/** What a node takes before it holds a key: the runtime, and buffers for clients and replicas. */
const IDLE_BYTES: Record<Engine, number> = { slotkeeper: 128 * MIB, redis: 32 * MIB, valkey: 32 * MIB };

/** Two thirds of what the limit leaves: the rest is for fragmentation and for the copies that a snapshot keeps. */
export function defaultMaxmemory(engine: Engine, memoryLimit: string | undefined): number {
  const limit = bytesOf(memoryLimit ?? "") ?? 0;
  return Math.floor(Math.max(((limit - IDLE_BYTES[engine]) * 2) / 3, limit / 8));
}

/** Whoever sets `maxmemory` has chosen the margin. */
export function memoryOf({ engine, resources, config }: Cluster["spec"]): Desired["memory"] {
  const limit = bytesOf(resources?.limits?.memory ?? "");
  if (!limit) return undefined;
  const room = defaultMaxmemory(engine, resources?.limits?.memory);
  return { limit, room: Object.hasOwn(config, "maxmemory") ? Math.max(room, limit - IDLE_BYTES[engine]) : room };
}

/** What holds unless `spec.config` says otherwise. */
export function defaultDirectives({ spec }: Cluster, engine: Engine, memoryLimit: string | undefined): Directives {
  return {
    maxmemory: String(defaultMaxmemory(engine, memoryLimit)),
    appendonly: spec.storage ? "yes" : "no",
    save: "",
    ...(spec.tls && { "tls-auth-clients": TLS_AUTH_CLIENTS }),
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

type Settings = Pick<Snapshot, "desired" | "access" | "record">;

export const tlsModeOf = ({ desired, record }: Omit<Settings, "access">) =>
  tlsStateOf(desired, parseRecord(record)).mode;

function configFile(cluster: Cluster, engine: Engine, settings: Settings): string {
  const directives: Directives = {
    ...listenerDirectives({ ...settings.desired, engine }, tlsModeOf(settings), PORTS.client),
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
  const { operator } = settings.access;
  const tls = tlsModeOf(settings) === "disabled" ? undefined : settings.access.tls;
  const stock = engines.has("redis") || engines.has("valkey");
  return {
    ...Object.fromEntries([...engines].map((engine) => [`${engine}.conf`, configFile(cluster, engine, settings)])),
    ...(tls && { "ca.crt": tls.ca, "tls.crt": tls.cert, "tls.key": tls.key }),
    ...(cluster.spec.proxy && { [PROXY_PASSWORD_FILE]: proxyUser(settings.access).passwords[0]! }),
    ...(stock && { ...stockScripts(tls !== undefined), "operator-password": operator[0] }),
  };
}
