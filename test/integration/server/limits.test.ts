import { afterEach, expect, test } from "@jest/globals";
import { PayloadWriter } from "../../../node-image/src/protocol/rdb/payload.ts";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { caughtUp, fill, infoShows, startReplica } from "../../support/replication.ts";
import { waitFor } from "../../support/wait.ts";

const MB = 1024 * 1024;

afterEach(stopNodes);

async function lastWords(node, bytes) {
  const client = await node.connect();
  client.socket.write(bytes);
  const { message } = await client.next();
  await client.closed;
  return message;
}

test("a request past a limit costs only its own connection", async () => {
  const node = await startStandalone({ config: { "proto-max-bulk-len": "1mb" } });
  await node.call("SET", "k", "x".repeat(MB));
  expect(await lastWords(node, `*2\r\n$4\r\nECHO\r\n$${MB + 1}\r\n`)).toMatch("invalid bulk length");
  expect(await lastWords(node, `*${2 ** 27 + 1}\r\n`)).toMatch("invalid multibulk length");
  expect(await lastWords(node, "x".repeat(64 * 1024 + 1))).toMatch("too big inline request");
  await expect(node.call("APPEND", "k", "x")).rejects.toThrow("proto-max-bulk-len");
  expect(await node.call("STRLEN", "k")).toBe(MB);
});

test("the limits are far smaller before AUTH", async () => {
  const node = await startStandalone({ config: { requirepass: "secret" } });
  expect(await lastWords(node, "*11\r\n")).toMatch("unauthenticated multibulk length");
  expect(await lastWords(node, "*1\r\n$16385\r\n")).toMatch("unauthenticated bulk length");
  const replies = [node.call("AUTH", "secret"), node.call("SET", "k", "x".repeat(16_385))];
  expect(await Promise.all(replies)).toEqual(["OK", "OK"]);
});

test("a declared length takes no memory until the bytes arrive", async () => {
  const node = await startStandalone();
  const client = await node.connect();
  const promise = `*100000000\r\n$${500 * MB}\r\nx`;
  client.socket.write(promise);
  const line = await waitFor("the bytes to be read", async () =>
    (await node.call("CLIENT", "LIST")).split("\n").find((one) => one.includes(` qbuf=${promise.length} `)),
  );
  expect(Number(/tot-mem=(\d+)/.exec(line)[1])).toBeLessThan(MB);
});

test("a command larger than the query buffer is not run", async () => {
  const node = await startStandalone({ config: { "client-query-buffer-limit": "1mb" } });
  const client = await node.connect();
  client.send("SET", "k", "x".repeat(4 * MB));
  await client.closed;
  expect(await node.call("EXISTS", "k")).toBe(0);
});

test("a connection past maxclients is told so, and a place that frees is used", async () => {
  const node = await startStandalone({ config: { maxclients: 2 } });
  const second = await node.connect();
  await second.call("PING");
  expect((await (await node.connect()).next()).message).toBe("ERR max number of clients reached");
  second.close();
  await waitFor("the place to free", async () => (await node.client.info("clients")).connected_clients === "1");
  expect(await (await node.connect()).call("PING")).toBe("PONG");
});

test("a subscriber that stops reading is closed", async () => {
  const node = await startStandalone({ config: { "client-output-buffer-limit": ["pubsub", "1mb", 0, 0] } });
  const subscriber = await node.connect();
  await subscriber.call("SUBSCRIBE", "news");
  subscriber.socket.pause();
  await waitFor("the subscriber to go", async () => (await node.call("PUBLISH", "news", "x".repeat(MB))) === 0);
  expect((await node.client.info("stats")).client_output_buffer_limit_disconnections).toBe("1");
});

test("maxmemory-clients closes the client that holds the most", async () => {
  const node = await startStandalone({ config: { "maxmemory-clients": "2mb" } });
  const greedy = await node.connect();
  greedy.socket.write(`*2\r\n$4\r\nECHO\r\n$${8 * MB}\r\n${"x".repeat(4 * MB)}`);
  await greedy.closed;
  expect((await node.client.info("stats")).evicted_clients).toBe("1");
});

test("timeout closes an idle client, but not a subscriber", async () => {
  const node = await startStandalone();
  const subscriber = await node.connect();
  await subscriber.call("SUBSCRIBE", "news");
  await node.call("CONFIG", "SET", "timeout", 1);
  await node.client.closed;
  expect(await subscriber.call("PING")).toEqual(["pong", ""]);
});

test("tracking forgets the oldest keys past its limit, and says so", async () => {
  const node = await startStandalone({ config: { "tracking-table-max-keys": 2 } });
  await node.call("HELLO", 3);
  await node.call("CLIENT", "TRACKING", "ON");
  await node.call("MGET", "a", "b", "c", "d");
  expect([await node.client.next(), await node.client.next()]).toEqual([
    ["invalidate", ["a"]],
    ["invalidate", ["b"]],
  ]);
  await node.call("GET", "e");
  expect(await node.client.next()).toEqual(["invalidate", ["c"]]);
  expect((await node.client.info("stats")).tracking_total_keys).toBe("2");
});

