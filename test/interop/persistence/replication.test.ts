import { afterEach, expect, test } from "@jest/globals";
import { formCluster } from "../../support/cluster.ts";
import { startStandalone, stopNodes, TestNode } from "../../support/node.ts";
import { caughtUp, pipeline, startReplica, syncCounts } from "../../support/replication.ts";
import { CURRENT_SERVERS, REDIS_8 } from "../../support/stock.ts";
import { describeWith } from "../../support/tools.ts";
import { waitFor } from "../../support/wait.ts";
import { dataOf, EVERY_ENCODING, runSequences, SEED } from "./sequences.ts";

/** A PING that is still on its way at a failover would rightly cost a full sync. */
const config = { "repl-diskless-sync-delay": 0, "repl-ping-replica-period": 3600, "repl-timeout": 7200 };

afterEach(stopNodes);

async function expectSameData(replica, reference, label = "") {
  expect({ [label]: await dataOf(replica) }).toEqual({ [label]: await dataOf(reference) });
}

for (const stock of ["redis-server", "valkey-server", ...CURRENT_SERVERS.map(({ server }) => server)]) {
  describeWith([stock], `replication with ${stock}`, () => {
    test.each([
      ["slotkeeper", stock, "yes"],
      [stock, "slotkeeper", "yes"],
      [stock, "slotkeeper", "no"],
    ])("%s to %s (diskless: %s): full sync, broken link, failover", async (from, to, diskless) => {
      const primary = await startStandalone({ server: from, config: { ...config, "repl-diskless-sync": diskless } });
      expect((await pipeline(primary.client, EVERY_ENCODING)).filter((reply) => reply instanceof Error)).toEqual([]);
      const replica = await startReplica(primary, { server: to, config });
      await expectSameData(replica, primary);

      await primary.call("CLIENT", "KILL", "TYPE", "replica");
      await primary.call("INCR", "small");
      expect(await primary.call("WAIT", 1, 0)).toBe(1);
      expect(await syncCounts(primary)).toEqual({ full: 1, partial: 1 });

      await caughtUp(replica, primary);
      await replica.call("REPLICAOF", "NO", "ONE");
      await replica.call("INCR", "small");
      await primary.call("REPLICAOF", replica.host, replica.port);
      await caughtUp(primary, replica);
      expect(await syncCounts(replica)).toEqual({ full: 0, partial: 1 });
      expect([await primary.call("GET", "small"), await replica.call("FCALL", "one", 0)]).toEqual(["9", 1]);
    });
  });
}

describeWith([REDIS_8.server], `random commands (SEED=${SEED})`, () => {
  test("from our primary, to a replica of each kind", async () => {
    const primary = await startStandalone({ config });
    const replicas = await Promise.all(
      ["slotkeeper", REDIS_8.server].map((server) => startReplica(primary, { server })),
    );
    await runSequences(primary, async (family) => {
      for (const replica of replicas) {
        await caughtUp(replica, primary);
        await expectSameData(replica, primary, `${family} on ${replica.server}`);
      }
    });
    expect((await syncCounts(primary)).full).toBe(2);
    expect(replicas[1].output).not.toContain("CRITICAL");
  });

  // Redis does not pass on all that XREADGROUP changes, so its own replica is the measure.
  test("from a Redis primary", async () => {
    const { shards } = await formCluster([[REDIS_8.server, "slotkeeper", REDIS_8.server]]);
    const [{ primary, replicas }] = shards;
    await runSequences(primary, async (family) => {
      await Promise.all(replicas.map((replica) => caughtUp(replica, primary)));
      await expectSameData(replicas[0], replicas[1], family);
    });
    expect(replicas[0].output).not.toContain("Cannot apply");
  });
});

describeWith([REDIS_8.server], "FAILOVER", () => {
  const roleOf = async (node) => (await node.call("ROLE"))[0];

  test.each([
    ["slotkeeper", REDIS_8.server],
    [REDIS_8.server, "slotkeeper"],
  ])("makes %s the replica of %s, without a full sync", async (from, to) => {
    const primary = await startStandalone({ server: from, config });
    const replica = await startReplica(primary, { server: to, config });
    await primary.call("SET", "key", "kept");
    await waitFor("FAILOVER to be accepted", () => primary.call("FAILOVER", "TO", replica.host, replica.port));
    await waitFor("the replica to lead", async () => (await roleOf(replica)) === "master");
    await caughtUp(primary, replica);
    await expect(primary.call("SET", "key", "late")).rejects.toThrow("READONLY");
    expect([await replica.call("GET", "key"), await syncCounts(replica)]).toEqual(["kept", { full: 0, partial: 1 }]);
  });

  test("is given up when the replica does not catch up, or cannot be reached", async () => {
    const primary = await startStandalone({ config });
    const nobody = await TestNode.create();
    const replica = await startReplica(primary, { config: { "replica-announce-port": nobody.port } });
    await waitFor("FAILOVER to be accepted", () => primary.call("FAILOVER"));
    expect(await primary.call("INCR", "n")).toBe(1);
    expect(await primary.call("WAIT", 1, 0)).toBe(1);
    replica.process.kill("SIGSTOP");
    await pipeline(primary.client, [
      ["INCR", "n"],
      ["FAILOVER", "TIMEOUT", 20],
    ]);
    expect([await primary.call("INCR", "n"), await roleOf(primary)]).toEqual([3, "master"]);
    await waitFor("both reasons in the log", () => primary.output.match(/The failover is given up/g)?.length === 2);
  });
});
