import { afterAll, expect, test } from "@jest/globals";
import { reserveFreePort } from "../../../operator/src/local/ports.ts";
import { startNode, stopNodes } from "../../support/node.ts";
import { RespClient } from "../../support/resp-client.ts";
import { waitFor } from "../../support/wait.ts";

afterAll(stopNodes);

test("a client of the outside port is told outside addresses, and any other client the nodes' own", async () => {
  const { port, release } = await reserveFreePort();
  const near = await startNode({
    config: { "cluster-announce-hostname": "near.nodes.test", "cluster-outside-port": port },
  });
  const far = await startNode({ config: { "cluster-announce-hostname": "far.nodes.test" } });
  await near.call("CLUSTER", "ADDSLOTSRANGE", 0, 8191);
  await far.call("CLUSTER", "ADDSLOTSRANGE", 8192, 16383);
  await near.call("CLUSTER", "MEET", far.host, far.port);
  await near.call("CONFIG", "SET", "cluster-outside-addresses", "near=near.example.com:30001,far=192.0.2.2:30002");
  await expect(near.call("CONFIG", "SET", "cluster-outside-addresses", "far=nowhere")).rejects.toThrow(
    "a list such as",
  );
  const outsider = await RespClient.connect(port);
  await waitFor(
    "the far node's name",
    async () => (await outsider.attempt("GET", "a")).message === "MOVED 15495 192.0.2.2:30002",
  );

  const slots = await outsider.call("CLUSTER", "SLOTS");
  expect(slots.map(([, , [host, port]]) => `${host}:${port}`)).toEqual(["near.example.com:30001", "192.0.2.2:30002"]);
  for (const report of ["SLOTS", "SHARDS", "NODES"]) {
    const text = JSON.stringify(await outsider.call("CLUSTER", report));
    expect([text.includes("30002"), /127\.0\.0\.1|nodes\.test/.test(text)]).toEqual([true, false]);
  }
  await expect(near.call("GET", "a")).rejects.toThrow(`MOVED 15495 127.0.0.1:${far.port}`);
  outsider.close();
  release();
});
