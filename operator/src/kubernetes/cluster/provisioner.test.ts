import { expect, test } from "@jest/globals";
import { mockCluster, startPod } from "../../../../test/support/mock-kubernetes.ts";

const storage = { size: "1Gi" };

/** A cluster of one shard with two running pods. */
async function running(spec = {}) {
  const kube = await mockCluster(spec);
  await (await kube.prepare()).shards.resize(0, 2);
  const set = () => kube.mock.get("statefulsets", "cache-shard-0");
  for (const ordinal of [0, 1]) startPod(kube.mock, set(), ordinal);
  const members = async () => (await kube.prepare()).shards.members();
  const claim = () => kube.mock.get("persistentvolumeclaims", "data-cache-shard-0-1");
  return { ...kube, set, members, claim };
}

test("every object belongs to the cluster, and none is written again, even by a new operator", async () => {
  await using kube = await running({ storage });
  for (const plural of [
    "statefulsets",
    "poddisruptionbudgets",
    "services",
    "secrets",
    "configmaps",
    "networkpolicies",
  ]) {
    const owners = kube.mock.all(plural).map(({ metadata }) => metadata.ownerReferences[0].uid);
    expect([plural, ...new Set(owners)]).toEqual([plural, kube.owner.uid]);
  }
  await kube.prepare();
  expect(kube.mock.writes).toEqual([]);
  kube.restartOperator();
  await kube.prepare();
  expect(kube.mock.writes).toEqual([]);
});

test("what someone edits or deletes is put back", async () => {
  await using kube = await running();
  kube.mock.patch("statefulsets", "cache-shard-0", { spec: { replicas: 0 } });
  kube.mock.delete("services", "cache");
  await kube.prepare();
  expect(kube.mock.writes).toEqual(["PATCH services/cache", "PATCH statefulsets/cache-shard-0"]);
  expect(kube.set().spec.replicas).toBe(2);
});

test("a stranger's object of the same name is reported and left alone", async () => {
  await using kube = await mockCluster();
  const theirs = kube.mock.put("services", { metadata: { name: "cache" }, spec: { selector: { app: "old" } } });
  expect((await kube.prepare()).obstacles).toEqual([expect.stringContaining("the Service cache exists and is not")]);
  expect(kube.mock.get("services", "cache")).toEqual(theirs);
});

test("an operator with a newer default image restarts no pod; spec.image does", async () => {
  await using kube = await running();
  kube.context.defaultImages.slotkeeper = "node:2";
  kube.restartOperator();
  expect(await kube.members()).toMatchObject([{ upToDate: true }, { upToDate: true }]);
  await (await kube.prepare()).shards.resize(1, 1);
  expect(kube.mock.get("statefulsets", "cache-shard-1").spec.template.spec.containers[0].image).toBe("node:1");
  kube.edit({ image: "node:2" });
  expect((await kube.members()).slice(0, 2)).toMatchObject([{ upToDate: false }, { upToDate: false }]);
});

test("a pod template that Kubernetes refuses is reported, and restarts nothing", async () => {
  await using kube = await running();
  kube.edit({ podTemplate: { spec: { nonsense: true } } });
  kube.mock.intercept = ({ plural, method }) => (plural === "statefulsets" && method === "PATCH" ? 422 : undefined);
  expect((await kube.prepare()).obstacles).toEqual([expect.stringContaining("refused with 422")]);
  expect(await kube.members()).toMatchObject([{ upToDate: true }, { upToDate: true }]);
});

test("an invalid spec is reported, and the last valid one stays in force", async () => {
  await using kube = await running({ shards: 1 });
  kube.edit({ shards: 5, config: { hz: "10\nport 1" } });
  kube.restartOperator();
  const { desired, obstacles } = await kube.prepare();
  expect(obstacles).toEqual([expect.stringMatching(/^spec.config.hz: holds a line break/)]);
  expect(desired.shards).toBe(1);
  expect(kube.mock.writes).toEqual([]);
});

test("a paused cluster's objects are not touched", async () => {
  await using kube = await running();
  kube.edit({ paused: true, image: "node:2" });
  kube.mock.delete("services", "cache");
  await kube.prepare();
  expect(kube.mock.writes).toEqual(["PATCH configmaps/cache-state"]);
});

