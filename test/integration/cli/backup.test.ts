import { afterAll, beforeAll, beforeEach, expect, test } from "@jest/globals";
import { readdirSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { ClusterBusyError, FolderStorage, restoreBackup, takeBackup } from "../../../operator/src/backup/index.ts";
import { startCluster } from "../../../operator/src/index.ts";
import { runCli } from "../../support/cli.ts";
import {
  callNode,
  lostKeys,
  readEveryType,
  withClient,
  writeEveryType,
  writeKeys,
} from "../../support/cluster-data.ts";
import { scratchFolder } from "../../support/scratch.ts";

const LIBRARY = "#!lua name=kept\nredis.register_function('answer', function() return 42 end)";

let source;
let target;
const at = ({ nodes }) => ["--address", `127.0.0.1:${nodes[0].port}`];
const onEach = ({ nodes }, ...words) => Promise.all(nodes.map((node) => callNode(node, ...words)));

async function backUp(storage = new FolderStorage(scratchFolder())) {
  await takeBackup({ cluster: { addresses: source.nodes }, storage, name: "one" });
  return storage;
}

beforeAll(async () => {
  source = await startCluster({ shards: 2, replicasPerShard: 1 });
  target = await startCluster({ shards: 3 });
  await writeKeys(source.nodes, 2000);
  await withClient(source.nodes, writeEveryType);
  for (const { primary } of await source.shards()) await callNode(primary, "FUNCTION", "LOAD", LIBRARY);
});
beforeEach(() => onEach(target, "FLUSHALL"));
afterAll(() => Promise.all([source?.stop(), target?.stop()]));

test("a backup taken from replicas under writes restores whole into more shards", async () => {
  const folder = scratchFolder();
  let writing = true;
  const writer = withClient(source.nodes, async (client) => {
    while (writing) await client.incr("counter");
  });
  const acknowledged = await withClient(source.nodes, (client) => client.incr("counter"));
  const backup = await runCli(["backup", folder, ...at(source)]);
  writing = false;
  await writer;
  expect(backup).toMatchObject({ code: 0, stderr: "" });
  expect(backup.stdout.match(/from a replica/g)).toHaveLength(2);

  expect(await runCli(["restore", folder, ...at(target)])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Restored 2,009 keys from .* into 3 shards/),
  });
  expect(await lostKeys(target.nodes, 2000)).toEqual([]);
  expect(await withClient(target.nodes, readEveryType)).toEqual(await withClient(source.nodes, readEveryType));
  expect(Number(await withClient(target.nodes, (client) => client.get("counter")))).toBeGreaterThanOrEqual(
    acknowledged,
  );
  expect(await onEach(target, "FCALL", "answer", 0)).toEqual([42, 42, 42]);
});

test("a backup whose last file is damaged loads nothing", async () => {
  const storage = await backUp();
  truncateSync(storage.locate("one/shard-1.rdb"), 1000);
  expect(await runCli(["restore", storage.locate("one"), ...at(target)])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/shard-1\.rdb is damaged/),
  });
  expect(await onEach(target, "DBSIZE")).toEqual([0, 0, 0]);
});

test("a cluster that has keys is overwritten only on request, and keeps its other keys", async () => {
  const restore = ["restore", (await backUp()).locate("one"), ...at(target)];
  const both = () => withClient(target.nodes, (client) => Promise.all([client.get("key:1"), client.get("own")]));
  await withClient(target.nodes, (client) => Promise.all([client.set("key:1", "newer"), client.set("own", "kept")]));
  expect(await runCli(restore)).toMatchObject({ code: 1, stderr: expect.stringContaining("--overwrite") });
  expect(await both()).toEqual(["newer", "kept"]);
  expect((await runCli([...restore, "--overwrite"])).code).toBe(0);
  expect(await both()).toEqual(["key:1!", "kept"]);
});

test("--keep removes the oldest, and a name is never reused", async () => {
  const folder = scratchFolder();
  await backUp(new FolderStorage(folder));
  const backup = (name) => runCli(["backup", folder, ...at(source), "--name", name, "--keep", 1, "-o", "json"]);
  expect(JSON.parse((await backup("two")).stdout)).toMatchObject({ name: "two", shards: 2, removed: ["one"] });
  expect(await backup("two")).toMatchObject({ code: 1, stderr: expect.stringContaining("already holds a backup") });
  expect(readdirSync(join(folder, "two")).sort()).toEqual(["manifest.json", "shard-0.rdb", "shard-1.rdb"]);
  expect(readdirSync(folder)).toEqual(["two"]);
});

test("a slot move during a backup voids it and leaves no file", async () => {
  await using cluster = await startCluster({ shards: 1 });
  class MovingMeanwhile extends FolderStorage {
    async write(...args) {
      await super.write(...args);
      await cluster.scale(2);
    }
  }
  const storage = new MovingMeanwhile(scratchFolder());
  await expect(takeBackup({ cluster: { addresses: cluster.nodes }, storage, name: "one" })).rejects.toThrow(
    ClusterBusyError,
  );
  expect(readdirSync(storage.locate(""))).toEqual([]);
});

test.each([
  ["noeviction", /stopped part of the way: .*OOM/],
  ["allkeys-random", /evicted \d+ keys while loading|OOM/],
])("a restore that does not fit under %s fails rather than lose keys quietly", async (policy, message) => {
  await using small = await startCluster({ shards: 1, config: { "maxmemory-policy": policy } });
  const used = Number(/used_memory:(\d+)/.exec(await callNode(small.nodes[0], "INFO", "memory"))[1]);
  await callNode(small.nodes[0], "CONFIG", "SET", "maxmemory", used + 100_000);
  const request = { cluster: { addresses: small.nodes }, storage: await backUp(), name: "one", overwrite: false };
  await expect(restoreBackup(request)).rejects.toThrow(message);
});
