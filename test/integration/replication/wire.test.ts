/** Each side of replication against a scripted peer, for what a healthy server never does. */
import { on, once } from "node:events";
import { connect, createServer } from "node:net";
import { afterEach, describe, expect, test } from "@jest/globals";
import { RdbReader } from "../../../node-image/src/protocol/rdb/reader.ts";
import { RdbWriter } from "../../../node-image/src/protocol/rdb/writer.ts";
import { encodeCommand } from "../../../node-image/src/protocol/resp-writer.ts";
import { receiveSnapshot } from "../../../node-image/src/replication/handshake.ts";
import { Inbox } from "../../../node-image/src/replication/inbox.ts";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { fill, infoShows, pipeline } from "../../support/replication.ts";
import { waitFor } from "../../support/wait.ts";

const ID = "1".repeat(40);
const cleanUps = [];

afterEach(async () => {
  await stopNodes();
  for (const cleanUp of cleanUps.splice(0)) cleanUp();
});

function rdbOf(keys) {
  const writer = new RdbWriter();
  for (const [key, value] of Object.entries(keys)) {
    writer.key(Buffer.from(key), 0, key.length, -1);
    writer.text(value);
  }
  return writer.finish();
}

const sized = (rdb, size = rdb.length) =>
  Buffer.concat([Buffer.from(`\n+FULLRESYNC ${ID} 100\r\n\n$${size}\r\n`), rdb]);

/** A replica with the key `old`, and a way to meet its next connection at the point where it has sent PSYNC. */
async function replicaOfScript(config = {}) {
  const listener = createServer((socket) => socket.on("error", () => {}));
  const connections = on(listener, "connection");
  await once(listener.listen(0, "127.0.0.1"), "listening");
  cleanUps.push(() => listener.close());
  const replica = await startStandalone({ config });
  await replica.call("SET", "old", "o".repeat(1_000_000));
  await replica.call("REPLICAOF", "127.0.0.1", listener.address().port);
  async function nextSync() {
    const [socket] = (await connections.next()).value;
    cleanUps.push(() => socket.destroy());
    const inbox = new Inbox(socket);
    for (;;) {
      const words = [];
      for (let left = Number((await inbox.line()).slice(1)); left > 0; left--) {
        await inbox.line();
        words.push(await inbox.line());
      }
      if (words[0] === "PSYNC") return { socket, request: words.slice(1) };
      socket.write("+OK\r\n");
    }
  }
  return { replica, nextSync };
}

describe("a replica", () => {
  const rdb = rdbOf({ fresh: "1" });
  const flipped = Buffer.from(rdb);
  flipped[12] ^= 1;

  test.each([
    ["has a wrong checksum", sized(flipped), "checksum is wrong"],
    ["is of a newer version", sized(Buffer.from("REDIS0099")), "RDB version 99"],
    ["is shorter than announced", sized(rdb, rdb.length + 1), "does not end where"],
    ["is longer than announced", sized(rdb, rdb.length - 1), "longer than"],
  ])("keeps its data when the snapshot %s", async (_, bytes, reason) => {
    const { replica, nextSync } = await replicaOfScript();
    (await nextSync()).socket.write(bytes);
    await waitFor("the complaint", () => replica.output.includes(reason));
    expect(await replica.call("KEYS", "*")).toEqual(["old"]);
  });

  test("serves its old data until the last byte of the new has come", async () => {
    const { replica, nextSync } = await replicaOfScript();
    const { socket } = await nextSync();
    socket.write(sized(rdb).subarray(0, -1));
    await infoShows(replica, "master_sync_in_progress", 1);
    expect(await replica.call("KEYS", "*")).toEqual(["old"]);
    socket.write(rdb.subarray(-1));
    await infoShows(replica, "master_link_status", "up");
    expect(await replica.call("KEYS", "*")).toEqual(["fresh"]);
  });

  test("gives up its old data early only when both do not fit in maxmemory", async () => {
    const { replica, nextSync } = await replicaOfScript({ maxmemory: "1900kb" });
    (await nextSync()).socket.write(sized(rdbOf({ fresh: "f".repeat(1_000_000) })).subarray(0, -1));
    await waitFor("the old data to go", async () => (await replica.call("DBSIZE")) === 0);
    await waitFor("the reason", () => replica.output.includes("does not fit in maxmemory"));
  });

  test("resumes from before a transaction that the link broke in", async () => {
    const { replica, nextSync } = await replicaOfScript();
    const whole = encodeCommand(["INCR", "n"]);
    const stream = Buffer.concat([whole, encodeCommand(["MULTI"]), whole]);
    const { socket } = await nextSync();
    socket.write(Buffer.concat([sized(rdb), stream]));
    await infoShows(replica, "slave_read_repl_offset", 100 + stream.length);
    socket.end();
    expect((await nextSync()).request).toEqual([ID, String(101 + whole.length)]);
    expect(await replica.call("GET", "n")).toBe("1");
  });

  test.each([
    ["an unknown command", [["ARSET", "private", 1, "f"]]],
    ["a database that it lacks", [["SELECT", 16]]],
    ["an error inside a transaction", [["MULTI"], ["LPUSH", "fresh", "private"], ["EXEC"]]],
  ])("says so when it meets %s, applies no more, and asks for a full copy", async (_, commands) => {
    const { replica, nextSync } = await replicaOfScript();
    const stream = [...commands, ["SET", "later", "1"]].map(encodeCommand);
    (await nextSync()).socket.write(Buffer.concat([sized(rdb), ...stream]));
    const { socket, request } = await nextSync();
    expect(request).toEqual(["?", "-1"]);
    expect(await replica.client.info()).toMatchObject({ replica_diverged: "1", master_link_status: "down" });
    expect(await replica.call("EXISTS", "later")).toBe(0);
    expect(replica.output).toContain("will not stand for election");
    expect(replica.output).not.toContain("private");
    socket.write(sized(rdb));
    await infoShows(replica, "replica_diverged", 0);
  });

  test("dials again when the primary falls silent", async () => {
    const { replica, nextSync } = await replicaOfScript();
    (await nextSync()).socket.write(sized(rdb));
    await infoShows(replica, "master_link_status", "up");
    await replica.call("CONFIG", "SET", "repl-timeout", 1);
    await waitFor("the timeout", () => replica.output.includes("nothing came within repl-timeout"));
    await infoShows(replica, "master_link_status", "down");
  });
});

