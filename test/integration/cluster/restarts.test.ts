import { existsSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test } from "@jest/globals";
import { failOverTo, waitForAgreement, waitForPromotion, waitForSync } from "../../support/cluster.ts";
import { stopNodes } from "../../support/node.ts";
import { AOF, firstShardOf, isAwaitingReplica, keepAof, loseDataFiles, OURS } from "../../support/restarts.ts";
import { SAVE_POINTS, settledCounts, writeConfirmed } from "../../support/restarts.ts";
import { waitFor } from "../../support/wait.ts";

/** An hour: whatever happens in these tests does not come from a timeout. */
const NO_TIMEOUT = { "cluster-node-timeout": 3_600_000 };
const SHORT_TIMEOUT = { "cluster-node-timeout": 500 };

afterEach(stopNodes);

const hasFailedOneOf = (node) => async () => /slave,fail[ ,]/.test(await node.call("CLUSTER", "NODES"));

describe("a primary that lost writes waits for its stopped replica", () => {
  test.each([
    ["save points", SAVE_POINTS],
    ["an AOF", AOF],
  ])("through any number of restarts, with %s and no data", async (_, persistence) => {
    const { primary, replica, key } = await firstShardOf([OURS, OURS], 0, { ...persistence, ...SHORT_TIMEOUT });
    await writeConfirmed(primary, key, "kept", 100);
    await replica.kill("SIGTERM");
    await primary.kill();
    loseDataFiles(primary);

    for (const signal of ["SIGTERM", "SIGKILL"]) {
      await primary.start();
      await primary.kill(signal);
    }
    await primary.start();
    await waitFor("the replica to count as failed", hasFailedOneOf(primary));

    expect(await isAwaitingReplica(primary)).toBe(true);
    expect(existsSync(join(primary.dir, "dump.rdb"))).toBe(false);
    await expect(primary.call("FLUSHALL")).rejects.toThrow("CLUSTERDOWN");
    await replica.start();
    expect(await settledCounts([primary, replica], key, "kept")).toEqual([100, 100]);
  });

  test("when it stops cleanly with an older snapshot", async () => {
    const { primary, replica, key } = await firstShardOf([OURS, OURS], 0, { ...SAVE_POINTS, ...SHORT_TIMEOUT });
    await writeConfirmed(primary, key, "kept-early", 10);
    await primary.call("SAVE");
    await writeConfirmed(primary, key, "kept-late", 90);
    await replica.kill("SIGTERM");
    await primary.kill();
    await primary.start();
    await primary.kill("SIGTERM");

    await primary.start();
    await waitFor("the replica to count as failed", hasFailedOneOf(primary));

    expect(await isAwaitingReplica(primary)).toBe(true);
    await replica.start();
    expect(await settledCounts([primary, replica], key, "kept")).toEqual([100, 100]);
  });

  test("when it has not yet heard that the primary which it replaced follows it", async () => {
    const { primary, replica, key } = await firstShardOf([OURS, OURS], 0, { ...AOF, ...NO_TIMEOUT });
    await writeConfirmed(primary, key, "kept", 100);
    await primary.kill();
    await failOverTo(replica, "TAKEOVER");
    await replica.kill();
    loseDataFiles(replica);

    await replica.start();
    await primary.start();

    expect(await settledCounts([primary, replica], key, "kept")).toEqual([100, 100]);
  });
});

test("a primary that waits for its replica neither expires nor evicts keys, and gives way", async () => {
  const config = { ...NO_TIMEOUT, "maxmemory-policy": "volatile-random" };
  const { primary, replica, key } = await firstShardOf([OURS, OURS], 0, config);
  await writeConfirmed(primary, key, "brief", 2000, { options: ["PX", 1000] });
  await primary.call("SAVE");
  await writeConfirmed(primary, key, "kept", 20);
  const expiredAt = Date.now() + 1000;
  replica.process.kill("SIGSTOP");
  await primary.kill();

  await primary.start({ maxmemory: 1 });
  const { master_repl_offset: offset } = await primary.client.info("replication");
  await waitFor(
    "some sweeps after the deadline",
    async () => (await primary.call("PING")) && Date.now() > expiredAt + 500,
  );

  expect(await primary.client.info()).toMatchObject({
    master_repl_offset: offset,
    expired_keys: "0",
    evicted_keys: "0",
  });
  replica.process.kill("SIGCONT");
  expect(await settledCounts([primary, replica], key, "kept")).toEqual([20, 20]);
});

