import { decodeData } from "../../../operator/src/kubernetes/secrets.ts";
import { SimulatedPlatform } from "../../simulation/operator/platform.ts";
import { startPod } from "../../support/mock-kubernetes.ts";

/** Plays the StatefulSet controller and the kubelets for one cluster: simulated nodes, shown as pods in the mock. */
function hostCluster(mock, simulation, name) {
  const system = decodeData(mock.get("secrets", `${name}-system`));
  const access = {
    operator: [system["operator-password"]],
    replication: [system["replication-password"]],
    clusterSecret: system["cluster-secret"],
  };
  // A simulated pod's name is its identity, which on Kubernetes starts with the namespace.
  const platform = new SimulatedPlatform(simulation, { name: `default/${name}-shard`, access });
  platform.changed = () => {
    for (const { shard, ordinal, reported } of platform.pods.values()) {
      const set = mock.get("statefulsets", `${name}-shard-${shard}`);
      const isShown = mock.get("pods", `${set.metadata.name}-${ordinal}`) !== undefined;
      if (reported.state === "running" && !isShown) startPod(mock, set, ordinal, reported.ip);
    }
  };
  return platform;
}

export function runHosts(mock, simulation) {
  const platforms = new Map();
  mock.on("statefulsets", ({ object: { metadata, spec } }) => {
    const { "slotkeeper.dev/cluster": name, "slotkeeper.dev/shard": shard } = metadata.labels;
    if (!platforms.has(name)) platforms.set(name, hostCluster(mock, simulation, name));
    void platforms.get(name).resize(Number(shard), spec.replicas);
  });
}
