import { execFileSync } from "node:child_process";
import { appendFileSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test } from "@jest/globals";
import { encodeCommand } from "../../../node-image/src/protocol/resp-writer.ts";
import { RespClient } from "../../support/resp-client.ts";
import { startStandalone, stopNodes, TestNode } from "../../support/node.ts";
import { fill, infoShows } from "../../support/replication.ts";
import { describeWith } from "../../support/tools.ts";
import { waitFor } from "../../support/wait.ts";

afterEach(stopNodes);

const startLogging = (config = {}) => startStandalone({ config: { appendonly: "yes", ...config } });
const folderOf = (node) => join(node.dir, "appendonlydir");
const fileOf = (node, suffix = "1.incr.aof") => join(folderOf(node), `appendonly.aof.${suffix}`);
const contentOf = (node) => readdirSync(folderOf(node)).map((name) => [name, readFileSync(join(folderOf(node), name))]);

async function restart(node, config) {
  await node.kill();
  return node.start(config);
}

test.each(["always", "everysec", "no"])(
  "under appendfsync %s an acknowledged write survives kill -9",
  async (policy) => {
    const node = await startLogging({ appendfsync: policy, "aof-timestamp-enabled": "yes" });
    await fill(node, 100);
    await node.call("SET", "large", "x".repeat(3_000_000));
    await restart(node);
    expect([await node.call("DBSIZE"), await node.call("STRLEN", "large")]).toEqual([101, 3_000_000]);
  },
);

test("a key that has expired since is still there for the commands that followed it", async () => {
  const node = await startLogging();
  await node.kill();
  const commands = [
    ["SET", "a", 5, "PXAT", 1],
    ["INCR", "a"],
    ["PERSIST", "a"],
  ];
  appendFileSync(fileOf(node), Buffer.concat(commands.map(encodeCommand)));
  expect(await (await node.start()).call("GET", "a")).toBe("6");
});

test("the log is rewritten by itself once it has grown, and the old files go", async () => {
  const node = await startLogging({ "auto-aof-rewrite-min-size": "10kb" });
  await fill(node, 1000);
  const expected = ["appendonly.aof.2.base.rdb", "appendonly.aof.2.incr.aof", "appendonly.aof.manifest"];
  await waitFor("the new files", () => readdirSync(folderOf(node)).join() === expected.join());
  await node.call("DEL", "key:0");
  expect(await (await restart(node)).call("DBSIZE")).toBe(999);
});

test("switching it on at run time keeps what was there, also after it was off for a while", async () => {
  const node = await startStandalone();
  for (const setting of ["yes", "no", "yes"]) {
    await node.call("INCR", "n");
    await node.call("CONFIG", "SET", "appendonly", setting);
    await node.call("INCR", "n");
    await infoShows(node, "aof_rewrite_in_progress", 0);
  }
  expect(await (await restart(node, { appendonly: "yes" })).call("GET", "n")).toBe("6");
});

test("switching it on at a restart takes over the RDB file's data", async () => {
  const node = await startStandalone();
  await fill(node, 10);
  await node.call("SAVE");
  await restart(node, { appendonly: "yes" });
  rmSync(join(node.dir, "dump.rdb"));
  expect(await (await restart(node)).call("DBSIZE")).toBe(10);
});

test("a crash in the very first rewrite does not stop the next start", async () => {
  const node = await startStandalone();
  await fill(node, 10);
  await node.call("SAVE");
  mkdirSync(folderOf(node));
  writeFileSync(fileOf(node), encodeCommand(["DEL", "key:0"]));
  expect(await (await restart(node, { appendonly: "yes" })).call("DBSIZE")).toBe(10);
});

