import { expect, test } from "@jest/globals";
import { once } from "node:events";
import { createServer } from "node:net";
import { buffer } from "node:stream/consumers";
import { setImmediate as nextTurn } from "node:timers/promises";
import { streamSnapshot } from "./snapshot-stream.ts";

const MARK = "0123456789".repeat(4);

/** What is read from a server that answers SYNC with these bytes, one at a time, and hangs up. */
async function snapshotFrom(answer) {
  const server = createServer({ noDelay: true }, (socket) => {
    const drip = async () => {
      for (const character of answer) await nextTurn(socket.write(character));
      socket.end();
    };
    socket.on("error", () => undefined);
    socket.on("data", (request) => void (request.includes("SYNC") ? drip() : socket.write("+OK\r\n")));
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  try {
    return (await buffer(streamSnapshot({ host: "127.0.0.1", port: server.address().port }, {}))).toString();
  } finally {
    server.close();
  }
}

test("a delimited snapshot ends at its mark, not at a part of it", async () => {
  const content = `REDIS${MARK.slice(0, 39)}\r\nmore`;
  expect(await snapshotFrom(`\n\n$EOF:${MARK}\r\n${content}${MARK}`)).toBe(content);
});

test("a sized snapshot leaves out the commands that follow it", async () => {
  expect(await snapshotFrom("\n$5\r\nREDIS*1\r\n$4\r\nPING\r\n")).toBe("REDIS");
});

test.each([
  [`$EOF:${MARK}\r\nREDIS${MARK.slice(0, 39)}`, /closed the connection early/],
  ["$10\r\nREDIS", /closed the connection early/],
  ["-NOMASTERLINK Can't SYNC\r\n", /from 127\.0\.0\.1:\d+: NOMASTERLINK/],
  ["HTTP/1.1 400\r\n", /answered SYNC with "HTTP/],
])("%j is an error, never a short file", async (answer, message) => {
  await expect(snapshotFrom(answer)).rejects.toThrow(message);
});