test("scaling in draws on the budget, deletes volumes before the shard shrinks, and shows at once", async () => {
  await using kube = await running({ storage });
  const { shards } = await kube.prepare();
  await shards.resize(0, 1);
  expect(kube.mock.writes).toEqual([
    "POST pods/cache-shard-0-1/eviction",
    "DELETE persistentvolumeclaims/data-cache-shard-0-1",
    "PATCH statefulsets/cache-shard-0",
  ]);
  expect(shards.sizes()).toEqual([1]);
  await shards.resize(0, 0);
  expect(shards.sizes()).toEqual([]);
  expect(["persistentvolumeclaims", "poddisruptionbudgets", "pods"].flatMap((plural) => kube.mock.all(plural))).toEqual(
    [],
  );
});

test("retained volumes bring their shard back", async () => {
  await using kube = await running({ storage });
  kube.mock.delete("statefulsets", "cache-shard-0");
  await kube.prepare();
  expect(kube.set().spec.replicas).toBe(2);
});

test("volumes grow in place and never shrink", async () => {
  await using kube = await running({ storage });
  kube.edit({ storage: { size: "2gb" } });
  expect(await kube.members()).toMatchObject([{ upToDate: true }, { upToDate: true }]);
  expect(kube.claim().spec.resources.requests.storage).toBe("2Gi");
  expect(kube.set().spec.volumeClaimTemplates[0].spec.resources.requests.storage).toBe("1Gi");
  kube.edit({ storage });
  expect((await kube.prepare()).obstacles).toEqual([
    "spec.storage.size: volumes cannot shrink to 1Gi; use 2Gi or more",
  ]);
  kube.edit({ storage: { size: "3Gi" } });
  kube.mock.intercept = ({ plural, method }) =>
    plural === "persistentvolumeclaims" && method === "PATCH" ? 403 : undefined;
  expect((await kube.prepare()).obstacles).toEqual([expect.stringContaining("refuses to grow the volumes to 3Gi")]);
});

test("a set is replaced for its first volumes, and its pods stay wanted meanwhile, also to a new operator", async () => {
  await using kube = await running();
  kube.edit({ storage });
  await kube.prepare();
  expect(kube.set()).toBeUndefined();
  kube.restartOperator();
  kube.edit({ paused: true });
  const { shards } = await kube.prepare();
  const [first] = await shards.members();
  expect([shards.sizes(), first]).toMatchObject([[2], { state: "running", persistent: false, upToDate: false }]);
  await expect(shards.restart(first, "expendable")).rejects.toThrow("yet to be replaced");

  kube.edit({ paused: false });
  kube.mock.delete("pods", "cache-shard-0-1");
  await kube.prepare();
  expect(kube.set().spec.volumeClaimTemplates).toHaveLength(1);
  expect(kube.mock.writes.slice(-2)).toEqual(
    ["POST persistentvolumeclaims/", "POST pods/"].map((write) => expect.stringContaining(write)),
  );
  expect(await kube.members()).toMatchObject([{ upToDate: false }, { upToDate: true, persistent: true }]);
});

test("a volume of another class goes only in a restart that can spare its data", async () => {
  await using kube = await running({ storage });
  kube.edit({ storage: { size: "500Mi", className: "fast" } });
  await kube.prepare();
  const { shards, obstacles } = await kube.prepare();
  const [first, second] = await shards.members();
  expect([obstacles, first.upToDate, second.upToDate]).toEqual([[], false, false]);
  await shards.restart(first);
  await shards.restart(second, "expendable");
  expect(kube.mock.all("persistentvolumeclaims").map(({ metadata }) => metadata.name)).toEqual([
    "data-cache-shard-0-0",
  ]);
});