test("a single file from before Redis 7.0 is taken over, and clients hear LOADING meanwhile", async () => {
  const node = await TestNode.create({ config: { "cluster-enabled": "no", appendonly: "yes" } });
  const count = 400_000;
  writeFileSync(join(node.dir, "appendonly.aof"), encodeCommand(["INCR", "n"]).toString().repeat(count));
  node.spawn();
  const client = await waitFor("the port", () => RespClient.connect(node.port));
  const replies = new Set();
  await waitFor("the data", async () => replies.add(String(await client.attempt("GET", "n"))).has(String(count)));
  client.close();
  replies.delete("Error: LOADING Redis is loading the dataset in memory");
  expect([...replies]).toEqual([String(count)]);
  expect(await (await restart(node)).call("GET", "n")).toBe(String(count));
});

describe("at the start", () => {
  const INCR = encodeCommand(["INCR", "n"]).toString();
  const MULTI = encodeCommand(["MULTI"]).toString();

  async function crashedAfterOneWrite() {
    const node = await startLogging();
    await node.call("INCR", "n");
    await node.kill();
    return node;
  }

  test("a torn tail is cut with a warning, and the log goes on from there", async () => {
    const node = await crashedAfterOneWrite();
    for (const [round, tail] of [INCR.slice(0, -3), MULTI + INCR, "*2\0\0\0\0", "#TS:1"].entries()) {
      appendFileSync(fileOf(node), tail);
      node.output = "";
      expect(await (await node.start()).call("INCR", "n")).toBe(round + 2);
      expect(node.output).toContain(`"cutBytes":${tail.length}`);
      await node.kill();
    }
  });

  test.each([
    ["bytes that are no command", (node) => appendFileSync(fileOf(node), `junk\r\n${INCR}`), "no command starts here"],
    ["a length that swallows the rest", (node) => appendFileSync(fileOf(node), `*1\r\n$900\r\nx\r\n${INCR}`), "length"],
    ["an unknown command", (node) => appendFileSync(fileOf(node), encodeCommand(["JSON.SET", "a"])), "JSON.SET"],
    ["a damaged base", (node) => writeFileSync(fileOf(node, "1.base.rdb"), "REDIS0010"), "ends too early"],
    ["a missing file", (node) => rmSync(fileOf(node)), "ENOENT"],
    ["a missing manifest", (node) => rmSync(fileOf(node, "manifest")), "manifest is missing"],
    ["a damaged manifest", (node) => appendFileSync(fileOf(node, "manifest"), "file\n"), "line 3"],
    [
      "a torn file that is not the last",
      (node) => {
        appendFileSync(fileOf(node), "*2");
        writeFileSync(fileOf(node, "2.incr.aof"), INCR);
        appendFileSync(fileOf(node, "manifest"), "file appendonly.aof.2.incr.aof seq 2 type i\n");
      },
      "not the last file",
    ],
  ])("%s stops it with one line, and the files are left alone", async (_, damage, reason) => {
    const node = await crashedAfterOneWrite();
    damage(node);
    const before = contentOf(node);
    node.output = "";
    node.spawn();
    expect(await node.exited).toBe(1);
    expect(node.output.trim().split("\n")).toEqual([expect.stringContaining(reason)]);
    expect(contentOf(node)).toEqual(before);
  });
});

describeWith(["prlimit"], "when the file cannot grow", () => {
  test("no write is acknowledged, reads go on, and all is well once it can", async () => {
    const node = await startLogging();
    const limitFiles = (bytes) => execFileSync("prlimit", [`--pid=${node.process.pid}`, `--fsize=${bytes}:`]);
    await node.call("SET", "a", "1");
    limitFiles(statSync(fileOf(node)).size + 10);
    await expect((await node.connect()).call("SET", "b", "1")).rejects.toThrow("Connection closed");
    await expect(node.call("SET", "c", "1")).rejects.toThrow("MISCONF Errors writing to the AOF file");
    expect(await node.call("GET", "a")).toBe("1");
    limitFiles("unlimited");
    await waitFor("a write", () => node.call("SET", "d", "1"));
    expect(await (await restart(node)).call("MGET", "a", "b", "c", "d")).toEqual(["1", "1", null, "1"]);
  });
});
