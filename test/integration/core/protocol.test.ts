import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { encodeCommand } from "../../../node-image/src/protocol/resp-writer.ts";
import { startStandalone, stopNodes } from "../../support/node.ts";

let node;
beforeAll(async () => {
  node = await startStandalone();
});
afterAll(stopNodes);

test("keys and values are binary-safe at any size", async () => {
  const everyByte = String.fromCharCode(...Array(256).keys());
  for (const [keyTimes, valueTimes] of [
    [0, 0],
    [1, 1],
    [200, 1],
    [1, 130],
    [1, 12_000],
  ]) {
    const [key, value] = [everyByte.repeat(keyTimes), everyByte.repeat(valueTimes)];
    await node.call("SET", key, value);
    expect((await node.call("GET", key)) === value).toBe(true);
  }
});

test("a pipeline is answered in order, wherever its bytes are cut", async () => {
  const client = await node.connect();
  const bytes = Buffer.concat([
    encodeCommand(["SET", "n", "0"]),
    Buffer.from('\r\n*0\r\nincr "n"\nINCR n\r\n'),
    encodeCommand(["GET", "n"]),
  ]);
  for (const byte of bytes)
    await new Promise((resolve) => client.socket.write(Buffer.of(byte), () => setImmediate(resolve)));
  expect([await client.next(), await client.next(), await client.next(), await client.next()]).toEqual([
    "OK",
    1,
    2,
    "2",
  ]);
});

test("replies that the client is slow to read arrive whole", async () => {
  const client = await node.connect();
  const values = ["a", "b", "c"].map((letter) => letter.repeat(10_000));
  await node.call("MSET", ...values.flatMap((value) => [value[0], value]));
  client.socket.pause();
  const replies = [];
  for (let n = 0; n < 1500; n++) {
    replies.push(client.call("GET", values[n % 3][0]));
    await node.call("ECHO", "something else in the shared buffers");
  }
  client.socket.resume();
  expect((await Promise.all(replies)).findIndex((reply, n) => reply !== values[n % 3])).toBe(-1);
});

test("a client that has shut its sending side still gets its replies", async () => {
  const client = await node.connect();
  client.socket.end("ECHO last\r\n");
  expect(await client.next()).toBe("last");
});

test.each([
  ["*x\r\n", "invalid multibulk length"],
  ["*1\r\n:1\r\n", "expected '$', got ':'"],
  ["*1\r\n$-1\r\n", "invalid bulk length"],
  ["*1\r\n$999999999\r\n", "invalid bulk length"],
  ["*1\r\n$1\r\nabc", "expected CRLF after a bulk string"],
  ['GET "a\r\n', "unbalanced quotes in request"],
])("the malformed frame %j costs only its connection", async (bytes, reason) => {
  const client = await node.connect();
  client.socket.write(`PING\r\n${bytes}`);
  expect(await client.next()).toBe("PONG");
  expect((await client.next()).message).toBe(`ERR Protocol error: ${reason}`);
  await client.closed;
  expect(await node.call("PING")).toBe("PONG");
});

test("a line break in an unknown command cannot forge a reply", async () => {
  const error = await node.client.attempt("no\r\n+OK", "x");
  expect(error.message).toBe("ERR unknown command 'no  +OK', with args beginning with: 'x' ");
});

test("an HTTP request runs nothing", async () => {
  const client = await node.connect();
  client.socket.write("POST / HTTP/1.1\r\nHost: localhost\r\n\r\nSET posted 1\r\n");
  await client.closed;
  expect(await node.call("EXISTS", "posted")).toBe(0);
});
