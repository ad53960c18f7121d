/** The cluster protocol at scale, on the simulator's virtual time. Usage: node test/bench/gossip.ts [NODES ...] */
import { encodedLength } from "../../node-image/src/protocol/bus-encoder.ts";
import { World } from "../simulation/cluster/world.ts";

const NODE_TIMEOUT = 15_000;
/** Messages take 1 or 2 ms, and saves no time: a thousand copies of nodes.conf would only measure this machine. */
const CONDITIONS = { hasDisks: false, settings: { nodeTimeout: NODE_TIMEOUT } };

/** Pings come round every half timeout: one round passes unmeasured, and the next is counted. */
function idleBytesPerSecond(world) {
  let bytes = 0;
  world.run(NODE_TIMEOUT / 2);
  world.observe({ onSend: (_, message) => (bytes += encodedLength(message)) });
  world.run(NODE_TIMEOUT / 2);
  return bytes / world.nodes.length / (NODE_TIMEOUT / 2 / 1000);
}

/** Until each of these shards has a new primary and every surviving node serves again. */
function recovery(world, shards) {
  const victims = shards.map(({ primary }) => primary);
  const heirs = shards.map(({ replicas }) => replicas[0]);
  for (const victim of victims) victim.kill();
  const hasRecovered = () => heirs.every((heir) => heir.isPrimary) && world.running.every(({ state }) => state.isOk);
  return world.runUntil("the recovery", hasRecovered, { limit: 600_000 });
}

function measure(nodeCount) {
  const world = new World(CONDITIONS);
  const shards = world.createCluster(Math.floor(nodeCount / 2), 1, { step: 10 });
  const converged = world.now;
  const bytes = idleBytesPerSecond(world);
  const third = Math.floor(shards.length / 3) || 1;
  const killed = recovery(world, shards.slice(0, third));
  return [world.nodes.length, `${converged} ms`, `${(bytes / 1000).toFixed(1)} kB`, `${killed} ms`];
}

const sizes = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [10, 100, 1000];
if (!sizes.every((size) => Number.isInteger(size) && size >= 6)) {
  console.error("Usage: node test/bench/gossip.ts [NODES ...], with 6 or more nodes each");
  process.exit(2);
}
console.log(`Half primaries and half replicas, node timeout ${NODE_TIMEOUT} ms; all times are virtual.\n`);
console.log("| Nodes | From MEET to agreement | Sent per node per second, idle | A third of the primaries killed |");
console.log("| ---: | ---: | ---: | ---: |");
for (const size of sizes) console.log(`| ${measure(size).join(" | ")} |`);
