import { expect, test } from "@jest/globals";
import { once } from "node:events";
import { createServer } from "node:net";
import { reserveFreePort, reservePort } from "./ports.ts";

test("a reserved port is refused to others although nothing listens on it", async () => {
  const { port, release } = await reserveFreePort();
  await expect(reservePort(port)).rejects.toThrow(`port ${port} is already in use`);
  release();
});

test("a port whose bus port is taken is refused", async () => {
  const { port, release } = await reserveFreePort();
  const server = createServer();
  await once(server.listen(port + 10_000, "127.0.0.1"), "listening");
  release();
  await expect(reservePort(port)).rejects.toThrow(/is already in use/);
  server.close();
});

test("a port with no room for a bus port is refused", async () => {
  await expect(reservePort(60_000)).rejects.toThrow(/too high/);
});
