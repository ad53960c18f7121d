import { canRead, describeMismatch, describeSoftware, isAtLeast } from "../../software.ts";
import { lackOfDatabases } from "../database-count.ts";
import { handOver } from "../handover.ts";
import type { Plan } from "../plan.ts";
import { isHealthy } from "../shards.ts";
import { targetSoftware } from "../target-software.ts";
import type { Topology } from "../topology.ts";

/** Nothing is started and nothing is sent to the old cluster until it passes every check. Always ends the pass. */
export function beginAdoption(topology: Topology, plan: Plan): false {
  const obstacle = obstacleToAdoption(topology);
  if (obstacle) {
    plan.block("Adopting", `The cluster in bootstrap.adopt cannot be adopted, and has not been touched: ${obstacle}`);
    return false;
  }
  const { ownership } = topology;
  const anchors = ownership.owners.map((id) => ownership.slotsOf(id)[0]!);
  Object.assign(plan.record, { stage: "adopting", anchors, stockPeers: true });
  plan.wait("adoption begins", "Adopting", `Adopting a cluster of ${anchors.length} shards`);
  return false;
}

function obstacleToAdoption(topology: Topology): string | undefined {
  const { ownership, snapshot } = topology;
  const old = [...topology.live.values()].filter((node) => !node.member);
  const unreached = [...topology.silent].find(([name]) => !snapshot.members.some((member) => member.name === name));
  if (unreached) return `${unreached[0]} does not answer (${unreached[1].detail})`;
  if (ownership.unclaimed.length > 0) return `${ownership.unclaimed.length} of its slots have no owner`;
  if (ownership.owners.some((id) => !topology.live.has(id))) return "one of its primaries has no address";
  if (topology.marked.size > 0) return "it has open slots; finish the move with redis-cli --cluster fix";
  const target = targetSoftware(topology);
  for (const node of old) {
    if (!node.serving) return `${node.name} reports cluster_state:fail`;
    if (node.software.engine === "redis" && !isAtLeast(node.software, 5)) {
      return `${node.name} runs ${describeSoftware(node.software)}; upgrade it to 5.0 or later`;
    }
    if (target && !canRead(target, node.software)) return describeMismatch(target, node.software);
  }
  return lackOfDatabases(topology, old);
}

/** Shard by shard, once all its members have synced with the old primary, one of them takes over. */
export function adopt(topology: Topology, plan: Plan): void {
  if (plan.record.stage !== "adopting") return;
  const isOld = (id: string) => !topology.places[id];
  const left = topology.ownership.owners.filter(isOld).length;
  if (left === 0 && topology.ownership.unclaimed.length === 0) {
    Object.assign(plan.record, { stage: "formed", anchors: [] });
    return plan.wait("adoption ends", "Adopting", "Every shard has been taken over");
  }
  const total = plan.record.anchors.length;
  plan.summarize("Adopting", `Adopting: ${total - left} of ${total} shards taken over`, "of everything");
  // Every member must have synced first, so that one that cannot leaves the old cluster in charge of all its shards.
  const shards = topology.shards.filter((shard) => shard.primaryId !== undefined && isOld(shard.primaryId));
  const ready = shards.filter((s) => s.size > 0 && s.members.every((member) => isHealthy(topology, member, s)));
  if (ready.length < shards.length && left === total) return;
  for (const shard of ready) handOver(topology, plan, shard, { phase: "Adopting", why: "to adopt the shard" });
}
