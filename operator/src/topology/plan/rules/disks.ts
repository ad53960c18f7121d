import { handOver } from "../handover.ts";
import type { Plan } from "../plan.ts";
import type { Topology } from "../topology.ts";

/** A primary that cannot write its files refuses every write, so a replica that can takes over. */
export function relieveFailingDisks(topology: Topology, plan: Plan): void {
  for (const shard of topology.shards) {
    for (const node of shard.nodes.filter(({ failingFile }) => failingFile)) {
      const remedy = "free or grow its disk, or replace its volume";
      plan.block("Repairing", `${node.name} cannot write its ${node.failingFile}; ${remedy}`);
      if (node !== shard.primary || shard.owners.length === 0) continue;
      handOver(topology, plan, shard, { phase: "Repairing", why: "because its disk fails" });
    }
  }
}
