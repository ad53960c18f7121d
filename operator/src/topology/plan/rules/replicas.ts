import type { LiveNode } from "../../observe/node.ts";
import { canRead, describeMismatch } from "../../software.ts";
import type { Plan } from "../plan.ts";
import type { Shard } from "../shards.ts";
import type { Topology } from "../topology.ts";

/** In a failover, replicas follow the winner before it can be seen to have won. */
const CONFIRM_MS = 500;

/** Every member but the primary replicates the primary of its own shard. */
export function attachReplicas(topology: Topology, plan: Plan): void {
  for (const shard of topology.shards.filter(({ isBound }) => !isBound)) {
    const { primary } = shard;
    // An adopted shard is led by the old primary from the start.
    if (shard.owners.length === 0 && plan.record.stage === "adopting") continue;
    const nodes = shard.nodes.filter((node) => topology.isStaying(node) && node !== primary);
    if (primary) for (const node of nodes) attach(topology, plan, node, primary);
    else if (shard.primaryId === undefined) detachOne(topology, plan, shard, nodes);
  }
}

function attach(topology: Topology, plan: Plan, node: LiveNode, primary: LiveNode): void {
  const phase = plan.routine;
  if (!node.replication.linkUp && !canRead(node.software, primary.software)) {
    const mismatch = describeMismatch(node.software, primary.software);
    return plan.block(phase, `${node.name} cannot replicate ${primary.name}: ${mismatch}`);
  }
  if (node.self.primaryId === primary.id && node.replication.refusal !== undefined) {
    const remedy = `once that is gone, restart ${node.name}`;
    return plan.block(phase, `${node.name} cannot replicate ${primary.name}: ${node.replication.refusal}; ${remedy}`);
  }
  if (node.self.primaryId === primary.id || !node.view.get(primary.id)?.isPrimary) return;
  const text = `Making ${node.name} a replica of ${primary.name}`;
  if (mayDropItsRole(topology, plan, node, primary))
    plan.do(phase, { kind: "replicate", node, primaryId: primary.id }, text);
}

/** A primary's slots and keys are moved away first, and a replica that may be needed as an heir is left alone. */
function mayDropItsRole(topology: Topology, plan: Plan, node: LiveNode, primary: LiveNode): boolean {
  const { isPrimary, slotCount, primaryId = "" } = node.self;
  if (isPrimary) return slotCount === 0 && node.keys === 0 && !topology.marked.has(node.id);
  const isHeir = !topology.live.has(primaryId) && topology.ownership.countOf(primaryId) > 0;
  return !(isHeir && node.keys > 0) && plan.hasLasted(`attach ${node.name} to ${primary.name}`, CONFIRM_MS);
}

/** A primary that gives its last slots to an empty one becomes its replica, which leaves its own shard without. */
function detachOne(topology: Topology, plan: Plan, shard: Shard, nodes: readonly LiveNode[]): void {
  const node = nodes.find(({ self }) => topology.live.get(self.primaryId ?? "")?.serving);
  if (!node || shard.index >= topology.desired.shards) return;
  const text = `Making ${node.name} the primary of ${shard.name}, as it replicates another shard`;
  if (plan.hasLasted(`detach ${node.name}`, CONFIRM_MS)) plan.do("Repairing", { kind: "detach", node }, text);
  else plan.wait(`leaderless ${shard.name}`, "Repairing", `${shard.name} has no primary`);
}
