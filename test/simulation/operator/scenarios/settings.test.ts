import { rootCertificates } from "node:tls";
import { expect, test } from "@jest/globals";
import { ManagedCluster } from "../managed-cluster.ts";

const valuesOf = (cluster, name) => [...new Set(cluster.pods.map(({ server }) => server.config.get(name)))];
/** Only a certificate's fingerprint matters here, so any will do. */
const tlsWith = (index) => ({ ca: "", key: "", cert: rootCertificates[index] });

test("23: config is applied live, kept from drifting, and returns to its default", async () => {
  const cluster = await ManagedCluster.running();

  cluster.platform.edit({ config: { hz: "50" } });
  await cluster.converges();
  expect(valuesOf(cluster, "hz")).toEqual(["50"]);

  cluster.pod(1, 1).server.config.set("hz", "1");
  await cluster.until("the drift is undone", () => valuesOf(cluster, "hz").join() === "50", 5000);

  cluster.platform.edit({ config: {} });
  await cluster.converges();
  expect([valuesOf(cluster, "hz"), cluster.platform.restarts]).toEqual([["10"], []]);
});

test("23: a misspelt directive is reported, and never reaches a node's file", async () => {
  const cluster = await ManagedCluster.running({ shards: 1 });

  cluster.platform.edit({ config: { "maxmemory-polcy": "allkeys-lru" } });
  await cluster.blocked(/did you mean maxmemory-policy/);
  const replica = cluster.replicaOf(0);
  cluster.crash([replica]);
  await cluster.until("it is back", () => replica.isRunning);

  expect(replica.server.config.has("maxmemory-polcy")).toBe(false);
});

test("24: passwords, the bus secret and the certificate change with no restart, and replicas can always log in", async () => {
  const cluster = await ManagedCluster.running({ access: { tls: tlsWith(0) } });
  const lockedOut = [];
  cluster.operator.onChange = () => {
    const servers = cluster.pods.map(({ server }) => server);
    for (const { config } of servers) {
      const secrets = (other) => [other.get("cluster-secret"), other.get("cluster-secret-previous")].filter(Boolean);
      const isWelcome = (server) =>
        server.accepts(config.get("masteruser"), config.get("masterauth")) &&
        secrets(server.config).some((secret) => secrets(config).includes(secret));
      lockedOut.push(...servers.filter((server) => !isWelcome(server)).map(({ node }) => node.name));
    }
  };

  const [operator, replication] = [
    ["operator-2", "operator-1"],
    ["replication-2", "replication-1"],
  ];
  cluster.platform.editAccess({ operator, replication, clusterSecret: "bus-2", tls: tlsWith(1) });
  await cluster.untilStatus("the new access", ({ accessApplied }) => accessApplied);
  cluster.platform.editAccess({ operator: ["operator-2"], replication: ["replication-2"] });
  await cluster.converges();

  expect([lockedOut, cluster.platform.restarts]).toEqual([[], []]);
  expect(cluster.pods.filter(({ server }) => server.accepts("slotkeeper-operator", "operator-1"))).toEqual([]);
  expect(cluster.pods.filter(({ server }) => server.certificate !== server.readCertificate())).toEqual([]);
  const bus = ["cluster-secret", "cluster-secret-previous", "cluster-secret-required"];
  expect(bus.flatMap((name) => valuesOf(cluster, name))).toEqual(["bus-2", "", "yes"]);
});

test("25: with auth and TLS, it scales, rolls and recovers, and tells no secret", async () => {
  const trace = [];
  const cluster = await ManagedCluster.running({ access: { tls: tlsWith(0) } }, { trace: (line) => trace.push(line) });

  cluster.platform.edit({ shards: 4 });
  cluster.platform.revise();
  await cluster.converges();
  cluster.destroy([cluster.primaryOf(0)]);
  await cluster.converges();

  const told = JSON.stringify([trace, cluster.status, cluster.platform.events, cluster.platform.record]);
  expect(told).toContain("Moving slots");
  expect(told).not.toMatch(/(operator|replication|client|bus)-1|plain text/);
});

test("a backup is loaded before the cluster is available, again after a failure, and never a second time", async () => {
  const { simulation } = await ManagedCluster.running({ name: "other", shards: 1, replicasPerShard: 0 });
  const calls = [];
  const restore = async (primaries) => {
    calls.push(primaries.length);
    await simulation.sleep(1000);
    if (calls.length === 1) throw new Error("the bucket does not answer");
  };
  const cluster = new ManagedCluster(simulation, { shards: 2, bootstrap: { kind: "restore" }, restore });

  await cluster.blocked(/could not be restored: the bucket does not answer/);
  expect([cluster.status.phase, cluster.status.conditions.Available.status]).toEqual(["Restoring", false]);
  await cluster.converges();

  cluster.operator.stop();
  cluster.platform.record = undefined;
  cluster.operator.start();
  await cluster.converges();
  expect(calls).toEqual([2, 2]);
});
