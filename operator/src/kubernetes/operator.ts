import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import { createRequire } from "node:module";
import { hostname } from "node:os";
import type { DestinationStream } from "pino";
import { startHealthServer } from "../service/health-server.ts";
import { createLog } from "../service/log.ts";
import { reasonOf } from "../../../node-image/src/protocol/thrown.ts";
import { type Dial } from "../topology/link.ts";
import { KubeApi } from "./client/api.ts";
import { currentNamespace, loadKubeconfig, type KubeconfigOptions } from "./client/kubeconfig.ts";
import { LeaderElection, LeaseLostError, type LeaseTimes } from "./client/leader-election.ts";
import { Transport } from "./client/transport.ts";
import { Controllers } from "./controllers.ts";
import { OperatorMetrics } from "./metrics.ts";

const { version } = createRequire(import.meta.url)("slotkeeper/package.json") as { version: string };

export interface OperatorOptions extends KubeconfigOptions {
  /** Empty for all. */
  namespaces?: readonly string[] | undefined;
  nodeImage?: string | undefined;
  proxyImage?: string | undefined;
  redisImage?: string | undefined;
  valkeyImage?: string | undefined;
  /** 0 for no metrics and health endpoints. */
  metricsPort?: number | undefined;
  leaseNamespace?: string | undefined;
  leaseTimes?: LeaseTimes | undefined;
  clusterDomain?: string | undefined;
  /** The platform gives each pod its user and group, as OpenShift does. */
  assignedIds?: boolean | undefined;
  logLevel?: string | undefined;
  /** Standard output by default. */
  logTo?: DestinationStream | undefined;
  /** How nodes are reached. Without it, over the network. */
  dial?: Dial | undefined;
  signal: AbortSignal;
}

function settingsOf(options: OperatorOptions) {
  return {
    dial: options.dial,
    domain: options.clusterDomain || "cluster.local",
    assignedIds: options.assignedIds,
    proxyImage: options.proxyImage || `localhost/slotkeeper-operator:${version}`,
    defaultImages: {
      slotkeeper: options.nodeImage || `localhost/slotkeeper-node:${version}`,
      redis: options.redisImage || "docker.io/library/redis:8.8",
      valkey: options.valkeyImage || "docker.io/valkey/valkey:9.1",
    },
  };
}

/** Runs the controllers for as long as the lease is held, and gives the lease up only after they have ended. */
async function lead(election: LeaderElection, controllers: Controllers, signal: AbortSignal): Promise<void> {
  const leaseLost = new AbortController();
  const workEnded = new AbortController();
  const stop = AbortSignal.any([signal, leaseLost.signal]);
  setMaxListeners(0, stop);
  const work = controllers.run(stop).finally(() => workEnded.abort());
  const lease = election.keep(workEnded.signal).finally(() => leaseLost.abort());
  await Promise.all([work, lease]);
  await election.release();
}

/** Runs the operator until `signal`. Rejects when it cannot start, or when it loses the lease. */
export async function runOperator(options: OperatorOptions): Promise<void> {
  const { signal, namespaces = [], metricsPort: port = 8080 } = options;
  const log = createLog(options.logLevel ?? "info", options.logTo);
  const metrics = new OperatorMetrics();
  const config = loadKubeconfig(options);
  const transport = new Transport(config, (method, code) => metrics.countRequest(method, code));
  const lease = {
    name: "slotkeeper",
    namespace: options.leaseNamespace || process.env.POD_NAMESPACE || currentNamespace(config),
  };
  const election = new LeaderElection(new KubeApi(transport), {
    lease,
    times: options.leaseTimes,
    identity: `${process.env.POD_NAME ?? hostname()}_${randomUUID()}`,
    onError: (error) => log.warn({ error: reasonOf(error) }, "could not read or write the leader lease"),
  });
  const api = new KubeApi(transport, () => {
    if (!election.leading) throw new LeaseLostError();
  });
  metrics.reportLeader(() => election.leading);
  let controllers: Controllers | undefined;
  const whyNotReady = () =>
    election.reachable && (controllers?.listed ?? true) ? undefined : "the Kubernetes API cannot be read; see the log";
  const server = port === 0 ? undefined : await startHealthServer({ port, registry: metrics.registry, whyNotReady });
  try {
    log.info({ version, lease, namespaces }, "started; waiting for the leader lease");
    if (!(await election.acquire(signal))) return;
    log.info("leading");
    controllers = new Controllers(api, namespaces, { log, metrics, ...settingsOf(options) });
    await lead(election, controllers, signal);
    log.info("stopped");
  } finally {
    server?.close();
    server?.closeAllConnections();
  }
}
