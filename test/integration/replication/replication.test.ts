import { afterEach, expect, test } from "@jest/globals";
import { readData } from "../../interop/differential/data.ts";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { caughtUp, fill, infoShows, pipeline, startReplica, syncCounts } from "../../support/replication.ts";
import { waitFor } from "../../support/wait.ts";

afterEach(stopNodes);

async function expectSameData(replica, primary) {
  await caughtUp(replica, primary);
  expect(await readData(replica.port)).toEqual(await readData(primary.port));
}

test("a replica copies the data, follows the writes and refuses its own, and so does its replica", async () => {
  const primary = await startStandalone();
  await fill(primary, 2000);
  const replica = await startReplica(primary);
  const chained = await startReplica(replica);
  await pipeline(primary.client, [["MULTI"], ["INCR", "n"], ["SET", "a", "1", "EX", 1000], ["EXEC"], ["DEL", "key:1"]]);
  await expectSameData(replica, primary);
  await waitFor("the chain", async () => (await chained.call("EXISTS", "key:1")) === 0);
  expect(await readData(chained.port)).toEqual(await readData(primary.port));
  await expect(replica.call("SET", "a", "2")).rejects.toThrow("READONLY");
  expect((await primary.call("ROLE"))[2]).toEqual([[replica.host, String(replica.port), expect.any(String)]]);
});

test("a broken link continues from the backlog, until the backlog has moved on", async () => {
  const primary = await startStandalone({ config: { "repl-backlog-size": "16kb", requirepass: "secret" } });
  await primary.call("AUTH", "secret");
  const replica = await startReplica(primary, { config: { masterauth: "secret" } });
  const writeWhileCutOff = async (count) => {
    await replica.call("CONFIG", "SET", "masterauth", "not-the-secret");
    await primary.call("CLIENT", "KILL", "TYPE", "replica");
    await waitFor("the refusal", () => replica.output.includes("WRONGPASS"));
    await fill(primary, count, 1000);
    await replica.call("CONFIG", "SET", "masterauth", "secret");
    await caughtUp(replica, primary);
    expect(await replica.call("DBSIZE")).toBe(count);
  };
  await writeWhileCutOff(10);
  expect(await syncCounts(primary)).toEqual({ full: 1, partial: 1 });
  await writeWhileCutOff(1000);
  expect(await syncCounts(primary)).toEqual({ full: 2, partial: 1 });
  expect(replica.output).not.toContain("secret");
});

test("after a failover the sibling and the old primary continue without a full copy", async () => {
  const old = await startStandalone();
  const [promoted, sibling] = await Promise.all([startReplica(old), startReplica(old)]);
  await old.call("CONFIG", "SET", "repl-ping-replica-period", 3600);
  await fill(old, 100);
  await Promise.all([caughtUp(promoted, old), caughtUp(sibling, old)]);
  await promoted.call("REPLICAOF", "NO", "ONE");
  await promoted.call("SET", "after", "1");
  for (const node of [sibling, old]) {
    await node.call("REPLICAOF", promoted.host, promoted.port);
    await expectSameData(node, promoted);
  }
  expect(await syncCounts(promoted)).toEqual({ full: 0, partial: 2 });
});

test("an old primary with writes that its successor never saw takes a full copy", async () => {
  const old = await startStandalone();
  const promoted = await startReplica(old);
  await promoted.call("REPLICAOF", "NO", "ONE");
  await Promise.all([old.call("SET", "lost", "1"), fill(promoted, 10)]);
  await old.call("REPLICAOF", promoted.host, promoted.port);
  await expectSameData(old, promoted);
  expect(await old.call("EXISTS", "lost")).toBe(0);
});

