import { expect, test } from "@jest/globals";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { freePortRun, runCli, startCli } from "../../support/cli.ts";
import { callNode, isRunning, lostKeys, pidOf, writeKeys } from "../../support/cluster-data.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { waitFor } from "../../support/wait.ts";
import { saveManifest } from "../../support/up.ts";

const READY = /Ready in [\d.]+ s/;
const nodesFrom = (first, count) => Array.from({ length: count }, (_, at) => ({ host: "127.0.0.1", port: first + at }));
const manifestOf = (spec) => saveManifest(join(scratchFolder(), "cluster.yaml"), spec);

test("runs 3 shards with a replica each, restarts a dead node, and leaves nothing after Ctrl-C", async () => {
  const port = await freePortRun(6);
  const nodes = nodesFrom(port, 6);
  const up = startCli(["up", "--port", port]);
  await up.prints(READY);
  expect(up.stdout).toContain(`redis-cli -c -p ${port}`);
  expect(up.stdout.match(/ (primary|replica) +ok /g)).toHaveLength(6);
  await writeKeys(nodes, 500);
  await waitFor(
    "the replica to catch up",
    async () => (await callNode(nodes[1], "DBSIZE")) === (await callNode(nodes[0], "DBSIZE")),
  );

  process.kill(await pidOf(nodes[0]), "SIGKILL");
  await up.prints(/local-0-0 was killed by SIGKILL; restarting it/);
  await up.prints(READY);
  expect(await lostKeys(nodes, 500)).toEqual([]);

  const pids = await Promise.all(nodes.map(pidOf));
  expect(await up.signalGroup("SIGINT")).toBe(0);
  expect(pids.filter(isRunning)).toEqual([]);
  expect(up.leftovers()).toEqual([]);
  expect(up.stdout).not.toContain("\x1b");
  expect(up.stderr).toBe("");
});

test("follows edits in both directions, and a bad edit changes nothing", async () => {
  const port = await freePortRun(3);
  const file = manifestOf({ shards: 2, replicasPerShard: 0 });
  const up = startCli(["up", "-f", file, "--port", port]);
  await up.prints(READY);
  await writeKeys(nodesFrom(port, 1), 500);

  saveManifest(file, { shards: 3, replicasPerShard: 0 });
  await up.prints(/changed: 3 shards[^]*Ready in/);
  expect(await callNode({ port: port + 2 }, "DBSIZE")).toBeGreaterThan(0);
  const third = await pidOf({ port: port + 2 });

  saveManifest(file, { shard: 1 });
  await waitFor("the refusal", () => up.stderr.includes("stays as it was"));
  expect(up.stderr).toMatch(/cluster\.yaml:\d+: spec\.shard: .*shards/);
  expect(await pidOf({ port: port + 2 })).toBe(third);

  saveManifest(file, { shards: 1, replicasPerShard: 0 });
  await up.prints(/changed: 1 shard[^]*Ready in/);
  expect(await callNode({ port }, "DBSIZE")).toBe(500);
  expect(isRunning(third)).toBe(false);
});

test("with --dir the cluster returns with its data, also after kill -9, which leaves no node running", async () => {
  const port = await freePortRun(2);
  const nodes = nodesFrom(port, 2);
  const spec = { shards: 2, replicasPerShard: 0, storage: { size: "1Gi" } };
  const file = manifestOf(spec);
  const args = ["up", "-f", file, "--port", port, "--dir", scratchFolder()];
  const first = startCli(args);
  await first.prints(READY);
  await writeKeys(nodes, 200);
  const id = await callNode(nodes[0], "CLUSTER", "MYID");
  expect(await runCli(args)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/in use by another slotkeeper up/),
  });
  saveManifest(file, { ...spec, storage: undefined });
  await waitFor("the refusal", () => first.stderr.includes("spec.storage cannot be removed"));
  saveManifest(file, spec);
  expect(await first.signalGroup("SIGTERM")).toBe(0);

  const second = startCli(args);
  await second.prints(READY);
  await writeKeys(nodes, 400);
  const pids = await Promise.all(nodes.map(pidOf));
  await second.signalGroup("SIGKILL");
  await waitFor("the nodes to end", () => !pids.some(isRunning));

  await startCli(args).prints(READY);
  expect(await callNode(nodes[0], "CLUSTER", "MYID")).toBe(id);
  expect(await lostKeys(nodes, 400)).toEqual([]);
});

test("with spec.auth, clients need the generated password, which is never printed", async () => {
  const port = await freePortRun(1);
  const up = startCli([
    "up",
    "-f",
    manifestOf({ shards: 1, replicasPerShard: 0, auth: { enabled: true } }),
    "--port",
    port,
  ]);
  const [, passwordFile] = await up.prints(/REDISCLI_AUTH=\$\(cat (\S+)\)/);
  const password = readFileSync(passwordFile, "utf8");
  await expect(callNode({ port }, "GET", "a")).rejects.toThrow(/NOAUTH/);
  expect(up.stdout).not.toContain(password);
  const status = ["status", "--address", `127.0.0.1:${port}`];
  await waitFor("status to ask for the password", async () => (await runCli(status)).stderr.includes("REDISCLI_AUTH"));
  await waitFor(
    "status to get in",
    async () => (await runCli([...status, "--password-file", passwordFile])).code === 0,
  );
});

test("a taken port stops the start with one line", async () => {
  const port = await freePortRun(6);
  const squatter = createServer().listen(port + 3, "127.0.0.1");
  await once(squatter, "listening");
  const up = startCli(["up", "--port", port]);
  expect(await up.exited).toBe(1);
  squatter.close();
  expect(up.stderr).toBe(`slotkeeper: port ${port + 3} is already in use; choose another first port with --port\n`);
  expect(up.leftovers()).toEqual([]);
});

test("a directive that the node refuses stops the start with the node's reason", async () => {
  const file = manifestOf({ shards: 1, replicasPerShard: 0, config: { "maxmemory-policy": "sometimes" } });
  const up = startCli(["up", "-f", file, "--port", await freePortRun(1)]);
  expect(await up.exited).toBe(1);
  expect(up.stderr).toMatch(/^slotkeeper: cache-0-0 exited with code 1: .*maxmemory-policy.*\n$/);
  expect(up.leftovers()).toEqual([]);
});
