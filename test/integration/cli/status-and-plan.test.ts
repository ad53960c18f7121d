import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { join } from "node:path";
import { startCluster } from "../../../operator/src/index.ts";
import { reserveFreePort } from "../../../operator/src/local/ports.ts";
import { runCli, startCli } from "../../support/cli.ts";
import { withClient, writeKeys } from "../../support/cluster-data.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { saveManifest } from "../../support/up.ts";
import { waitFor } from "../../support/wait.ts";

let cluster;
let at;

beforeAll(async () => {
  cluster = await startCluster({ shards: 2, replicasPerShard: 1 });
  at = ["--address", `127.0.0.1:${cluster.nodes[1].port}`];
  await writeKeys(cluster.nodes, 1000);
});
afterAll(() => cluster.stop());

/** On a busy machine a node can miss the deadline of one look, which the command then rightly reports. */
const whenAllAnswer = (args, env) =>
  waitFor("every node to answer", async () => {
    const result = await runCli([...args, ...at], env);
    return !/cannot read 127|does not answer|unreachable|Repairing/.test(result.stdout + result.stderr) && result;
  });

test("status draws the cluster in plain lines", async () => {
  const { code, stdout } = await whenAllAnswer(["status"]);
  expect(code).toBe(0);
  expect(stdout).toContain("Ready  2 shards, 4 nodes, 1,000 keys");
  expect(stdout).toContain(`Slots     ${"0".repeat(32)}${"1".repeat(32)}`);
  expect(stdout).not.toContain("\x1b");
});

test("NO_COLOR wins over everything", async () => {
  expect((await whenAllAnswer(["status"], { FORCE_COLOR: "1" })).stdout).toContain("\x1b[");
  expect((await whenAllAnswer(["status"], { FORCE_COLOR: "1", NO_COLOR: "1" })).stdout).not.toContain("\x1b");
});

test("status -o json names every node", async () => {
  const report = JSON.parse((await whenAllAnswer(["status", "-o", "json"])).stdout);
  expect(report.conditions.Available.status).toBe(true);
  expect(report.shards.map(({ slotCount }) => slotCount)).toEqual([8192, 8192]);
  expect(new Set(report.shards.flatMap(({ nodes }) => nodes.map(({ address }) => address.port)))).toEqual(
    new Set(cluster.nodes.map(({ port }) => port)),
  );
});

test("plan says what would move, and moves nothing", async () => {
  const before = await cluster.shards();
  const file = saveManifest(join(scratchFolder(), "next.yaml"), { shards: 4 });
  const plan = JSON.parse((await whenAllAnswer(["plan", "-f", file, "-o", "json"])).stdout);
  expect(plan).toMatchObject({ slots: 8192, remove: [], restart: [] });
  expect(plan.add).toHaveLength(4);
  expect(Math.abs(plan.keys - 500)).toBeLessThanOrEqual(2);
  expect((await whenAllAnswer(["plan", "-f", saveManifest(file, { shards: 2 })])).stdout).toContain("already matches");
  expect(await cluster.shards()).toEqual(before);
});

test("--watch prints each change until Ctrl-C", async () => {
  const watch = await waitFor("the node to answer the first look", async () => {
    const run = startCli(["status", ...at, "--watch"]);
    await waitFor("its first output", () => run.stdout || run.stderr);
    return !run.stderr.includes("cannot read 127") && run;
  });
  await watch.prints(/1,000 keys/);
  await withClient(cluster.nodes, (client) => client.set("one more", "key"));
  await watch.prints(/1,001 keys/);
  expect(await watch.signalGroup("SIGINT")).toBe(0);
});

test("an address where nothing listens is a failure that names it", async () => {
  const address = `127.0.0.1:${(await reserveFreePort()).port}`;
  expect(await runCli(["status", "--address", address])).toEqual({
    code: 1,
    stdout: "",
    stderr: expect.stringContaining(address),
  });
});