test.each([
  ["an RDB file", { save: "3600 1" }],
  ["an AOF", { appendonly: "yes" }],
])("either side continues after a clean restart from %s", async (_, config) => {
  const primary = await startStandalone({ config });
  const replica = await startReplica(primary, { config });
  await fill(primary, 100);
  await caughtUp(replica, primary);
  await replica.kill("SIGTERM");
  await primary.call("INCR", "n");
  await expectSameData(await replica.start(), primary);
  expect(await syncCounts(primary)).toEqual({ full: 1, partial: 1 });

  await primary.kill("SIGTERM");
  await (await primary.start()).call("INCR", "n");
  await expectSameData(replica, primary);
  expect(await syncCounts(primary)).toEqual({ full: 0, partial: 1 });
});

test("a primary that restarts from an older file does not pass its new writes off as the old ones", async () => {
  const primary = await startStandalone();
  const replica = await startReplica(primary);
  await pipeline(primary.client, [["SAVE"], ["SET", "a", "1"]]);
  await caughtUp(replica, primary);
  replica.process.kill("SIGSTOP");
  await primary.kill();
  await fill(await primary.start(), 10);
  replica.process.kill("SIGCONT");
  await expectSameData(replica, primary);
});

test("a replica's AOF holds the primary's data as soon as the link is up", async () => {
  const primary = await startStandalone();
  await fill(primary, 100);
  const replica = await startStandalone({ config: { appendonly: "yes" } });
  await pipeline(replica.client, [
    ["SET", "own", "1"],
    ["REPLICAOF", primary.host, primary.port],
  ]);
  await caughtUp(replica, primary);
  await primary.call("INCR", "n");
  await primary.call("WAIT", 1, 0);
  await replica.kill();
  expect(await readData((await replica.start()).port)).toEqual(await readData(primary.port));
});

test("WAIT counts the replicas that have the client's last write", async () => {
  const primary = await startStandalone();
  const [, stalled] = await Promise.all([startReplica(primary), startReplica(primary)]);
  stalled.process.kill("SIGSTOP");
  await primary.call("SET", "a", "1");
  expect([await primary.call("WAIT", 1, 0), await primary.call("WAIT", 2, 20)]).toEqual([1, 1]);
  const waiting = primary.call("WAIT", 2, 0);
  stalled.process.kill("SIGCONT");
  expect(await waiting).toBe(2);
  await expect(stalled.call("WAIT", 1, 0)).rejects.toThrow("WAIT cannot be used with replica");
});

test("min-replicas-to-write refuses writes while too few replicas follow", async () => {
  const primary = await startStandalone({ config: { "min-replicas-to-write": 1 } });
  await expect(primary.call("SET", "a", "1")).rejects.toThrow("NOREPLICAS");
  const replica = await startReplica(primary);
  await waitFor("a write", () => primary.call("SET", "a", "1"));
  await replica.kill();
  await infoShows(primary, "connected_slaves", 0);
  await expect(primary.call("SET", "a", "1")).rejects.toThrow("NOREPLICAS");
});

test("a replica that stops reading is dropped at the output buffer limit, and recovers", async () => {
  const primary = await startStandalone({ config: { "client-output-buffer-limit": "replica 2mb 0 0" } });
  const replica = await startReplica(primary);
  replica.process.kill("SIGSTOP");
  await waitFor("the drop", async () => {
    await fill(primary, 4, 1_000_000);
    return primary.output.includes("past client-output-buffer-limit");
  });
  expect(Number((await primary.client.info()).repl_backlog_histlen)).toBeLessThan(2_000_000);
  replica.process.kill("SIGCONT");
  await expectSameData(replica, primary);
});

test("a replica leaves expiry to its primary", async () => {
  const primary = await startStandalone({ config: { "enable-debug-command": "yes" } });
  const replica = await startReplica(primary);
  await pipeline(primary.client, [
    ["DEBUG", "SET-ACTIVE-EXPIRE", 0],
    ["SET", "a", "1", "PX", 20],
  ]);
  await caughtUp(replica, primary);
  await waitFor("the key to be hidden", async () => (await replica.call("GET", "a")) === null);
  expect(await replica.call("DBSIZE")).toBe(1);
  await primary.call("GET", "a");
  await caughtUp(replica, primary);
  expect(await replica.call("DBSIZE")).toBe(0);
});
