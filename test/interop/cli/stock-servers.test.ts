import { afterEach, expect, test } from "@jest/globals";
import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { FolderStorage, restoreBackup, takeBackup } from "../../../operator/src/backup/index.ts";
import { startCluster } from "../../../operator/src/index.ts";
import { freePortRun, runCli, startCli } from "../../support/cli.ts";
import {
  callNode,
  lostKeys,
  readEveryType,
  withClient,
  writeEveryType,
  writeKeys,
} from "../../support/cluster-data.ts";
import { startNode, stopNodes } from "../../support/node.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { CURRENT_SERVERS, REDIS_8 } from "../../support/stock.ts";
import { describeWith } from "../../support/tools.ts";
import { saveManifest } from "../../support/up.ts";
import { waitFor } from "../../support/wait.ts";

async function copy(from, to) {
  const storage = new FolderStorage(scratchFolder());
  await takeBackup({ cluster: { addresses: from.nodes }, storage, name: "one" });
  await restoreBackup({ cluster: { addresses: to.nodes }, storage, name: "one", overwrite: false });
  return storage;
}

describeWith(["redis-server", "valkey-server", "redis-check-rdb"], "the command line with stock servers", () => {
  afterEach(stopNodes);

  test("up --server runs the stock server", async () => {
    const port = await freePortRun(1);
    const file = saveManifest(join(scratchFolder(), "c.yaml"), { shards: 1, replicasPerShard: 0 });
    const up = startCli(["up", "-f", file, "--port", port, "--server", "valkey-server"]);
    await up.prints(/on valkey \d[^]*Ready in/);
    expect(await callNode({ port }, "INFO", "server")).toContain("valkey_version");
    expect(await up.signalGroup("SIGINT")).toBe(0);
    expect(up.leftovers()).toEqual([]);
  });

  test("a directive that a stock server refuses is named", async () => {
    const starting = startCluster({ shards: 1, server: "redis-server", config: { "maxmemory-policy": "sometimes" } });
    await expect(starting).rejects.toThrow(/exited with code 1: maxmemory-policy: argument/);
  });

  test("data goes by backup from Valkey to Slotkeeper to Redis, in files that Redis accepts", async () => {
    await using valkey = await startCluster({ shards: 2, replicasPerShard: 1, server: "valkey-server" });
    await using ours = await startCluster({ shards: 3 });
    await using redis = await startCluster({ shards: 1, server: "redis-server" });
    await writeKeys(valkey.nodes, 1000);
    await withClient(valkey.nodes, writeEveryType);
    await copy(valkey, ours);
    const storage = await copy(ours, redis);
    expect(execFileSync("redis-check-rdb", [storage.locate("one/shard-2.rdb")]).toString()).toContain("RDB looks OK");
    expect(await lostKeys(redis.nodes, 1000)).toEqual([]);
    expect(await withClient(redis.nodes, readEveryType)).toEqual(await withClient(valkey.nodes, readEveryType));
  });

  test("on a cluster that nothing manages, status shows an open slot and backup declines", async () => {
    const [source, target] = await Promise.all([
      startNode({ server: "redis-server" }),
      startNode({ server: "redis-server" }),
    ]);
    await source.call("CLUSTER", "ADDSLOTSRANGE", 0, 16383);
    await source.call("CLUSTER", "MEET", target.host, target.port);
    const id = await target.call("CLUSTER", "MYID");
    await waitFor("the nodes to meet", () => source.call("CLUSTER", "SETSLOT", 7, "MIGRATING", id));
    const at = ["--address", `${source.host}:${source.port}`];
    await waitFor("status to show the slot", async () =>
      /Doing .*\b7\b/.test((await runCli(["status", ...at])).stdout),
    );
    const folder = scratchFolder();
    expect(await runCli(["backup", folder, ...at])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("slot 7 is being moved"),
    });
    expect(readdirSync(folder)).toEqual([]);
  });
});

for (const { title, server } of CURRENT_SERVERS) {
  describeWith([server], `a backup of ${title}`, () => {
    test("restores into it, by way of Slotkeeper too, with its field expiries", async () => {
      await using stock = await startCluster({ shards: 1, server });
      await using ours = await startCluster({ shards: 1 });
      const [node] = stock.nodes;
      await callNode(node, "HSETEX", "hash", "PXAT", 4e12, "FIELDS", 1, "f", "v");
      const storage = await copy(stock, ours);
      const restore = () =>
        restoreBackup({ cluster: { addresses: stock.nodes }, storage, name: "one", overwrite: false });
      for (const fill of [restore, () => copy(ours, stock)]) {
        await callNode(node, "FLUSHALL");
        await fill();
        expect(await callNode(node, "HPEXPIRETIME", "hash", "FIELDS", 1, "f")).toEqual([4e12]);
      }
    });
  });
}

describeWith([REDIS_8.server], "a backup that could not be restored", () => {
  test("fails, and names what it met", async () => {
    await using redis = await startCluster({ shards: 1, server: REDIS_8.server });
    await callNode(redis.nodes[0], "ARSET", "key", 0, "x");
    const storage = new FolderStorage(scratchFolder());
    await expect(takeBackup({ cluster: { addresses: redis.nodes }, storage, name: "one" })).rejects.toThrow("array");
  });
});
