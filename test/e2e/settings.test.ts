import { expect } from "@jest/globals";
import { lives, type TestCluster } from "./support/cluster.ts";
import { eventually } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";

const POLICY = "maxmemory-policy";

async function expectPolicy(cluster: TestCluster, members, policy: string) {
  for (const { pod } of members) expect(await cluster.call(pod, ["CONFIG", "GET", POLICY])).toEqual([POLICY, policy]);
}

scenario("config is applied live and kept from drifting, except while paused", async (stage) => {
  const { cluster, workload, before } = await stage.running({ shards: 1 });
  const drift = () => Promise.all(before.map(({ pod }) => cluster.call(pod, ["CONFIG", "SET", POLICY, "allkeys-lfu"])));

  await cluster.patch({ config: { [POLICY]: "volatile-lru" } });
  await expectPolicy(cluster, await cluster.settled(), "volatile-lru");
  await drift();
  await eventually(() => expectPolicy(cluster, before, "volatile-lru"));

  await cluster.patch({ paused: true });
  await eventually(async () => expect((await cluster.resource()).status.phase).toBe("Paused"));
  await drift();
  await cluster.patch({ shards: 2 });
  // Status for this generation shows that a whole pass has seen both changes.
  await eventually(async () => {
    const { metadata, status } = await cluster.resource();
    expect(status).toMatchObject({ phase: "Paused", observedGeneration: metadata.generation });
  });
  await expectPolicy(cluster, before, "allkeys-lfu");
  expect((await cluster.get("statefulsets")).items).toHaveLength(1);

  await cluster.patch({ paused: false, config: null });
  const after = await cluster.settled();
  await expectPolicy(cluster, after, "noeviction");
  expect(lives(after)).toMatchObject(lives(before));
  await workload.expectNothingLost();
});

scenario("podTemplate reaches every pod, also after one that kept pods from being Ready", async (stage) => {
  const { cluster, workload } = await stage.running({ shards: 1 });

  await cluster.patch({ podTemplate: { spec: { readinessGates: [{ conditionType: "example.com/never" }] } } });
  await eventually(async () => expect(String((await cluster.resource()).status.blockers)).toMatch(/disruption budget/));

  const variable = { name: "TZ", value: "UTC" };
  const metadata = { labels: { team: "shop" }, annotations: { restarted: "once" } };
  const spec = { readinessGates: null, containers: [{ name: "node", env: [variable] }] };
  await cluster.patch({ podTemplate: { metadata, spec } });

  for (const { pod } of await cluster.settled()) {
    expect(pod.metadata).toMatchObject(metadata);
    expect(pod.spec.containers[0].env).toContainEqual(variable);
  }
  await workload.expectNothingLost();
});

scenario("a key that is removed from the system Secret or from the record is made anew", async (stage) => {
  const { cluster, workload, before } = await stage.running({ shards: 1 });

  for (const [object, key] of [
    ["secret/cache-system", "operator-password"],
    ["secret/cache-system", "replication-password"],
    ["secret/cache-system", "cluster-secret"],
    ["configmap/cache-state", "record"],
  ]) {
    await cluster.kubectl("patch", object, "--type=merge", "-p", JSON.stringify({ data: { [key]: null } }));
    await eventually(async () => expect(Object.keys((await cluster.get(object)).data)).toContain(key));
    expect(lives(await cluster.settled())).toEqual(lives(before));
  }
  await workload.expectNothingLost();
});
