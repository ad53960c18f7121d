import { expect, jest, test } from "@jest/globals";
import { fileURLToPath } from "node:url";
import { startCluster } from "../../operator/src/index.ts";
import { Run } from "../support/cli.ts";
import { callNode, isRunning, lostKeys, pidOf, withClient, writeKeys } from "../support/cluster-data.ts";
import { waitFor } from "../support/wait.ts";

const COMMONJS_ENTRY = fileURLToPath(new URL("../../dist/operator/src/index.cjs", import.meta.url));

test("gives three shards that redirect, and `await using` ends them", async () => {
  let pids;
  {
    await using cluster = await startCluster();
    expect(cluster.nodes).toStrictEqual(Array(3).fill({ host: "127.0.0.1", port: expect.any(Number) }));
    const owner = await cluster.primaryOf("a");
    expect(await callNode(owner, "SET", "a", "1")).toBe("OK");
    const other = cluster.nodes.find(({ port }) => port !== owner.port);
    await expect(callNode(other, "GET", "a")).rejects.toThrow(`MOVED 15495 127.0.0.1:${owner.port}`);
    pids = await Promise.all(cluster.nodes.map(pidOf));
  }
  expect(pids.filter(isRunning)).toEqual([]);
});

test("scale, failover, kill and heal keep every key", async () => {
  await using cluster = await startCluster({ shards: 2, replicasPerShard: 1 });
  await writeKeys(cluster.nodes, 500);

  await cluster.scale(3);
  expect(cluster.nodes).toHaveLength(6);
  const [{ primary, replicas }] = await cluster.shards();
  expect(await cluster.failover(0)).toEqual(replicas[0]);
  expect((await cluster.shards())[0]).toMatchObject({ primary: replicas[0], replicas: [primary] });

  await cluster.kill(replicas[0]);
  expect((await cluster.shards())[0]).toMatchObject({ primary, replicas: [] });
  await expect(callNode(replicas[0], "PING")).rejects.toThrow(/ECONNREFUSED/);
  expect(await lostKeys(cluster.nodes, 500)).toEqual([]);

  await cluster.heal();
  expect((await cluster.shards())[0]).toMatchObject({ primary, replicas });
  await cluster.scale({ shards: 1, replicasPerShard: 0 });
  expect(cluster.nodes).toHaveLength(1);
  expect(await lostKeys(cluster.nodes, 500)).toEqual([]);
});

test("a shard that is killed without a replica returns empty", async () => {
  await using cluster = await startCluster({ shards: 2 });
  await withClient(cluster.nodes, (client) => Promise.all([client.set("a", 1), client.set("b", 2)]));
  await expect(cluster.failover(0)).rejects.toThrow(/shard 0 has no live replica/);
  await cluster.kill(await cluster.primaryOf("a"));
  await expect(cluster.primaryOf("a")).rejects.toThrow(/no live primary/);
  await cluster.heal();
  expect(await withClient(cluster.nodes, (client) => Promise.all([client.get("a"), client.get("b")]))).toEqual([
    null,
    "2",
  ]);
});

test("clusters that start together stay apart, under fake timers too", async () => {
  jest.useFakeTimers();
  const starting = [startCluster({ shards: 1, config: { hz: 20 } }), startCluster({ shards: 1, password: "s3cret" })];
  await Promise.allSettled(starting);
  jest.useRealTimers();
  await using open = await starting[0];
  await using closed = await starting[1];
  expect(await callNode(open.nodes[0], "CONFIG", "GET", "hz")).toEqual(["hz", "20"]);
  await expect(callNode(closed.nodes[0], "GET", "a")).rejects.toThrow(/NOAUTH/);
  expect(await withClient(closed.nodes, (client) => client.set("a", 1), { password: "s3cret" })).toBe("OK");
  await expect(open.kill(closed.nodes[0])).rejects.toThrow(/is not a node of this cluster/);
  await expect(open.scale({ shards: 0 })).rejects.toThrow(/^shards: 0 is too few/);
  await open.stop();
  await expect(open.shards()).rejects.toThrow("the cluster has been stopped");
});

test.each([
  [{ replicas: 1 }, /replicas is not an option; use replicasPerShard/],
  [{ shards: 1, config: { "maxmemory-policy": "sometimes" } }, /test-0-0 exited with code 1: .*maxmemory-policy/],
])("%j is refused with the reason", async (options, message) => {
  await expect(startCluster(options)).rejects.toThrow(message);
});

test("nothing is left when the test's whole process group is killed", async () => {
  const script = `require(${JSON.stringify(COMMONJS_ENTRY)}).startCluster({ shards: 2 }).then((c) => console.log(JSON.stringify(c.nodes)))`;
  const run = new Run(["-e", script]);
  const [nodes] = await run.prints(/\[.*\]/);
  const pids = await Promise.all(JSON.parse(nodes).map(pidOf));
  expect(run.leftovers()).toHaveLength(1);
  await run.signalGroup("SIGKILL");
  await waitFor("the nodes and their folder to go", () => !pids.some(isRunning) && run.leftovers().length === 0);
});
