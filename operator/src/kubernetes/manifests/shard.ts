import type { Engine, RedisClusterSpec } from "../../api/index.ts";
import type { StatefulSet } from "../client/kinds.ts";
import { ANNOTATIONS, commonLabels, DATA_VOLUME, LABELS, names, shardSelector, type Cluster } from "./names.ts";
import { podTemplate } from "./pod.ts";

type ClaimTemplates = NonNullable<NonNullable<StatefulSet["spec"]>["volumeClaimTemplates"]>;

function claimTemplates(cluster: Cluster, existing: StatefulSet | undefined): ClaimTemplates {
  const { storage } = cluster.spec;
  if (!storage) return [];
  // A StatefulSet's claim template cannot change. The claims themselves are grown.
  const spec = existing?.spec?.volumeClaimTemplates?.[0]?.spec ?? {
    accessModes: ["ReadWriteOnce"],
    resources: { requests: { storage: storage.size } },
    ...(storage.className && { storageClassName: storage.className }),
  };
  const labels = existing?.spec?.volumeClaimTemplates?.[0]?.metadata?.labels ?? commonLabels(cluster);
  return [{ metadata: { name: DATA_VOLUME, labels }, spec }];
}

export function statefulSet(cluster: Cluster, shard: number, size: number, existing?: StatefulSet): StatefulSet {
  return {
    metadata: {
      name: names.shard(cluster, shard),
      labels: shardSelector(cluster, shard),
      annotations: { [ANNOTATIONS.size]: String(size) },
    },
    spec: {
      replicas: size,
      serviceName: names.nodesService(cluster),
      selector: { matchLabels: shardSelector(cluster, shard) },
      // The operator picks the order of restarts.
      podManagementPolicy: "Parallel",
      updateStrategy: { type: "OnDelete" },
      template: podTemplate(cluster, shard),
      ...(cluster.spec.storage && { volumeClaimTemplates: claimTemplates(cluster, existing) }),
    },
  };
}

/** Whether a shard's one pod is the only copy of data that is meant to be kept. */
export function forbidsEviction({ replicasPerShard, storage, recovery }: RedisClusterSpec): boolean {
  return replicasPerShard === 0 && !storage && recovery.onShardLoss === "Wait";
}

/** One copy of a shard may be evicted at a time, by a drain or by the operator; none while it is `heldFor` any pod. */
export function disruptionBudget(cluster: Cluster, shard: number, heldFor = "") {
  const maxUnavailable = heldFor || forbidsEviction(cluster.spec) ? 0 : 1;
  return {
    metadata: {
      name: names.shard(cluster, shard),
      labels: shardSelector(cluster, shard),
      ...(heldFor && { annotations: { [ANNOTATIONS.heldFor]: heldFor } }),
    },
    spec: { maxUnavailable, selector: { matchLabels: shardSelector(cluster, shard) } },
  };
}

/** The image that the spec names, or else the default that the cluster already runs, whatever is the default today. */
export function chosenImage(spec: RedisClusterSpec, existing: StatefulSet[], defaults: Record<Engine, string>): string {
  const templates = existing.map((set) => set.spec?.template.metadata);
  const sameEngine = templates.find((metadata) => metadata?.labels?.[LABELS.engine] === spec.engine);
  return spec.image ?? sameEngine?.annotations?.[ANNOTATIONS.defaultImage] ?? defaults[spec.engine];
}
