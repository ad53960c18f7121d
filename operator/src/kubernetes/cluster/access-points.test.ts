import { expect, test } from "@jest/globals";
import { mockCluster, startPod } from "../../../../test/support/mock-kubernetes.ts";
import { parseSpec } from "../../api/validate.ts";

const namesOf = (kube, plural) => kube.mock.all(plural).map(({ metadata }) => metadata.name);

async function running(spec) {
  const kube = await mockCluster(spec);
  await (await kube.prepare()).shards.resize(0, 2);
  for (const ordinal of [0, 1]) startPod(kube.mock, kube.mock.get("statefulsets", "cache-shard-0"), ordinal);
  await kube.prepare();
  return kube;
}

test("the proxy gets its objects and a user that reads only the layout, restarts no node, and goes with its field", async () => {
  await using kube = await running({});
  kube.edit({ proxy: { service: { type: "LoadBalancer" } } });
  const { access, shards } = await kube.prepare();
  const plurals = ["deployments", "services", "poddisruptionbudgets", "networkpolicies"];
  const having = () => plurals.filter((plural) => namesOf(kube, plural).includes("cache-proxy"));
  const { metadata, spec } = kube.mock.get("deployments", "cache-proxy").spec.template;

  expect(having()).toEqual(plurals);
  expect(metadata.labels["slotkeeper.dev/cluster"]).toBeUndefined();
  expect(spec.volumes[0].secret.items.map(({ key }) => key)).toEqual(["proxy-password"]);
  expect(access.users.at(-1)).toEqual({
    name: "slotkeeper-proxy",
    passwords: [kube.secret("cache-config")["proxy-password"]],
    rules: "-@all +cluster|nodes +cluster|info +command",
  });
  expect(await shards.members()).toMatchObject([{ upToDate: true }, { upToDate: true }]);
  await kube.prepare();
  expect(kube.mock.writes).toEqual([]);

  kube.edit({ proxy: null });
  await kube.prepare();
  expect(having()).toEqual([]);
});

test("each pod has a Service while it exists, and every node learns the addresses as they are given out", async () => {
  await using kube = await running({ expose: { annotations: { dns: "{pod}.example.com" } } });
  const announced = async () => (await kube.prepare()).desired.config["cluster-outside-addresses"];
  expect(kube.mock.get("services", "cache-shard-0-1").metadata.annotations.dns).toBe("cache-shard-0-1.example.com");
  expect(await announced()).toBe("");

  kube.mock.patch("services", "cache-shard-0-1", { status: { loadBalancer: { ingress: [{ ip: "192.0.2.1" }] } } });
  expect(await announced()).toBe("cache-shard-0-1=192.0.2.1:6379");
  kube.edit({ expose: { hostname: "{pod}.example.com", port: 443 } });
  await (await kube.prepare()).shards.resize(0, 1);

  expect(await announced()).toBe("cache-shard-0-0=cache-shard-0-0.example.com:443");
  expect(namesOf(kube, "services").filter((name) => name.includes("shard"))).toEqual(["cache-shard-0-0"]);
});

test("a stock node announces its outside host as its host name", async () => {
  await using kube = await running({ engine: "redis", expose: { hostname: "{pod}.example.com" } });
  const { shards, desired } = await kube.prepare();
  expect(desired.config).toEqual({});
  expect((await shards.members())[0].defaults).toMatchObject({
    "cluster-announce-hostname": "cache-shard-0-0.example.com",
    "cluster-preferred-endpoint-type": "hostname",
  });
});

test.each([
  [{ singleShard: true }, "spec.shards: singleShard allows one shard only"],
  [{ singleShard: true, shards: 1, engine: "redis" }, "singleShard needs engine slotkeeper"],
  [{ engine: "valkey", expose: { type: "NodePort" } }, "no other port"],
  [{ expose: { type: "ClusterIP" } }, "needs a hostname"],
  [{ expose: { hostname: "redis.example.com" } }, "put {pod} in hostname"],
  [{ proxy: {}, auth: { users: [{ name: "slotkeeper-proxy", secretName: "s", rules: "+@all" }] } }, "is the proxy's"],
])("%j is refused", (spec, message) => expect(() => parseSpec(spec)).toThrow(message));

test("no pod names a user or a group where the platform assigns them, and that restarts none", async () => {
  await using kube = await running({ proxy: {} });
  kube.context.assignedIds = true;
  const { shards } = await kube.prepare();
  for (const { spec } of [...kube.mock.all("statefulsets"), ...kube.mock.all("deployments")]) {
    expect(JSON.stringify(spec)).not.toMatch(/"(runAsUser|runAsGroup|fsGroup)"/);
  }
  expect(await shards.members()).toMatchObject([{ upToDate: true }, { upToDate: true }]);
});
