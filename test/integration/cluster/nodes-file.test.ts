import { once } from "node:events";
import { closeSync, existsSync, openSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { networkInterfaces } from "node:os";
import { join } from "node:path";
import { afterEach, expect, test } from "@jest/globals";
import { lineFor, startMember, tableOf } from "../../support/cluster.ts";
import { stopNodes, TestNode } from "../../support/node.ts";
import { waitFor } from "../../support/wait.ts";

const [ME, PEER] = ["a", "b"].map((letter) => letter.repeat(40));
const fileOf = (node) => join(node.dir, "nodes.conf");

afterEach(stopNodes);

async function failedStart(node) {
  node.spawn();
  expect(await node.exited).toBe(1);
  const lines = node.output.trim().split("\n");
  expect(lines).toHaveLength(1);
  return lines[0];
}

test("nodes.conf is replaced, never overwritten in place, before the reply leaves", async () => {
  const node = await startMember();
  const { ino } = statSync(fileOf(node));
  const old = openSync(fileOf(node), "r");
  await node.call("CLUSTER", "ADDSLOTSRANGE", 0, 99);
  await node.kill();
  expect(statSync(fileOf(node)).ino).not.toBe(ino);
  expect(readFileSync(old, "utf8")).toMatch(/connected\nvars/);
  closeSync(old);
  await node.start();
  expect(await lineFor(node, node)).toMatchObject({ flags: ["myself", "master"], slots: [[0, 99]] });
});

test.each([
  ["3.x", (port) => `127.0.0.1:${port}`],
  ["7.0", (port) => `127.0.0.1:${port}@${port + 10000},peer.example`],
  ["7.2", (port) => `127.0.0.1:${port}@${port + 10000},,tls-port=0,shard-id=${ME}`],
])("a file in the form of Redis %s loads", async (_, address) => {
  const [node, absent] = await Promise.all([TestNode.create(), TestNode.create()]);
  const lines = [
    `${PEER} ${address(absent.port)} master - 0 1797729590097 4 connected 8000-16383`,
    `${ME} ${address(node.port)} myself,master - 0 0 7 connected 0-7999 [5->-${PEER}]`,
    "vars currentEpoch 5 lastVoteEpoch 3",
  ];
  writeFileSync(fileOf(node), `${lines.join("\n")}\n`);
  await node.start();
  expect(await tableOf(node)).toMatchObject([
    { id: ME, configEpoch: 7, slots: [[0, 7999]], marks: [{ slot: 5, direction: "migrating", peerId: PEER }] },
    { id: PEER, port: absent.port, busPort: absent.port + 10000, configEpoch: 4, slots: [[8000, 16383]] },
  ]);
  expect(readFileSync(fileOf(node), "utf8")).toMatch(/vars currentEpoch 7 lastVoteEpoch 3\n$/);
});

test("a corrupt file stops the start with one line, and is not touched", async () => {
  const node = await TestNode.create();
  const text = `${ME} :0@0 myself,master - 0 0 1 connected 0-99999\n`;
  writeFileSync(fileOf(node), text);
  expect(await failedStart(node)).toMatch(/nodes\.conf is corrupt: line 1: .*99999.* is not a valid slot; restore it/);
  expect(readFileSync(fileOf(node), "utf8")).toBe(text);
});

test("a second node in the same folder stops with one line", async () => {
  const first = await startMember();
  await first.call("CLUSTER", "SAVECONFIG");
  const before = readFileSync(fileOf(first), "utf8");
  expect(await failedStart(await TestNode.create({ config: { dir: first.dir } }))).toMatch(
    /locked by another running node/,
  );
  expect(readFileSync(fileOf(first), "utf8")).toBe(before);
});

test("a taken bus port stops the start with one line, before a file is written", async () => {
  const node = await TestNode.create();
  const squatter = createServer().listen(node.port + 10000, node.host);
  await once(squatter, "listening");
  try {
    expect(await failedStart(node)).toContain(`${node.port + 10000}`);
    expect(existsSync(fileOf(node))).toBe(false);
  } finally {
    squatter.close();
  }
});

const hasIpv6 = Object.values(networkInterfaces()).some((list) => list.some(({ address }) => address === "::1"));

(hasIpv6 ? test : test.skip)("nodes meet over IPv6, and remember each other", async () => {
  const [a, b] = await Promise.all([0, 1].map(() => startMember("slotkeeper", { bind: ["127.0.0.1", "::1"] })));
  await a.call("CLUSTER", "MEET", "0:0:0:0:0:0:0:1", b.port);
  await waitFor("them to meet", () => lineFor(b, a));
  await b.kill();
  await b.start();
  await waitFor("the link", async () => (await lineFor(b, a)).connected);
  expect((await tableOf(b)).map(({ ip }) => ip)).toEqual(["::1", "::1"]);
});
