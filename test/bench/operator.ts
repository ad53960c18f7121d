/** The cost of planning for 1,000 nodes. Usage: node test/bench/operator.ts [SHARDS] */
import { SyntheticCluster } from "../support/synthetic-cluster.ts";
import { median, secondsFor } from "./local-cluster.ts";

const shards = Number(process.argv[2] ?? 500);
const ROUNDS = 9;

const STATES = {
  converged: () => new SyntheticCluster(shards, 1),
  "a tenth of the shards are new": () => new SyntheticCluster(shards, 1, Math.floor(shards * 0.9)),
  "every member is outdated"() {
    const cluster = new SyntheticCluster(shards, 1);
    for (const { member } of cluster.nodes) member.upToDate = false;
    return cluster;
  },
  "every primary is outdated"() {
    const cluster = new SyntheticCluster(shards, 1);
    for (const { member } of cluster.nodes) member.upToDate = member.ordinal > 0;
    return cluster;
  },
  "a third of the primaries are gone"() {
    const cluster = new SyntheticCluster(shards, 1);
    for (const { member } of cluster.nodes) if (member.ordinal === 0 && member.shard % 3 === 0) member.state = "gone";
    return cluster;
  },
  "no two nodes have the same view"() {
    const cluster = new SyntheticCluster(shards, 1);
    cluster.tableOf = (viewer, lines) => {
      const next = (cluster.nodes.indexOf(viewer) + 1) % lines.length;
      return lines.with(next, lines[next].replace("connected", "disconnected"));
    };
    return cluster;
  },
};

const rows = {};
for (const [state, build] of Object.entries(STATES)) {
  const cluster = build();
  let observation;
  const reading = await secondsFor(async () => (observation = await cluster.observe()));
  const plan = cluster.planner(observation);
  const times = [];
  for (let round = 0; round < ROUNDS; round++) times.push(await secondsFor(plan));
  const [planMs, readMs] = [median(times), reading].map((seconds) => Math.round(seconds * 1000));
  rows[state] = { steps: plan().steps.length, "planning, ms": planMs, "making and parsing the replies, ms": readMs };
}
console.log(`One pass over ${2 * shards} nodes; planning is the median of ${ROUNDS}`);
console.table(rows);
