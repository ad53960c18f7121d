import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test } from "@jest/globals";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { fill, infoShows } from "../../support/replication.ts";
import { waitFor } from "../../support/wait.ts";

afterEach(stopNodes);

const fileOf = (node) => join(node.dir, "dump.rdb");

test("SAVE writes what a restart loads, and a crash's draft is cleared away", async () => {
  const node = await startStandalone();
  await fill(node, 1000);
  await node.call("PEXPIREAT", "key:1", 4e12);
  await node.call("SAVE");
  await node.call("SET", "unsaved", "1");
  expect((await node.client.info()).rdb_changes_since_last_save).toBe("1");
  await node.kill();
  writeFileSync(join(node.dir, `temp-slotkeeper-${node.process.pid}-1`), "half a file");
  await node.start();
  expect([await node.call("DBSIZE"), await node.call("PEXPIRETIME", "key:1")]).toEqual([1000, 4e12]);
  expect(readdirSync(node.dir)).toEqual(["dump.rdb"]);
});

test("a save point saves by itself", async () => {
  const node = await startStandalone({ config: { save: "1 2" } });
  await fill(node, 2);
  await waitFor("the file", () => existsSync(fileOf(node)));
  await node.kill();
  expect(await (await node.start()).call("DBSIZE")).toBe(2);
});

test("a failed save stops writes and a shutdown, until a save works again", async () => {
  const node = await startStandalone({ config: { save: "3600 1" } });
  await node.call("SET", "a", "1");
  mkdirSync(fileOf(node));
  await node.call("BGSAVE");
  await infoShows(node, "rdb_last_bgsave_status", "err");
  await expect(node.call("SET", "a", "2")).rejects.toThrow("MISCONF");
  await expect(node.call("SHUTDOWN")).rejects.toThrow("SHUTDOWN");
  rmdirSync(fileOf(node));
  await waitFor("a write", () => node.call("APPEND", "a", "3"));
  expect(await node.kill("SIGTERM")).toBe(0);
  expect(await (await node.start()).call("GET", "a")).toBe("13");
});

test("a damaged file stops the start with one line, and is left alone", async () => {
  const node = await startStandalone({ config: { save: "3600 1" } });
  await fill(node, 10);
  await node.kill("SIGTERM");
  const whole = readFileSync(fileOf(node));
  for (const [content, reason] of [
    [whole.subarray(0, -20), "it ends too early"],
    [Buffer.from(whole.toString("latin1").replace("5xxx", "5xyx"), "latin1"), "its checksum is wrong"],
    [Buffer.from("this is not an RDB"), "it is not an RDB file"],
  ]) {
    writeFileSync(fileOf(node), content);
    node.output = "";
    node.spawn();
    expect(await node.exited).toBe(1);
    expect(node.output.trim().split("\n")).toEqual([expect.stringContaining(`dump.rdb: ${String(reason)}`)]);
    expect(readFileSync(fileOf(node))).toEqual(content);
  }
});

test("idle times survive a restart under an LRU policy", async () => {
  const node = await startStandalone({ config: { "maxmemory-policy": "allkeys-lru" } });
  await node.call("SET", "a", "1");
  await node.call("RESTORE", "b", 0, await node.call("DUMP", "a"), "IDLETIME", 5000);
  await node.call("SAVE");
  await node.kill();
  expect(await (await node.start()).call("OBJECT", "IDLETIME", "b")).toBeGreaterThanOrEqual(5000);
});
