import { afterEach, expect, test } from "@jest/globals";
import { startStandalone, stopNodes } from "../../support/node.ts";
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
