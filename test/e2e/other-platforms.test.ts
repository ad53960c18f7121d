import { expect } from "@jest/globals";
import { mutatePods } from "./support/admission.ts";
import { byPod, lives, primaryOf, runningAs } from "./support/cluster.ts";
import { crashAndRecover } from "./support/crashes.ts";
import { apply, eventually, slotkeeper } from "./support/kubernetes.ts";
import { installOperator } from "./support/operator.ts";
import { scenario, scenarioOnRig } from "./support/scenario.ts";
import { expectKeys } from "./support/workload.ts";

const storage = { size: "1Gi" };
const limitedTo = (memory: string) => ({ resources: { limits: { memory } } });

const SIDECAR = `JSONPatch{op: "add", path: "/spec/containers/0", value: {
  "name": dyn("mesh-proxy"), "image": dyn("localhost/redis:7.0"), "command": dyn(["sh", "-c", "trap exit TERM; sleep 9999 & wait"]),
  "resources": dyn({"limits": {"memory": "32Mi"}}),
  "securityContext": dyn({"allowPrivilegeEscalation": dyn(false), "capabilities": dyn({"drop": ["ALL"]})})}}`;
const assign = (field: string) => `JSONPatch{op: "add", path: "/spec/securityContext/${field}", value: 1000680000}`;

// The rig's Kubernetes has mutating admission policies.
scenarioOnRig("the platform puts a sidecar first in each pod, and assigns its user", async (stage) => {
  await using _ = await mutatePods(stage.namespace, [SIDECAR, assign("runAsUser"), assign("fsGroup")]);
  await installOperator("assignedIds=true");
  const { cluster, workload, before } = await stage.running({ shards: 1, storage, ...limitedTo("512Mi") });
  const [{ pod }] = before;
  expect(pod.spec.containers.map(({ name }) => name)).toEqual(["mesh-proxy", "node"]);
  expect(await runningAs(cluster, before[0])).toBe(1_000_680_000);
  expect(Number((await cluster.call(pod, ["CONFIG", "GET", "maxmemory"]))[1])).toBeGreaterThanOrEqual(256 * 2 ** 20);
  const { shards } = await slotkeeper(["status", cluster.name, "-n", stage.namespace]);
  expect(shards[0].nodes[0].keys).toBeGreaterThan(workload.loaded.length);

  await cluster.patch(limitedTo("640Mi"));
  const rolled = await cluster.settled();
  await workload.expectNothingLost();

  // The sidecar runs on, and must not pass for the server.
  await crashAndRecover(cluster, [primaryOf(rolled, 0)]);
  await expectKeys(cluster, [...workload.loaded, ...workload.acknowledged]);
});

scenario("a memory limit below the data is refused, and taken once the data fits", async (stage) => {
  const { cluster, workload, before } = await stage.running({ shards: 1, ...limitedTo("1Gi") });
  const { pod } = primaryOf(before, 0);
  const large = Array.from({ length: 10 }, (_, index) => `{large}${index}`);
  for (const key of large) await cluster.call(pod, ["SETRANGE", key, String(30 * 2 ** 20), "x"]);

  await cluster.patch(limitedTo("256Mi"));
  await cluster.blockedBy(/holds more than .* raise resources.limits.memory/);
  expect((await cluster.pods()).map(({ metadata }) => metadata.uid)).toEqual(before.map(({ uid }) => uid));

  expect(await cluster.call(pod, ["DEL", ...large])).toBe(large.length);
  for (const member of await cluster.settled())
    expect(member.pod.spec.containers[0].resources.limits.memory).toBe("256Mi");
  await workload.expectNothingLost();
});

scenario("a quota refuses pods halfway through a scale-out and a roll", async (stage) => {
  const { cluster, workload } = await stage.running({ shards: 1, ...limitedTo("256Mi") });
  const metadata = { name: "quota", namespace: stage.namespace };
  const allow = (memory: string) =>
    apply({ apiVersion: "v1", kind: "ResourceQuota", metadata, spec: { hard: { "limits.memory": memory } } });

  await allow("768Mi");
  await eventually(async () => expect((await cluster.get("resourcequota", "quota")).status.used).toBeDefined());
  await cluster.scale(2);
  await cluster.blockedBy(/cache-shard-1-\d is not running: .*quota/);
  await workload.writesFlow();
  await cluster.scale(1);
  await cluster.settled();

  await cluster.patch(limitedTo("512Mi"));
  await cluster.blockedBy(/cache-shard-0-\d is not running: .*quota/);
  await workload.writesFlow();
  await allow("1Gi");
  await cluster.settled();
  await workload.expectNothingLost();
});

scenario(
  "objects that are deleted by hand come back, and the data is whole or the status says what is lost",
  async (stage) => {
    const { cluster, workload, before } = await stage.running({ shards: 2, storage });
    const ours = ["-l", "slotkeeper.dev/cluster=cache"];
    const kinds = "services,poddisruptionbudgets,networkpolicies,configmaps,secrets";
    const objects = await cluster.kubectl("get", `${kinds},statefulsets`, ...ours, "-o", "name");
    const areBack = () =>
      eventually(async () =>
        expect(await cluster.kubectl("get", `${kinds},statefulsets`, ...ours, "-o", "name")).toBe(objects),
      );

    await cluster.kubectl("delete", kinds, ...ours, "--wait=false");
    await cluster.kubectl("delete", "statefulsets", ...ours, "--cascade=orphan", "--wait=false");
    await areBack();
    await cluster.patch({ config: { "maxmemory-policy": "volatile-lru" } });
    expect(lives(await cluster.settled())).toEqual(lives(before));

    await cluster.kubectl("delete", "statefulsets", ...ours, "--wait=false");
    await eventually(async () => expect((await cluster.settled()).map(({ uid }) => uid)).not.toContain(before[0].uid));
    await workload.expectNothingLost();

    await cluster.patch({ paused: true });
    await eventually(async () => expect((await cluster.resource()).status.phase).toBe("Paused"));
    await cluster.kubectl("delete", "statefulsets,persistentvolumeclaims", "-l", "slotkeeper.dev/shard=1");
    await cluster.patch({ paused: false });
    await cluster.blockedBy(/is lost|lost every copy.*bring back a volume/);
  },
);

scenario(
  "a resource that is deleted and at once applied again, with fewer shards, keeps the data of all its volumes",
  async (stage) => {
    const { cluster, workload, before } = await stage.running({ shards: 2, storage });
    await workload.stop();

    await cluster.kubectl("delete", "rediscluster", cluster.name);
    await stage.timed("return", () => cluster.create({ shards: 1, storage }));

    const after = await cluster.settled();
    expect(byPod(before, ({ id }) => id)).toMatchObject(byPod(after, ({ id }) => id));
    await expectKeys(cluster, [...workload.loaded, ...workload.acknowledged]);
  },
);
