import { once } from "node:events";
import { createServer } from "node:net";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { PayloadWriter } from "../../../node-image/src/protocol/rdb/payload.ts";
import { readData } from "../../interop/differential/data.ts";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { caughtUp, pipeline, startReplica } from "../../support/replication.ts";
import { waitFor } from "../../support/wait.ts";

const MANY = Array.from({ length: 3000 }, (_, index) => index);
const EVERY_TYPE = [
  ["SET", "string", "\x00\xff"],
  ["RPUSH", "list", ...MANY],
  ["SADD", "set", "a", "b"],
  ["HSET", "hash", ...MANY],
  ["ZADD", "zset", "-inf", "a", "1.5", "b"],
  ["XADD", "stream", "1-1", "f", "v"],
  ["XGROUP", "CREATE", "stream", "group", "0"],
  ["XREADGROUP", "GROUP", "group", "consumer", "STREAMS", "stream", ">"],
];
const NAMES = ["string", "list", "set", "hash", "zset", "stream"];

let source, target, replica;
const migrateTo = (port, ...rest) => ["MIGRATE", "127.0.0.1", port, "", 0, 60_000, ...rest];

beforeAll(async () => {
  [source, target] = await Promise.all([startStandalone(), startStandalone()]);
  replica = await startReplica(source);
});
beforeEach(() => Promise.all([source.call("FLUSHALL"), target.call("FLUSHALL")]));
afterAll(stopNodes);

describe("MIGRATE", () => {
  test("moves every type, and the source's replica drops the keys too", async () => {
    await pipeline(source.client, EVERY_TYPE);
    const before = await readData(source.port);
    expect(await source.call(...migrateTo(target.port, "KEYS", ...NAMES, "string", "missing"))).toBe("OK");
    expect(await readData(target.port)).toEqual(before);
    await caughtUp(replica, source);
    expect([await source.call("DBSIZE"), await replica.call("DBSIZE")]).toEqual([0, 0]);
    expect(await source.call(...migrateTo(target.port, "KEYS", "string"))).toBe("NOKEY");
  });

  test("COPY keeps the key, and its time to live goes along", async () => {
    await source.call("SET", "a", "1", "EX", 10_000);
    await source.call("MIGRATE", target.host, target.port, "a", 0, 60_000, "COPY");
    expect(await source.call("GET", "a")).toBe("1");
    expect(await target.call("TTL", "a")).toBeGreaterThan(9000);
  });

  test("a key that the target refuses stays, while the others move", async () => {
    await Promise.all([source.call("MSET", "a", "1", "b", "2"), target.call("SET", "a", "theirs")]);
    await expect(source.call(...migrateTo(target.port, "KEYS", "a", "b"))).rejects.toThrow("with error: BUSYKEY");
    expect(await source.call("MGET", "a", "b")).toEqual(["1", null]);
    await source.call(...migrateTo(target.port, "REPLACE", "KEYS", "a"));
    expect(await target.call("MGET", "a", "b")).toEqual(["1", "2"]);
  });

  test("one caller's credentials do not serve the next", async () => {
    const guarded = await startStandalone({ config: { requirepass: "secret" } });
    await source.call("MSET", "a", "1", "b", "2");
    expect(await source.call(...migrateTo(guarded.port, "AUTH2", "default", "secret", "KEYS", "a"))).toBe("OK");
    await expect(source.call(...migrateTo(guarded.port, "KEYS", "b"))).rejects.toThrow("NOAUTH");
    await expect(source.call(...migrateTo(guarded.port, "AUTH", "wrong", "KEYS", "b"))).rejects.toThrow("WRONGPASS");
    await guarded.kill();
    await expect(source.call(...migrateTo(guarded.port, "KEYS", "b"))).rejects.toThrow("IOERR");
    expect(await source.call("GET", "b")).toBe("2");
  });

  test("a kept connection that the target has closed is replaced", async () => {
    await source.call("MSET", "a", "1", "b", "2");
    await source.call(...migrateTo(target.port, "KEYS", "a"));
    await target.call("CLIENT", "KILL", "TYPE", "normal");
    expect(await source.call(...migrateTo(target.port, "KEYS", "b"))).toBe("OK");
  });
});

