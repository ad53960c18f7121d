import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "@jest/globals";
import { ManagedCluster } from "./managed-cluster.ts";
import { runSeed } from "./seed.ts";

// In a process of its own, which is about twice as fast as under jest.
test("200 seeds converge and lose no key", async () => {
  const script = fileURLToPath(new URL("run.ts", import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [script, "--seeds", "200"]).catch(
    (failure) => failure,
  );
  expect(stdout).toMatch(/^200 of 200 seeds passed/);
}, 1_200_000);

test("a seed replays exactly", async () => {
  const traces = [[], []];
  for (const lines of traces) await runSeed(3, { trace: (line) => lines.push(line) });
  expect(traces[0].length).toBeGreaterThan(20);
  expect(traces[1]).toEqual(traces[0]);
});

test("the checks notice keys that a move leaves behind", async () => {
  const cluster = await ManagedCluster.running({ shards: 1 });
  for (const { server } of cluster.pods) {
    const answer = server.answer.bind(server);
    server.answer = (command) => (command[0] === "MIGRATE" ? 0 : answer(command));
  }

  cluster.platform.edit({ shards: 2 });

  await expect(cluster.converges()).rejects.toThrow(/keys are lost|which it does not own/);
});

test("the checks notice an operator that still sends commands once converged", async () => {
  const cluster = await ManagedCluster.running({ shards: 1, config: { hz: "77" } });
  const { scheduler } = cluster.simulation.world;

  scheduler.after(1000, () => cluster.pods[0].server.config.set("hz", "1"));

  await expect(cluster.converges()).rejects.toThrow(/Once converged: CONFIG SET hz/);
});
