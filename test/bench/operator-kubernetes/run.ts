/**
 * The built operator against a mock API server and simulated clusters of 3 shards with a replica each.
 * Usage: npm run build && node test/bench/operator-kubernetes/run.ts [CLUSTERS] [QUIET_SECONDS]
 */
import { fork } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Simulation } from "../../simulation/operator/simulation.ts";
import { MockApiServer } from "../../support/api-server.ts";
import { waitFor } from "../../support/wait.ts";
import { median } from "../local-cluster.ts";
import { startGateway } from "./gateway.ts";
import { runHosts } from "./hosts.ts";

const CHANGES = 21;

const isReady = ({ metadata, status }) =>
  status?.phase === "Ready" && status.observedGeneration === metadata.generation;
const allReady = (mock) => waitFor("every cluster", () => mock.all("redisclusters").every(isReady), 600_000);

function keepRealTime({ world }) {
  let last = performance.now();
  const timer = setInterval(() => {
    const elapsed = Math.floor(performance.now() - last);
    last += elapsed;
    world.run(Math.min(elapsed, 100));
  }, 5);
  return { [Symbol.dispose]: () => clearInterval(timer) };
}

function startOperator(mock, gateway) {
  const folder = mkdtempSync(join(tmpdir(), "slotkeeper-bench-"));
  const kubeconfig = join(folder, "kubeconfig");
  writeFileSync(kubeconfig, mock.kubeconfig);
  const child = fork(new URL("operator-process.js", import.meta.url), [kubeconfig, gateway.address().port]);
  child.on("exit", (code) => {
    if (!child.killed) throw new Error(`the operator exited with code ${code}`);
  });
  return {
    async usage() {
      child.send("usage");
      return (await once(child, "message"))[0];
    },
    [Symbol.dispose]() {
      child.kill("SIGKILL");
      rmSync(folder, { recursive: true });
    },
  };
}

async function measureQuiet(mock, operator, seconds) {
  const cpuMicros = ({ userCPUTime, systemCPUTime }) => userCPUTime + systemCPUTime;
  const before = cpuMicros(await operator.usage());
  mock.writes = [];
  await sleep(seconds * 1000);
  return {
    writes: mock.writes.filter((write) => !write.includes("leases/")).length,
    cores: (cpuMicros(await operator.usage()) - before) / 1e6 / seconds,
  };
}

/** From the edit of one cluster's spec.config to the CONFIG SET that carries it to a node. */
async function measureChanges(mock, commands, clusters) {
  const times = [];
  for (let change = 0; change < CHANGES; change++) {
    const timeout = String(1000 + change);
    const start = performance.now();
    mock.patch("redisclusters", `c${(change * 7) % clusters}`, { spec: { config: { timeout } } });
    await once(commands, `CONFIG SET timeout ${timeout}`);
    times.push(performance.now() - start);
    await allReady(mock);
  }
  return { medianMs: median(times), longestMs: Math.max(...times) };
}

export async function measureOperator({ clusters = 100, quietSeconds = 60 } = {}) {
  const simulation = new Simulation();
  const commands = new EventEmitter();
  await using mock = await MockApiServer.start();
  await using gateway = await startGateway(simulation, (words) => commands.emit(words.join(" ")));
  runHosts(mock, simulation);
  using _ = keepRealTime(simulation);
  using operator = startOperator(mock, gateway);

  for (let index = 0; index < clusters; index++)
    mock.put("redisclusters", { metadata: { name: `c${index}` }, spec: {} });
  await allReady(mock);
  const changes = await measureChanges(mock, commands, clusters);
  // Events are written in the background, so the last ones may still be on their way.
  await sleep(2000);
  const quiet = await measureQuiet(mock, operator, quietSeconds);
  return { clusters, quietSeconds, changes, quiet, peakMiB: (await operator.usage()).peakKiB / 1024 };
}

if (import.meta.main) {
  const [clusters = 100, quietSeconds = 60] = process.argv.slice(2).map(Number);
  const { changes, quiet, peakMiB } = await measureOperator({ clusters, quietSeconds });
  console.log(`${clusters} clusters, ${clusters * 6} nodes`);
  console.log(
    `A change reaches a node: median ${changes.medianMs.toFixed(0)} ms, longest ${changes.longestMs.toFixed(0)} ms`,
  );
  console.log(
    `Converged, in ${quietSeconds} s: ${quiet.writes} API writes beside the lease, ${quiet.cores.toFixed(2)} cores`,
  );
  console.log(`Peak resident memory: ${peakMiB.toFixed(0)} MiB`);
}
