import { expect, test } from "@jest/globals";
import { parseSpec } from "../../api/validate.ts";
import { defaultMaxmemory } from "./node-settings.ts";
import { podTemplate, revisionOf } from "./pod.ts";
import { disruptionBudget } from "./shard.ts";

const cluster = (spec = {}) => ({
  name: "cache",
  namespace: "shop",
  uid: "u",
  domain: "cluster.local",
  image: "node:1",
  spec: parseSpec(spec),
});
const podOf = (spec) => podTemplate(cluster(spec), 2).spec;

test("the revision of a spec is the same in every version of the operator", () => {
  expect(revisionOf(cluster())).toBe("4c7c73d53bb75d86");
});

test.each([
  [{ shards: 9, replicasPerShard: 2, paused: true }, false],
  [{ config: { maxmemory: "1gb" }, auth: { secretName: "other" }, announce: "Hostname" }, false],
  [{ config: { "tcp-backlog": 1024 } }, true],
  [{ resources: { limits: { memory: "1Gi" } } }, true],
  [{ podTemplate: { metadata: { annotations: { restartedAt: "now" } } } }, true],
  [{ engine: "valkey" }, true],
])("%j restarts pods: %s", (spec, restarts) => {
  expect(revisionOf(cluster(spec)) !== revisionOf(cluster())).toBe(restarts);
});

test("podTemplate merges by name, and cannot take a pod out of its shard", () => {
  const { metadata, spec } = podTemplate(
    cluster({
      podTemplate: {
        metadata: { labels: { team: "a", "slotkeeper.dev/shard": "9" } },
        spec: {
          containers: [
            { name: "sidecar", image: "s" },
            { name: "node", env: [{ name: "TZ", value: "UTC" }] },
          ],
          securityContext: { runAsUser: null },
          fieldOfTheFuture: 1,
        },
      },
    }),
    2,
  );
  expect(metadata.labels).toMatchObject({ team: "a", "slotkeeper.dev/shard": "2" });
  expect(spec.containers.map(({ name, image }) => [name, image])).toEqual([
    ["node", "node:1"],
    ["sidecar", "s"],
  ]);
  expect(spec.containers[0].env.map(({ name }) => name)).toEqual(["POD_NAME", "POD_IP", "TZ"]);
  expect(spec).toMatchObject({ fieldOfTheFuture: 1, securityContext: { runAsNonRoot: true } });
  expect(spec.securityContext).not.toHaveProperty("runAsUser");
});

test("placement keeps the copies of one shard apart", () => {
  const labelSelector = { matchLabels: { "slotkeeper.dev/cluster": "cache", "slotkeeper.dev/shard": "2" } };
  expect(podOf({ placement: { zones: "Required" } }).affinity.podAntiAffinity).toEqual({
    requiredDuringSchedulingIgnoredDuringExecution: [{ topologyKey: "topology.kubernetes.io/zone", labelSelector }],
    preferredDuringSchedulingIgnoredDuringExecution: [
      { weight: 100, podAffinityTerm: { topologyKey: "kubernetes.io/hostname", labelSelector } },
    ],
  });
  expect(podOf({ placement: { zones: "Off", hosts: "Off" } })).not.toHaveProperty("affinity");
});

test("a stock server starts empty only where it has no volume", () => {
  expect(podOf({ engine: "valkey" }).containers[0].command).toEqual([
    "sh",
    "/etc/slotkeeper/start-empty.sh",
    "valkey-server",
  ]);
  expect(podOf({ engine: "redis", storage: { size: "1Gi" } }).containers[0].command).toEqual([
    "sh",
    "/etc/slotkeeper/start.sh",
    "redis-server",
  ]);
});

test("the only copy of a memory-only shard cannot be evicted, unless its loss is accepted", () => {
  const allowed = (spec) => disruptionBudget(cluster(spec), 0).spec.maxUnavailable;
  expect(allowed({})).toBe(1);
  expect(allowed({ replicasPerShard: 0 })).toBe(0);
  expect(allowed({ replicasPerShard: 0, storage: { size: "1Gi" } })).toBe(1);
  expect(allowed({ replicasPerShard: 0, recovery: { onShardLoss: "Recreate" } })).toBe(1);
});

test("maxmemory leaves room under the limit, and is never the unlimited 0 when there is one", () => {
  const mebibytes = (limit) => Math.round(defaultMaxmemory("slotkeeper", limit) / 2 ** 20);
  expect(["2Gi", "512Mi", "128Mi", undefined].map(mebibytes)).toEqual([1280, 256, 16, 0]);
});
