/** How long a node stalls under very many pending stream entries. Usage: node test/bench/pending-entries.ts [ENTRIES] */
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { startStandalone, stopNodes } from "../support/node.ts";
import { pipeline } from "../support/replication.ts";

const BATCH = 250;
const entries = Number(process.argv[2] ?? 5_000_000);
const node = await startStandalone();
const watcher = await node.connect();

/** Of the node's main thread, in milliseconds. */
const processorTime = () => parseInt(readFileSync(`/proc/${node.process.pid}/schedstat`, "latin1")) / 1e6;

/** Prints the longest wait for a PING while `work` runs, and the most of it that was the node's work, not the machine's. */
async function watch(title, work) {
  let [longest, busiest, isDone] = [0, 0, false];
  const done = work().finally(() => (isDone = true));
  while (!isDone) {
    const [start, worked] = [performance.now(), processorTime()];
    await watcher.call("PING");
    longest = Math.max(longest, performance.now() - start);
    busiest = Math.max(busiest, processorTime() - worked);
    await sleep(1);
  }
  await done;
  console.log(`${title}: longest wait ${longest.toFixed(1)} ms, most work in one ${busiest.toFixed(1)} ms`);
}

// The script keeps the entries out of this process, whose own pauses would count as the node's.
const ADD_AND_READ = `for i = 1, ARGV[1] do redis.call('XADD', KEYS[1], '*', 'f', 'v') end
  return #redis.call('XREADGROUP', 'GROUP', 'group', ARGV[2], 'STREAMS', KEYS[1], '>')`;

try {
  await node.call("XGROUP", "CREATE", "stream", "group", "$", "MKSTREAM");
  await node.call("SCRIPT", "LOAD", ADD_AND_READ);
  await watch(`Delivering ${entries} entries`, async () => {
    for (let made = 0; made < entries; made += BATCH)
      await node.call("EVAL", ADD_AND_READ, 1, "stream", BATCH, `consumer${((made / BATCH) % 10) | 0}`);
  });
  await watch("A snapshot, with claims going on", async () => {
    await node.call("BGSAVE");
    while ((await node.client.info("persistence")).rdb_bgsave_in_progress === "1")
      await node.call("XAUTOCLAIM", "stream", "group", "other", 0, 0, "COUNT", 10, "JUSTID");
  });
  await watch("XPENDING and XINFO", () =>
    pipeline(node.client, [
      ["XPENDING", "stream", "group"],
      ["XINFO", "CONSUMERS", "stream", "group"],
      ["XINFO", "STREAM", "stream", "FULL"],
    ]),
  );
  await watch("Deleting the stream", () => node.call("DEL", "stream").then(() => sleep(2000)));
} finally {
  await stopNodes();
}
