import { writeFileSync } from "node:fs";
import { join as joinPath } from "node:path";
import { afterAll, expect, test } from "@jest/globals";
import { certificateAuthority } from "../../support/certificate-authority.ts";
import { join, relay, replicate, waitForAgreement } from "../../support/cluster.ts";
import { stopNodes, TestNode } from "../../support/node.ts";
import { describeWith } from "../../support/tools.ts";

async function startWithTls(server, files) {
  // The second node is never started: it holds the TLS port, and the bus port above it.
  const [node, { port: tlsPort }] = await Promise.all([TestNode.create({ server }), TestNode.create()]);
  for (const [name, text] of Object.entries(files)) writeFileSync(joinPath(node.dir, name), text);
  await node.start({
    "tls-port": tlsPort,
    "tls-cluster": "yes",
    "tls-replication": "yes",
    "tls-cert-file": joinPath(node.dir, "tls.crt"),
    "tls-key-file": joinPath(node.dir, "tls.key"),
    "tls-ca-cert-file": joinPath(node.dir, "ca.crt"),
    "repl-diskless-sync-delay": 0,
  });
  node.id = await node.call("CLUSTER", "MYID");
  return node;
}

afterAll(stopNodes);

describeWith(["redis-server", "openssl"], "a bus with mutual TLS", () => {
  test("joins our nodes and Redis, and sends plain clients to plain ports", async () => {
    await using authority = await certificateAuthority(["localhost"]);
    const files = await authority.issue();
    const nodes = await Promise.all(
      ["slotkeeper", "redis-server", "slotkeeper"].map((server) => startWithTls(server, files)),
    );
    const [ours, stock, replica] = nodes;
    await ours.call("CLUSTER", "ADDSLOTSRANGE", 0, 8191);
    await stock.call("CLUSTER", "ADDSLOTSRANGE", 8192, 16383);
    await join(nodes);
    await replicate(replica, stock);
    await waitForAgreement(nodes);
    expect([await relay(ours, stock), await relay(stock, replica)].map((received) => received.at(-1))).toEqual([
      "hello",
      "hello",
    ]);
    await expect(ours.call("GET", "a")).rejects.toThrow(`MOVED 15495 127.0.0.1:${stock.port}`);
    await expect(stock.call("GET", "b")).rejects.toThrow(`MOVED 3300 127.0.0.1:${ours.port}`);
  });
});
