import { once } from "node:events";
import { connect, createServer } from "node:net";
import { expect, test } from "@jest/globals";
import { encodeCommand } from "../protocol/resp-writer.ts";
import { MigrationLinks } from "./migrate-links.ts";

test("a connection that has lain idle for too long is replaced", async () => {
  const listener = createServer((socket) => socket.on("error", () => {}).on("data", () => socket.write("+OK\r\n")));
  await once(listener.listen(0, "127.0.0.1"), "listening");
  const sockets = [];
  const links = new MigrationLinks({
    dial(_purpose, host, port, connected) {
      sockets.push(connect(port, host, connected));
      return sockets.at(-1);
    },
  });
  const target = { host: "127.0.0.1", port: listener.address().port, database: 0, credentials: [], timeoutMs: 60_000 };
  const deliver = () => links.deliver(target, encodeCommand(["PING"]), 1);
  try {
    await deliver();
    sockets[0].emit("timeout");
    expect(await deliver()).toEqual({ replies: ["+OK"], failure: undefined });
  } finally {
    for (const socket of sockets) socket.destroy();
    listener.close();
  }
});
