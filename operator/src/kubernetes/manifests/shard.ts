import type { Engine, RedisClusterSpec } from "../../api/index.ts";
import type { Claim, Pod, StatefulSet } from "../client/kinds.ts";
import { ANNOTATIONS, commonLabels, DATA_VOLUME, LABELS, names, shardSelector, type Cluster } from "./names.ts";
import { podTemplate } from "./pod.ts";
import { settingAside, type SetAside } from "./set-aside.ts";

type ClaimTemplate = NonNullable<NonNullable<StatefulSet["spec"]>["volumeClaimTemplates"]>[number];

export const claimTemplateOf = (set: StatefulSet | undefined) => set?.spec?.volumeClaimTemplates?.[0];

function claimTemplate(cluster: Cluster, existing: StatefulSet | undefined): ClaimTemplate | undefined {
  const { storage } = cluster.spec;
  // A StatefulSet's claim template cannot change.
  const { metadata, spec } = claimTemplateOf(existing) ?? {};
  if (existing) return metadata && spec && { metadata, spec };
  return (
    storage && {
      metadata: { name: DATA_VOLUME, labels: commonLabels(cluster), annotations: { [ANNOTATIONS.keepsClass]: "true" } },
      spec: {
        accessModes: ["ReadWriteOnce"],
        resources: { requests: { storage: storage.size } },
        ...(storage.className && { storageClassName: storage.className }),
      },
    }
  );
}

export function statefulSet(
  cluster: Cluster,
  shard: number,
  size: number,
  existing?: StatefulSet,
  setAside?: SetAside,
): StatefulSet {
  const claims = claimTemplate(cluster, existing);
  const template = podTemplate(claims ? cluster : { ...cluster, spec: { ...cluster.spec, storage: undefined } }, shard);
  return {
    metadata: {
      name: names.shard(cluster, shard),
      labels: shardSelector(cluster, shard),
      annotations: {
        [ANNOTATIONS.size]: String(size),
        ...(setAside && { [ANNOTATIONS.setAside]: `${setAside.pod}/${setAside.instance}` }),
      },
    },
    spec: {
      replicas: size,
      serviceName: names.nodesService(cluster),
      selector: { matchLabels: shardSelector(cluster, shard) },
      // The operator picks the order of restarts.
      podManagementPolicy: "Parallel",
      updateStrategy: { type: "OnDelete" },
      template: setAside ? settingAside(template, setAside) : template,
      ...(claims && { volumeClaimTemplates: [claims] }),
    },
  };
}

/** The claim that Kubernetes would make for this ordinal of a set that has a claim template. */
export function claimAt(set: StatefulSet, ordinal: number): Claim {
  const { metadata, spec = {} } = claimTemplateOf(set)!;
  const { name, namespace = "" } = set.metadata;
  const labels = { ...metadata?.labels, ...set.spec?.selector.matchLabels };
  return { metadata: { name: names.claim(`${name}-${ordinal}`), namespace, labels }, spec };
}

/** And the pod. */
export function podAt(set: StatefulSet, ordinal: number): Pod {
  const { template, serviceName = "" } = set.spec!;
  const { name: owner, namespace = "", uid = "" } = set.metadata;
  const name = `${owner}-${ordinal}`;
  const identity = { "statefulset.kubernetes.io/pod-name": name, "apps.kubernetes.io/pod-index": String(ordinal) };
  const data = { name: DATA_VOLUME, persistentVolumeClaim: { claimName: names.claim(name) } };
  const volumes = [data, ...(template.spec?.volumes ?? []).filter((volume) => volume.name !== DATA_VOLUME)];
  return {
    metadata: {
      ...{ name, namespace, annotations: template.metadata?.annotations ?? {} },
      labels: { ...template.metadata?.labels, ...identity },
      ownerReferences: [{ apiVersion: "apps/v1", kind: "StatefulSet", name: owner, uid, controller: true }],
    },
    spec: { ...template.spec!, hostname: name, subdomain: serviceName, volumes },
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
