/** Time and peak memory of `slotkeeper backup` and `restore` as the data grows. Usage: node test/bench/backup.ts [KEYS ...] */
import { execFile } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { startCluster } from "../../operator/src/index.ts";
import { CLI_MAIN } from "../support/up.ts";
import { countLostKeys, loadKeys, secondsFor } from "./local-cluster.ts";

const REPORT_PEAK = "data:text/javascript,process.on('exit', () => console.error(process.resourceUsage().maxRSS))";

async function measureCommand(command, folder, { nodes: [{ host, port }] }) {
  const args = ["--import", REPORT_PEAK, CLI_MAIN, command, folder, "--address", `${host}:${port}`];
  let peakKiB;
  const seconds = await secondsFor(async () => (peakKiB = (await promisify(execFile)(process.execPath, args)).stderr));
  return `${command} ${seconds.toFixed(1)} s, peak ${Math.round(peakKiB / 1024)} MiB`;
}

const sizes = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [500_000, 4_000_000];
for (const keys of sizes) {
  const folder = mkdtempSync(join(tmpdir(), "slotkeeper-bench-"));
  await using source = await startCluster({ shards: 3 });
  await using target = await startCluster({ shards: 4 });
  await loadKeys(source.nodes[0], keys, 0);
  const figures = [await measureCommand("backup", folder, source), await measureCommand("restore", folder, target)];
  console.log(`${keys} keys: ${figures.join("; ")}; ${await countLostKeys(target.nodes[0], keys)} keys lost`);
  rmSync(folder, { recursive: true });
}