describe("a primary", () => {
  /** Sends the commands, and skips the replies to all but the last. */
  async function ask(node, ...commands) {
    const socket = connect(node.port, node.host).on("error", () => {});
    cleanUps.push(() => socket.destroy());
    socket.write(Buffer.concat(commands.map(encodeCommand)));
    const inbox = new Inbox(socket);
    for (let left = commands.length - 1; left > 0; left--) expect(await inbox.line()).toBe("+OK");
    return { socket, inbox };
  }

  async function readSnapshot(inbox) {
    const data = {};
    const reader = new RdbReader({
      string: (key, value) => (data[key.toText()] = value.toText().slice(0, 8)),
      collection: (key) => ({ add: (part) => (data[key] = (data[key] ?? 0) + part.items.length), finish() {} }),
    });
    await receiveSnapshot(inbox, async (chunk) => ({ used: reader.push(chunk), done: reader.done }));
    return data;
  }

  test("sends a sized snapshot, and then the stream, to one that knows only SYNC", async () => {
    const primary = await startStandalone();
    await primary.call("SET", "a", "1");
    const { inbox } = await ask(primary, ["SYNC"]);
    expect(await readSnapshot(inbox)).toEqual({ a: "1" });
    await primary.call("DEL", "a");
    await waitFor("the DEL", async () => (await inbox.line()) === "DEL");
  });

  test("shows a slow reader the data of one moment, through writes and a flush, and does not count it", async () => {
    const primary = await startStandalone();
    await fill(primary, 3000, 10_000);
    const items = Array.from({ length: 3000 }, () => "x".repeat(5000));
    await primary.call("RPUSH", "list", ...items);
    const { socket, inbox } = await ask(primary, ["REPLCONF", "capa", "eof", "rdb-only", 1], ["SYNC"]);
    await infoShows(primary, "current_save_keys_total", 3001);
    const overwrites = Array.from({ length: 1500 }, (_, index) => ["SET", `key:${2 * index}`, "new"]);
    await pipeline(primary.client, [...overwrites, ["RPOP", "list"], ["SET", "added", "1"], ["FLUSHALL"]]);
    expect(await primary.client.info()).toMatchObject({ connected_slaves: "0", current_save_keys_total: "3001" });
    const expected = items.map((_, index) => [`key:${index}`, String(index).padEnd(8, "x")]);
    expect(await readSnapshot(inbox)).toEqual({ ...Object.fromEntries(expected), list: 3000 });
    await waitFor("the end of the connection", () => socket.resume().closed);
  });

  test("keeps a large value whole when other keys change in the middle of it", async () => {
    const primary = await startStandalone();
    // The list's slot comes before the others', and it is larger than the system's buffers.
    await primary.call("RPUSH", "{06S}list", ...Array.from({ length: 30_000 }, () => "x".repeat(1000)));
    await primary.call("MSET", "a", "old", "b", "old");
    const { inbox } = await ask(primary, ["REPLCONF", "capa", "eof", "rdb-only", 1], ["SYNC"]);
    await infoShows(primary, "current_save_keys_processed", 1);
    await pipeline(primary.client, [
      ["SET", "a", "new"],
      ["LPOP", "{06S}list"],
      ["DEL", "b"],
    ]);
    expect(await readSnapshot(inbox)).toEqual({ "{06S}list": 30_000, a: "old", b: "old" });
  });

  test("gives up on a reader that takes nothing, so that a save gets its turn", async () => {
    const primary = await startStandalone({ config: { "repl-timeout": 1 } });
    await fill(primary, 3000, 10_000);
    await ask(primary, ["REPLCONF", "capa", "eof"], ["PSYNC", "?", -1]);
    await infoShows(primary, "sync_full", 1);
    expect(await primary.call("SAVE")).toBe("OK");
    await waitFor("the reason", () => primary.output.includes("no progress within repl-timeout"));
  });

  test("refuses an announced address that would break a line of INFO", async () => {
    const primary = await startStandalone();
    await expect(primary.call("REPLCONF", "ip-address", "a\r\nrole:slave")).rejects.toThrow("not an address");
  });
});