describe("while the target has not answered", () => {
  let slow, socket, received;

  beforeEach(async () => {
    received = "";
    slow = createServer((accepted) => {
      socket = accepted.on("error", () => {}).on("data", (chunk) => (received += chunk));
      socket.once("data", () => socket.write("+OK\r\n"));
    });
    await once(slow.listen(0, "127.0.0.1"), "listening");
    await source.call("MSET", "moving", "old", "other", "1");
  });
  afterEach(() => {
    socket.destroy();
    slow.close();
  });

  async function startMoving() {
    const reply = (await source.connect()).attempt(...migrateTo(slow.address().port, "KEYS", "moving"));
    await waitFor("the RESTORE", () => received.includes("RESTORE"));
    return { reply };
  }

  test("reads and other keys are served, and a write to the key waits for the outcome", async () => {
    const { reply } = await startMoving();
    const writer = await source.connect();
    const replies = pipeline(writer, [
      ["INCR", "other"],
      ["APPEND", "moving", "new"],
    ]);
    await waitFor("the first write", async () => (await source.call("GET", "other")) === "2");
    expect(await source.call("GET", "moving")).toBe("old");
    socket.write("+OK\r\n");
    expect([await reply, await replies]).toEqual(["OK", [2, 3]]);
  });

  test("a lost connection leaves the key here and writable", async () => {
    const { reply } = await startMoving();
    socket.destroy();
    expect((await reply).message).toMatch(/^IOERR/);
    expect(await source.call("APPEND", "moving", "new")).toBe(6);
  });

  test("a timeout does the same", async () => {
    await expect(source.call("MIGRATE", "127.0.0.1", slow.address().port, "moving", 0, 50)).rejects.toThrow("IOERR");
    expect(await source.call("APPEND", "moving", "new")).toBe(6);
  });
});

describe("RESTORE", () => {
  test("a relative time to live reaches the replica as the same deadline", async () => {
    await source.call("SET", "a", "1");
    await source.call("RESTORE", "b", 1_000_000, await source.call("DUMP", "a"));
    await caughtUp(replica, source);
    expect(await replica.call("PEXPIRETIME", "b")).toBe(await source.call("PEXPIRETIME", "b"));
  });

  test("a deadline in the past deletes what it replaces", async () => {
    await source.call("SET", "a", "1");
    await source.call("RESTORE", "a", 1, await source.call("DUMP", "a"), "ABSTTL", "REPLACE");
    await caughtUp(replica, source);
    expect([await source.call("DBSIZE"), await replica.call("DBSIZE")]).toEqual([0, 0]);
  });

  test("a damaged payload with a right checksum is refused without a trace, or gives a usable value", async () => {
    await pipeline(target.client, [
      ...EVERY_TYPE,
      ["LTRIM", "list", 0, 3],
      ["DEL", "hash"],
      ["HSET", "hash", 1, 2, 3, 4],
    ]);
    const payloads = await Promise.all(NAMES.map((name) => target.call("DUMP", name)));
    const edits = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(21), fc.nat(255))), { minLength: 1, maxLength: 3 });
    const property = fc.asyncProperty(fc.constantFrom(...payloads), edits, async (payload, changes) => {
      const body = Buffer.from(payload.slice(0, -10), "latin1");
      for (const [place, value] of changes) body[place % body.length] = value;
      const writer = new PayloadWriter();
      writer.raw(body);
      const [, reply, type, dump] = await pipeline(target.client, [
        ["SET", "victim", "intact"],
        ["RESTORE", "victim", 0, writer.seal().take(), "REPLACE"],
        ["TYPE", "victim"],
        ["DUMP", "victim"],
      ]);
      if (reply === "OK") expect(await target.call("RESTORE", "copy", 0, dump, "REPLACE")).toBe("OK");
      else
        expect([reply.message.slice(0, 19), type, dump.slice(2, 8)]).toEqual([
          "ERR Bad data format",
          "string",
          "intact",
        ]);
    });
    await fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});
