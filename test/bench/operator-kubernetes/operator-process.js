/** The built operator in a process of its own. Plain JavaScript, so that no type stripping counts in its memory. */
import { readFileSync } from "node:fs";
import { keepHeapSmall } from "../../../dist/operator/src/kubernetes/small-heap.js";
import { dialRedis } from "../../../dist/operator/src/topology/dial.js";

keepHeapSmall();
const { runOperator } = await import("../../../dist/operator/src/kubernetes/operator.js");
const [kubeconfig, gatewayPort] = process.argv.slice(2);

/** Each node still gets a connection of its own; the first command tells the gateway which node is meant. */
async function dial({ host }) {
  const link = await dialRedis({ host: "127.0.0.1", port: Number(gatewayPort) });
  await link.send([["ATTACH", host]], 10_000);
  return link;
}

/** Not `maxRSS`, which starts from the size of the parent process. */
const peakKiB = () => Number(/VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1]);

process
  .on("message", () => process.send({ ...process.resourceUsage(), peakKiB: peakKiB() }))
  .on("disconnect", () => process.exit());
// The mock API server shares a process with every simulated node, so it can be slow to answer a renewal.
const leaseTimes = { durationMs: 900_000, validMs: 600_000, retryMs: 2000 };
await runOperator({
  kubeconfig,
  dial,
  leaseTimes,
  metricsPort: 0,
  logLevel: "error",
  signal: new AbortController().signal,
});