test("a claim of another class that waits for a volume is dropped, unless that is to come with data", async () => {
  await using kube = await running({ storage: { ...storage, className: "fast" } });
  for (const [ordinal, source] of [{ dataSource: { kind: "VolumeSnapshot", name: "night" } }, {}].entries()) {
    const change = { spec: { storageClassName: "other", ...source }, status: { phase: "Pending" } };
    kube.mock.patch("persistentvolumeclaims", `data-cache-shard-0-${ordinal}`, change);
  }
  const { shards } = await kube.prepare();
  for (const member of await shards.members()) await shards.restart(member);
  expect(kube.mock.all("persistentvolumeclaims")).toMatchObject([{ metadata: { name: "data-cache-shard-0-0" } }]);
});

test("a volume of another class under a set of the first release is left as it is", async () => {
  await using kube = await running({ storage: { ...storage, className: "fast" } });
  const [{ metadata, spec }] = kube.set().spec.volumeClaimTemplates;
  const volumeClaimTemplates = [{ metadata: { ...metadata, annotations: {} }, spec }];
  kube.mock.patch("statefulsets", "cache-shard-0", { spec: { volumeClaimTemplates } });
  kube.mock.patch("persistentvolumeclaims", "data-cache-shard-0-1", { spec: { storageClassName: "by-hand" } });
  expect(await kube.members()).toMatchObject([{ upToDate: true }, { upToDate: true }]);
});

test("only the successor of a damaged pod sets files aside", async () => {
  await using kube = await running({ storage });
  const { shards } = await kube.prepare();
  await shards.restart((await shards.members())[1], "damaged");
  kube.restartOperator();
  await kube.prepare();
  expect(kube.set().spec.template.spec.initContainers[0].command).toContain("cache-shard-0-1");
  startPod(kube.mock, kube.set(), 1);
  expect(await kube.members()).toMatchObject([{ upToDate: true }, { upToDate: true }]);
  expect(kube.set().spec.template.spec.initContainers).toBeUndefined();
});

test("whenDeleted decides whether the cluster owns its volumes, and Retain works even while paused", async () => {
  await using kube = await running({ storage: { ...storage, whenDeleted: "Delete" } });
  await kube.prepare();
  expect(kube.claim().metadata.ownerReferences).toMatchObject([{ uid: kube.owner.uid }]);
  kube.edit({ paused: true, storage: { whenDeleted: "Retain" } });
  await kube.prepare();
  expect(kube.claim().metadata.ownerReferences).toEqual([]);
});

test("a restart hits only the pod that was meant", async () => {
  await using kube = await running();
  const [member] = await kube.members();
  kube.mock.delete("pods", member.name);
  const successor = startPod(kube.mock, kube.set(), 0);
  await (await kube.prepare()).shards.restart(member);
  expect(kube.mock.get("pods", member.name)).toEqual(successor);
});

const NOT_READY = { status: { conditions: [{ type: "Ready", status: "False" }] } };

test("a Ready pod is evicted, and stays while its budget refuses", async () => {
  await using kube = await running();
  const [member] = await kube.members();
  const { shards } = await kube.prepare();
  kube.mock.intercept = ({ subresource }) => (subresource === "/eviction" ? 429 : undefined);
  await expect(shards.restart(member)).rejects.toThrow("the disruption budget cache-shard-0 allows no eviction now");
  expect((await shards.members())[0].state).toBe("running");

  kube.mock.intercept = () => undefined;
  await shards.restart(member);
  expect(kube.mock.writes).toEqual(["POST pods/cache-shard-0-0/eviction"]);
  expect((await shards.members())[0].state).not.toBe("running");
});

test("an eviction spares a successor that the operator has not heard of", async () => {
  await using kube = await running();
  const [member] = await kube.members();
  const { shards } = await kube.prepare();
  let successor;
  kube.mock.intercept = ({ subresource }) => {
    if (subresource !== "/eviction") return;
    kube.mock.delete("pods", member.name);
    successor = startPod(kube.mock, kube.set(), 0);
  };
  await expect(shards.restart(member)).rejects.toThrow("conflict");
  expect(kube.mock.get("pods", member.name)).toEqual(successor);
});

