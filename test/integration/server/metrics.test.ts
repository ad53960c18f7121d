import { afterEach, expect, test } from "@jest/globals";
import { join, replicate, startMember, waitForAgreement } from "../../support/cluster.ts";
import { startNode, startStandalone, stopNodes, TestNode } from "../../support/node.ts";
import { waitFor } from "../../support/wait.ts";

afterEach(stopNodes);

async function observed(start, config = {}) {
  const { port } = await TestNode.create();
  const node = await start({ config: { "metrics-port": port, ...config } });
  const get = async (path) => {
    const response = await fetch(`http://${node.host}:${port}${path}`);
    return { status: response.status, body: await response.text() };
  };
  const lines = async () => (await get("/metrics")).body.split("\n");
  const becomesReady = () => waitFor("readiness", async () => (await get("/readyz")).status === 200);
  return { node, get, lines, becomesReady };
}

test("metrics follow the work done", async () => {
  const { node, get, lines } = await observed(startStandalone, { maxmemory: "64mb" });
  expect(await lines()).toContain('redis_db_keys{db="db0"} 0');
  await Promise.all([node.call("SET", "k", "v", "EX", 1000), node.call("GET", "k"), node.client.attempt("LLEN", "k")]);
  expect(await lines()).toEqual(
    expect.arrayContaining([
      "redis_memory_max_bytes 67108864",
      "# HELP redis_memory_max_bytes The memory limit, or 0 for none.",
      "# HELP redis_commands_total Calls of each command.",
      "# TYPE redis_commands_total counter",
      'redis_commands_total{cmd="get"} 1',
      'redis_commands_failed_calls_total{cmd="llen"} 1',
      'redis_errors_total{err="WRONGTYPE"} 1',
      'redis_db_keys_expiring{db="db0"} 1',
      "redis_rdb_last_bgsave_status 1",
      "slotkeeper_node_ready 1",
    ]),
  );
  expect((await get("/other")).status).toBe(404);
});

test("a cluster node is alive at once, and ready once it has joined", async () => {
  const { node, get, lines, becomesReady } = await observed(startNode);
  expect((await get("/healthz")).status).toBe(200);
  expect(await get("/readyz")).toEqual({ status: 503, body: "not yet a working member of a cluster\n" });
  await node.call("CLUSTER", "ADDSLOTSRANGE", 0, 16_383);
  await becomesReady();
  expect(await lines()).toContain("redis_cluster_slots_assigned 16384");
});

test("a blank primary is not ready for having met another node", async () => {
  const [{ node, get }, other] = await Promise.all([observed(startNode), startNode()]);
  await node.call("CLUSTER", "MEET", other.host, other.port);
  const otherId = await other.call("CLUSTER", "MYID");
  await waitFor("the handshake", async () => (await node.call("CLUSTER", "NODES")).includes(otherId));
  expect((await get("/readyz")).status).toBe(503);
});

test("a primary is not ready while it is cut off from a majority that could replace it", async () => {
  const start = ({ config } = {}) => startMember("slotkeeper", { "cluster-node-timeout": 3_600_000, ...config });
  const [{ node, get, becomesReady }, replica, ...voters] = await Promise.all([
    observed(start),
    start(),
    start(),
    start(),
  ]);
  await node.call("CLUSTER", "ADDSLOTSRANGE", 2, 16_383);
  for (const [slot, voter] of voters.entries()) await voter.call("CLUSTER", "ADDSLOTS", slot);
  await join([node, replica, ...voters]);
  await replicate(replica, node);
  await waitForAgreement([node, replica, ...voters]);
  expect((await get("/readyz")).status).toBe(200);

  for (const voter of voters) voter.process.kill("SIGSTOP");
  await node.call("CONFIG", "SET", "cluster-node-timeout", 500);
  await waitFor("the refusal", async () => (await get("/readyz")).body.startsWith("cut off from most primaries"));

  for (const voter of voters) voter.process.kill("SIGCONT");
  await becomesReady();
});

test("a replica is ready only once it has synced", async () => {
  const primary = await observed(startStandalone, { requirepass: "secret" });
  const { host, port } = primary.node;
  const replica = await observed(startStandalone, { replicaof: [host, port] });
  expect(await replica.get("/readyz")).toEqual({ status: 503, body: "not in sync with its primary\n" });
  await replica.node.call("CONFIG", "SET", "masterauth", "secret");
  await replica.becomesReady();
  expect(await replica.lines()).toContain(`redis_master_link_up{master_host="${host}",master_port="${port}"} 1`);
  expect((await primary.lines()).join("\n")).toMatch(
    /^redis_connected_slave_lag_seconds\{slave_ip="127.0.0.1",.*\} \d+$/m,
  );
});
