/** How long a local cluster takes to become usable. Usage: node test/bench/startup.ts [ROUNDS] */
import { startCluster } from "../../operator/src/index.ts";
import { median, secondsFor, withUp } from "./local-cluster.ts";

async function timeStartCluster(options) {
  let cluster;
  const seconds = await secondsFor(async () => (cluster = await startCluster(options)));
  await cluster.stop();
  return seconds;
}

const WORK = {
  "slotkeeper up, 3 shards with a replica each": () =>
    withUp({}, ({ prints }) => secondsFor(() => prints(/^Ready in/))),
  "startCluster(), 3 shards": () => timeStartCluster({ shards: 3 }),
  "startCluster(), 3 shards with a replica each": () => timeStartCluster({ shards: 3, replicasPerShard: 1 }),
};

/** For each way to start, the median and the longest time in seconds. */
export async function measureStartup({ rounds = 5 } = {}) {
  const times = Object.entries(WORK).map(([work, measure]) => ({ work, measure, seconds: [] }));
  for (let round = 0; round < rounds; round++) {
    for (const { measure, seconds } of times) seconds.push(await measure());
  }
  return times.map(({ work, seconds }) => ({ work, median: median(seconds), longest: Math.max(...seconds) }));
}

if (import.meta.main) {
  for (const { work, median, longest } of await measureStartup({ rounds: Number(process.argv[2] ?? 5) })) {
    console.log(`${work}: median ${median.toFixed(2)} s, longest ${longest.toFixed(2)} s`);
  }
}