test.each([
  ["it is not Ready", "DELETE", {}, 0],
  ["its budget never allows an eviction", "DELETE", { replicasPerShard: 0 }, undefined],
  ["it has a volume and a spare", "POST", { replicasPerShard: 0, storage }, undefined],
  ["an outdated pod beside it is not Ready", "DELETE", {}, 1],
])("an outdated pod is restarted when %s, with a %s", async (_, method, spec, unready) => {
  await using kube = await running(spec);
  kube.edit({ image: "node:2" });
  if (unready !== undefined) kube.mock.patch("pods", `cache-shard-0-${unready}`, NOT_READY);
  const [member] = await kube.members();
  await (await kube.prepare()).shards.restart(member);
  expect(kube.mock.writes).toEqual([expect.stringContaining(`${method} pods/cache-shard-0-0`)]);
});

test("the budget is asked while a new pod is not Ready yet", async () => {
  await using kube = await running();
  kube.edit({ image: "node:2" });
  const [member] = await kube.members();
  startPod(kube.mock, kube.set(), 1);
  kube.mock.patch("pods", "cache-shard-0-1", NOT_READY);
  await (await kube.prepare()).shards.restart(member);
  expect(kube.mock.writes).toEqual(["POST pods/cache-shard-0-0/eviction"]);
});

test.each([
  ["on a silent host", NOT_READY, { state: "running" }],
  ["being deleted", { metadata: { deletionTimestamp: "2026-01-01T00:00:00Z" } }, { state: "stopping" }],
  ["evicted", { status: { phase: "Failed", reason: "Evicted" } }, { state: "gone", problem: "Evicted" }],
  [
    "out of memory",
    {
      status: { containerStatuses: [{ name: "node", state: { terminated: { exitCode: 137, reason: "OOMKilled" } } }] },
    },
    { state: "gone", problem: expect.stringContaining("exited with code 137 (OOMKilled)") },
  ],
])("a pod that is %s", async (_, change, expected) => {
  await using kube = await running();
  kube.mock.put("nodes", { metadata: { name: "host-0", labels: { "topology.kubernetes.io/zone": "a" } } });
  kube.mock.patch("pods", "cache-shard-0-0", change);
  expect((await kube.members())[0]).toMatchObject({ ...expected, zone: "a" });
});

test("the bus is open during an adoption, and clients are kept out during a restore", async () => {
  await using adopting = await mockCluster({ bootstrap: { adopt: { address: "[::1]:7000" } } });
  const { desired, state } = await adopting.prepare();
  expect(desired.bootstrap.seeds).toEqual([{ host: "::1", port: 7000 }]);
  expect(adopting.mock.all("networkpolicies")).toEqual([]);
  await state.update({ record: '{"stage":"formed"}' });
  await adopting.prepare();
  expect(adopting.mock.all("networkpolicies")).toHaveLength(1);

  await using restoring = await mockCluster({ bootstrap: { fromBackup: { name: "b" } } });
  await restoring.prepare();
  expect(restoring.mock.all("services").map(({ metadata }) => metadata.name)).toEqual(["cache-nodes"]);
});

test("the budget is shut while a Ready pod is no good copy, also for a new operator, and that pod can be replaced", async () => {
  await using kube = await running();
  const allowed = () => kube.mock.get("poddisruptionbudgets", "cache-shard-0").spec.maxUnavailable;
  const hold = async (doubted) => (await kube.prepare()).shards.holdBudgets(doubted);
  await hold(["cache-shard-0-0"]);
  kube.restartOperator();
  const [member] = await kube.members();
  expect(allowed()).toBe(0);

  await hold([]);
  expect(allowed()).toBe(1);
  kube.mock.patch("pods", "cache-shard-0-1", NOT_READY);
  await hold(["cache-shard-0-1"]);
  expect(allowed()).toBe(1);

  await hold(["cache-shard-0-0"]);
  await (await kube.prepare()).shards.restart(member);
  expect(kube.mock.writes).toEqual(["DELETE pods/cache-shard-0-0"]);
});

test("a replica is not removed, nor is its volume, while a drain has used the budget up", async () => {
  await using kube = await running({ storage });
  const { shards } = await kube.prepare();
  kube.mock.intercept = ({ subresource }) => (subresource === "/eviction" ? 429 : undefined);

  await expect(shards.resize(0, 1)).rejects.toThrow("allows no eviction now");

  expect([kube.mock.writes, kube.set().spec.replicas]).toEqual([[], 2]);
});