describe("an AOF that was put back loses to the replica that has more", () => {
  async function putBack(config) {
    const shard = await firstShardOf([OURS, OURS], 0, { ...AOF, ...config });
    await writeConfirmed(shard.primary, shard.key, "kept-early", 10);
    const restore = keepAof(shard.primary);
    await writeConfirmed(shard.primary, shard.key, "kept-late", 490);
    await shard.primary.kill();
    restore();
    return shard;
  }

  test("if that is running", async () => {
    const { primary, replica, key } = await putBack(NO_TIMEOUT);
    await primary.start();
    expect(await settledCounts([primary, replica], key, "kept")).toEqual([500, 500]);
  });

  test("if that has crashed too, and starts later", async () => {
    const { primary, replica, key } = await putBack(NO_TIMEOUT);
    await replica.kill();
    await primary.start();
    await replica.start();
    expect(await settledCounts([primary, replica], key, "kept")).toEqual([500, 500]);
  });

  test("if that returns after it was given up, as long as nothing has been written", async () => {
    const { primary, replica, key } = await putBack(SHORT_TIMEOUT);
    await replica.kill();
    await primary.start();
    await waitFor("the primary to go on alone", async () => !(await isAwaitingReplica(primary)));
    await replica.start();
    await waitForPromotion(replica);
    expect(await settledCounts([primary, replica], key, "kept")).toEqual([500, 500]);
  });
});

test.each([
  ["an AOF after a crash", AOF, "SIGKILL"],
  ["the snapshot of a clean stop", SAVE_POINTS, "SIGTERM"],
])("a primary with %s goes on without a failed replica, and keeps what it writes then", async (_, files, signal) => {
  const { primary, replica, key } = await firstShardOf([OURS, OURS], 0, { ...files, ...SHORT_TIMEOUT });
  await writeConfirmed(primary, key, "kept-early", 10);
  await replica.kill(signal);
  await primary.kill(signal);

  await primary.start();
  await writeConfirmed(primary, key, "kept-late", 10, { replicas: 0 });
  await primary.kill(signal);
  await Promise.all([primary.start(), replica.start()]);

  expect(await settledCounts([primary, replica], key, "kept")).toEqual([20, 20]);
  expect((await primary.call("ROLE"))[0]).toBe("master");
});

test("a replica in sync takes over, beside one that stopped in an earlier history", async () => {
  const config = { ...AOF, "cluster-node-timeout": 1500, "cluster-replica-validity-factor": 0 };
  const { primary, replicas, key } = await firstShardOf([OURS, OURS, OURS], 2, config);
  const [stale, synced] = replicas;
  await writeConfirmed(primary, key, "kept-early", 2000, { replicas: 2 });
  await stale.kill("SIGTERM");
  await Promise.all([synced.kill(), primary.kill()]);
  await primary.start();
  await synced.start({ "cluster-replica-no-failover": "yes" });
  await waitForSync(synced, primary);
  await synced.call("CONFIG", "SET", "cluster-replica-no-failover", "no");
  await writeConfirmed(primary, key, "kept-late", 10);
  // A wrong password keeps it waiting for its full sync.
  await stale.start({ masterauth: "wrong" });
  await waitForAgreement([primary, stale, synced]);

  await primary.kill();

  await stale.call("CONFIG", "SET", "masterauth", "");
  expect(await settledCounts([synced, stale], key, "kept")).toEqual([2010, 2010]);
  expect(synced.output).toMatch(/Asking for votes in epoch \d+ \(rank 0,/);
});
