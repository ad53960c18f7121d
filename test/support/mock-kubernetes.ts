import { setMaxListeners } from "node:events";
import { KubeConfig } from "@kubernetes/client-node";
import { pino } from "pino";
import { KubeApi } from "../../operator/src/kubernetes/client/api.ts";
import { Kinds } from "../../operator/src/kubernetes/client/kinds.ts";
import { Transport } from "../../operator/src/kubernetes/client/transport.ts";
import { Obstacles } from "../../operator/src/kubernetes/cluster/obstacles.ts";
import { Provisioner } from "../../operator/src/kubernetes/cluster/provisioner.ts";
import { podAt } from "../../operator/src/kubernetes/manifests/shard.ts";
import { OperatorMetrics } from "../../operator/src/kubernetes/metrics.ts";
import { decodeData, encodeData } from "../../operator/src/kubernetes/secrets.ts";
import { Store } from "../../operator/src/kubernetes/store.ts";
import { MockApiServer } from "./api-server.ts";
import { waitFor } from "./wait.ts";

export function apiOf(mock: MockApiServer) {
  const config = new KubeConfig();
  config.loadFromString(mock.kubeconfig);
  return new KubeApi(new Transport(config));
}

const WATCHED = Object.values(Kinds).filter(({ kind }) => !["Node", "Event", "Lease"].includes(kind));

/** A RedisCluster called cache in a mock API server, and the operator's Kubernetes side, driven pass by pass. */
export async function mockCluster(spec: object = {}) {
  const mock = await MockApiServer.start();
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  const store = new Store(apiOf(mock), { namespaces: [], onChange() {}, onError() {} });
  const watching = store.run(stop.signal);
  const { metadata } = mock.put("redisclusters", { metadata: { name: "cache" }, spec });
  const owner = { name: "cache", namespace: "default", uid: metadata.uid };
  const context = {
    store,
    log: pino({ level: "silent" }),
    metrics: new OperatorMetrics(),
    domain: "cluster.local",
    proxyImage: "operator:1",
    defaultImages: { slotkeeper: "node:1", redis: "redis:7.2", valkey: "valkey:8.0" },
  };
  let provisioner = new Provisioner(context, owner);
  const versions = (objects) => String(objects.map((object) => object.metadata.resourceVersion).sort());
  const watched = ({ plural }) => mock.all(plural).filter((object) => plural !== "services" || object.metadata.labels);
  const isCurrent = (kind) => versions(store.all(kind)) === versions(watched(kind));
  const caughtUp = () => waitFor("the watches", () => store.knows("default") && WATCHED.every(isCurrent));

  return {
    mock,
    context,
    owner,
    caughtUp,
    edit: (patch) => mock.patch("redisclusters", "cache", { spec: patch }),
    putSecret: (name, data) => mock.put("secrets", { metadata: { name }, data: encodeData(data) }),
    secret: (name) => decodeData(mock.get("secrets", name)),
    restartOperator: () => void (provisioner = new Provisioner(context, owner)),

    async prepare({ accessApplied = true } = {}) {
      await caughtUp();
      mock.writes = [];
      const obstacles = new Obstacles();
      const prepared = await provisioner.prepare(mock.get("redisclusters", "cache"), accessApplied, obstacles);
      return { ...prepared, state: provisioner.state, obstacles: obstacles.list.map(({ message }) => message) };
    },

    async [Symbol.asyncDispose]() {
      stop.abort();
      await watching;
      await mock[Symbol.asyncDispose]();
    },
  };
}

/** Adds what the StatefulSet controller and a kubelet would: a running pod and its bound claim. */
export function startPod(mock: MockApiServer, set, ordinal: number, podIP = "10.0.0.1") {
  const { template, selector, volumeClaimTemplates = [] } = set.spec;
  const { namespace } = set.metadata;
  const name = `${set.metadata.name}-${ordinal}`;
  for (const { spec } of volumeClaimTemplates) {
    const metadata = { name: `data-${name}`, namespace, labels: selector.matchLabels };
    if (mock.get("persistentvolumeclaims", metadata.name, namespace)) continue;
    mock.put("persistentvolumeclaims", { metadata, spec, status: { phase: "Bound" } });
  }
  return mock.put("pods", {
    metadata: { ...template.metadata, name, namespace },
    spec: { ...(volumeClaimTemplates.length > 0 ? podAt(set, ordinal) : template).spec, nodeName: `host-${ordinal}` },
    status: {
      phase: "Running",
      podIP,
      conditions: [{ type: "Ready", status: "True" }],
      containerStatuses: [{ name: "node", state: { running: {} } }],
    },
  });
}