test.each([
  ["hard", ["1mb", 0, 0]],
  ["soft", [0, "1mb", 1]],
])("a replica that stops reading is closed at the %s limit, and syncs again", async (_, limits) => {
  const config = { "client-output-buffer-limit": ["replica", ...limits], "repl-timeout": 3600 };
  const primary = await startStandalone({ config });
  const replica = await startReplica(primary);
  replica.process.kill("SIGSTOP");
  let writes = 0;
  await waitFor("the replica to be closed", async () => {
    await primary.call("SET", "k", String(++writes).padEnd(MB));
    return (await primary.client.info("stats")).client_output_buffer_limit_disconnections === "1";
  });
  await infoShows(primary, "connected_slaves", 0);
  replica.process.kill("SIGCONT");
  await caughtUp(replica, primary);
  expect(Number(await replica.call("GET", "k"))).toBe(writes);
});

/** The DUMP of an LZF string: one byte, and `runs` references that repeat it 264 times each. */
function compressedDump(runs) {
  const body = Buffer.concat([Buffer.from("\0x"), Buffer.alloc(3 * runs, Buffer.of(0xe0, 0xff, 0))]);
  const length = 1 + 264 * runs;
  const head = Buffer.from("c380000000008000000000", "hex");
  head.writeUInt32BE(body.length, 2);
  head.writeUInt32BE(length, 7);
  const writer = new PayloadWriter().start();
  const at = writer.extend(head.length + body.length);
  Buffer.concat([head, body]).copy(writer.buffer, at);
  return { packed: writer.seal().take(), length };
}

test("RESTORE refuses a string that would unpack to more than the limit, and keeps the old value", async () => {
  const node = await startStandalone({ config: { "proto-max-bulk-len": "1mb" } });
  const { packed, length } = compressedDump(4000);
  await node.call("SET", "k", "old");
  await expect(node.call("RESTORE", "k", 0, packed, "REPLACE")).rejects.toThrow("Bad data format");
  expect(await node.call("GET", "k")).toBe("old");
  await node.call("CONFIG", "SET", "proto-max-bulk-len", length);
  await node.call("RESTORE", "k", 0, packed, "REPLACE");
  expect(await node.call("STRLEN", "k")).toBe(length);
});

test("a script may run for 5 s before others get BUSY", async () => {
  const node = await startStandalone();
  expect(await node.call("CONFIG", "GET", "busy-reply-threshold")).toEqual(["busy-reply-threshold", "5000"]);
});

test("a script cannot have 1 GB", async () => {
  const node = await startStandalone({ config: { "busy-reply-threshold": 60_000 } });
  const joining = (count) => `local s = ('x'):rep(2^13):rep(2^10) return #(s${"..s".repeat(count - 1)})`;
  await expect(node.call("EVAL", joining(128), 0)).rejects.toThrow("not enough memory");
  expect(await node.call("EVAL", joining(2), 0)).toBe(16 * MB);
});

test("a script cannot get around its memory limit by naming one string many times", async () => {
  const node = await startStandalone({ config: { "busy-reply-threshold": 60_000 } });
  const repeated = "local s, t = ('x'):rep(2^10):rep(2^10), {} for i = 1, 600 do t[i] = s end";
  const copying = (count) => node.call("EVAL", `${repeated} return #struct.pack(('c0'):rep(${count}), unpack(t))`, 0);
  await expect(copying(600)).rejects.toThrow("not enough memory");
  expect(await copying(10)).toBe(10 * MB);
});

test("what a script leaves as garbage evicts no key", async () => {
  const config = { maxmemory: "10mb", "maxmemory-policy": "allkeys-lru", "busy-reply-threshold": 60_000 };
  const node = await startStandalone({ config });
  await fill(node, 100);
  await node.call("EVAL", "local t, s = {}, ('x'):rep(100000) for i = 1, 200 do t[i] = s .. i end", 0);
  await node.call("SET", "k", "v");
  expect(await node.call("DBSIZE")).toBe(101);
});

test("MONITOR shows only the start of a huge command", async () => {
  const node = await startStandalone();
  const monitor = await node.connect();
  await monitor.call("MONITOR");
  await node.call("MSET", "a", "x".repeat(3 * MB), "b", "y");
  const line = await monitor.next();
  expect(line.length).toBeLessThan(2 * MB);
  expect(line.slice(-100)).toMatch(/x\.\.\. \(\d+ more bytes\)" "\.\.\. \(2 more arguments\)"$/);
});
