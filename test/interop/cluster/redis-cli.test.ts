import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { afterAll, expect, test } from "@jest/globals";
import { lostKeys, writeKeys } from "../../support/cluster-data.ts";
import { lineFor, startMember, tableOf, waitForAgreement } from "../../support/cluster.ts";
import { stopNodes } from "../../support/node.ts";
import { describeWith } from "../../support/tools.ts";
import { waitFor } from "../../support/wait.ts";

const KEYS = 3000;
const at = ({ host, port }) => `${host}:${port}`;

async function redisCli(...args) {
  const { stdout } = await promisify(execFile)("redis-cli", ["--cluster", ...args.map(String), "--cluster-yes"], {
    maxBuffer: 2 ** 26,
  });
  return stdout;
}

async function slotCount(node) {
  return (await lineFor(node, node)).slots.reduce((sum, [first, last]) => sum + last - first + 1, 0);
}

afterAll(stopNodes);

describeWith(["redis-cli"], "redis-cli --cluster and ioredis on our nodes", () => {
  test("create, check, reshard, rebalance and del-node keep every key", async () => {
    const nodes = await Promise.all(
      Array.from({ length: 6 }, () => startMember("slotkeeper", { "cluster-node-timeout": 60_000 })),
    );
    const [first, second] = nodes;
    const seeds = [{ host: first.host, port: first.port }];
    await redisCli("create", ...nodes.map(at), "--cluster-replicas", 1);
    await waitForAgreement(nodes);
    await writeKeys(seeds, KEYS);
    expect(await redisCli("check", at(first))).toMatch(
      new RegExp(`${KEYS} keys in 3 masters.*All 16384 slots covered`, "s"),
    );

    await redisCli("reshard", at(first), "--cluster-from", first.id, "--cluster-to", second.id, "--cluster-slots", 40);
    expect([await slotCount(first), await slotCount(second)]).toEqual([5421, 5502]);
    await waitForAgreement(nodes);

    await redisCli("rebalance", at(first), "--cluster-threshold", 0.1);
    expect(Math.abs((await slotCount(first)) - (await slotCount(second)))).toBeLessThanOrEqual(2);
    await waitForAgreement(nodes);
    expect(await redisCli("check", at(first))).toMatch(/All nodes agree.*All 16384 slots covered/s);

    await redisCli("del-node", at(first), nodes[5].id);
    await waitFor("it to be gone", async () => (await tableOf(second)).length === 5);
    expect(await lostKeys(seeds, KEYS)).toEqual([]);
  }, 300_000);
});
