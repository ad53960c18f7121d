import { execFile } from "node:child_process";
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterEach, expect, test } from "@jest/globals";
import { startStandalone, stopNodes, TestNode } from "../../support/node.ts";
import { caughtUp, infoShows, pipeline } from "../../support/replication.ts";
import { CURRENT_SERVERS, REDIS_8 } from "../../support/stock.ts";
import { describeWith } from "../../support/tools.ts";
import { waitFor } from "../../support/wait.ts";
import { dataOf, EVERY_ENCODING, runSequences, SEED } from "./sequences.ts";

const run = promisify(execFile);

afterEach(stopNodes);

async function startFilled(server, config = {}) {
  const node = await startStandalone({ server, config: { "repl-diskless-sync-delay": 0, ...config } });
  await pipeline(node.client, EVERY_ENCODING);
  return node;
}

/** Starts a server on a copy of a folder. */
async function startFrom(dir, server, config = {}) {
  const node = await TestNode.create({ server, config: { "cluster-enabled": "no", ...config } });
  cpSync(dir, node.dir, { recursive: true });
  return node.start();
}

for (const stock of ["redis-server", "valkey-server", ...CURRENT_SERVERS.map(({ server }) => server)]) {
  describeWith([stock], `data to and from ${stock}`, () => {
    const directions = [
      ["slotkeeper", stock],
      [stock, "slotkeeper"],
    ];

    test.each(directions)("the RDB file and the AOF of %s load in %s", async (from, to) => {
      const writer = await startFilled(from, { appendonly: "yes" });
      await writer.call("BGREWRITEAOF");
      await infoShows(writer, "aof_rewrite_in_progress", 0);
      await pipeline(writer.client, [["MULTI"], ["INCR", "small"], ["EXPIRE", "few", 10_000], ["EXEC"], ["SAVE"]]);
      const expected = await dataOf(writer);
      await writer.kill("SIGTERM");
      for (const appendonly of ["no", "yes"]) {
        const reader = await startFrom(writer.dir, to, { appendonly });
        expect(await dataOf(reader)).toEqual(expected);
        expect(await reader.call("FCALL", "one", 0)).toBe(1);
      }
    });

    test.each(directions)("MIGRATE from %s to %s moves every encoding", async (from, to) => {
      const [source, target] = await Promise.all([
        startFilled(from),
        startStandalone({ server: to, config: { "sanitize-dump-payload": "yes" } }),
      ]);
      await source.call("PERSIST", "volatile");
      const expected = await dataOf(source);
      await source.call("MIGRATE", target.host, target.port, "", 0, 60_000, "KEYS", ...Object.keys(expected));
      expect(await dataOf(target)).toEqual(expected);
      expect(await source.call("DBSIZE")).toBe(0);
    });
  });
}

describeWith(["redis-server", "valkey-server"], "what came from Valkey", () => {
  test("goes on to Redis 7.0 in a version that it reads", async () => {
    const [valkey, ours] = await Promise.all([
      startFilled("valkey-server"),
      startStandalone({ config: { appendonly: "yes" } }),
    ]);
    await ours.call("REPLICAOF", valkey.host, valkey.port);
    await caughtUp(ours, valkey);
    await ours.call("REPLICAOF", "NO", "ONE");
    await ours.call("RESTORE", "copy", 0, await valkey.call("DUMP", "few"));
    expect(await dataOf(await startFrom(ours.dir, "redis-server", { appendonly: "yes" }))).toEqual(await dataOf(ours));
  });
});

describeWith(["redis-server", "redis-cli", "redis-check-rdb", "redis-check-aof"], "Redis's tools", () => {
  test("accept our files, and redis-cli --rdb fetches one", async () => {
    const node = await startFilled("slotkeeper", { appendonly: "yes", "aof-timestamp-enabled": "yes" });
    await node.call("SAVE");
    await run("redis-cli", ["-h", node.host, "-p", String(node.port), "--rdb", join(node.dir, "fetched.rdb")]);
    const keys = await node.call("DBSIZE");
    // A replica gives the log a replication offset to note at the shutdown.
    (await node.connect()).socket.removeAllListeners("data").write("SYNC\r\n");
    await infoShows(node, "repl_backlog_active", 1);
    await node.kill("SIGTERM");
    for (const name of ["dump.rdb", "fetched.rdb"]) {
      const { stdout } = await run("redis-check-rdb", [join(node.dir, name)]);
      expect(stdout).toMatch(new RegExp(`Checksum OK.*RDB looks OK.* ${keys} keys read`, "s"));
    }
    const { stdout } = await run("redis-check-aof", [join(node.dir, "appendonlydir", "appendonly.aof.manifest")]);
    expect(stdout).toContain("All AOF files and manifest are valid");
    expect(await (await startFrom(node.dir, "redis-server", { appendonly: "yes" })).call("DBSIZE")).toBe(keys);
  });

  test("an AOF that Redis wrote without an RDB base loads too", async () => {
    const writer = await startFilled("redis-server", { appendonly: "yes", "aof-use-rdb-preamble": "no" });
    await writer.call("BGREWRITEAOF");
    await infoShows(writer, "aof_rewrite_in_progress", 0);
    const readers = ["slotkeeper", "redis-server"].map((server) =>
      startFrom(writer.dir, server, { appendonly: "yes" }),
    );
    const [ours, theirs] = await Promise.all(readers.map(async (reader) => dataOf(await reader)));
    expect(ours).toEqual(theirs);
    expect(Object.keys(ours)).toHaveLength(await writer.call("DBSIZE"));
  });
});

describeWith([REDIS_8.server], `random commands (SEED=${SEED})`, () => {
  test("come back from the AOF and the RDB file, in our node and in Redis", async () => {
    const node = await startStandalone({ config: { appendonly: "yes" } });
    await runSequences(node);
    await node.call("SAVE");
    const expected = await dataOf(node);
    await node.kill();
    for (const server of ["slotkeeper", REDIS_8.server]) {
      for (const appendonly of ["yes", "no"]) {
        const reader = await startFrom(node.dir, server, { appendonly });
        expect({ server, appendonly, data: await dataOf(reader) }).toEqual({ server, appendonly, data: expected });
      }
    }
  });

  test("do not show in a snapshot that began before them", async () => {
    const primary = await startStandalone();
    await runSequences(primary);
    const before = await dataOf(primary);
    // It lies in the first slot and fills the system's buffers, so the snapshot stops short of the other keys.
    const ballast = ["RPUSH", "{06S}", ...Array.from({ length: 30_000 }, () => "x".repeat(1000))];
    await primary.call(...ballast);
    const reader = await primary.connect();
    reader.socket.removeAllListeners("data").pause().write("REPLCONF capa eof rdb-only 1\r\nSYNC\r\n");
    const progress = await waitFor("the snapshot to begin", async () => {
      const info = await primary.client.info("persistence");
      return Number(info.current_save_keys_processed) > 0 && info;
    });
    expect(2 * progress.current_save_keys_processed).toBeLessThan(Number(progress.current_save_keys_total));
    await runSequences(primary, undefined, SEED + 1);
    const stream = Buffer.concat(await reader.socket.toArray());
    const copy = await TestNode.create({ server: REDIS_8.server, config: { "cluster-enabled": "no" } });
    writeFileSync(join(copy.dir, "dump.rdb"), stream.subarray(stream.indexOf("REDIS00"), -40));
    expect(await (await copy.start()).call("DEL", "{06S}")).toBe(1);
    expect(await dataOf(copy)).toEqual(before);
  });
});
