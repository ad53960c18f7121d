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

/** A node that cannot read its own files starts afresh, but only beside a primary that serves the shard without them. */
export function setDamagedFilesAside(topology: Topology, plan: Plan): void {
  for (const shard of topology.shards) {
    for (const member of shard.members.filter(({ state, isDamaged }) => state === "gone" && isDamaged)) {
      const { primary: witness, owners } = shard;
      const id = topology.idOf(member) ?? "";
      const leads = witness?.serving && !witness.hold && !witness.awaitsReplica && owners.length === 1;
      if (leads && owners[0] !== id && !topology.marked.has(id) && topology.ownership.unclaimed.length === 0) {
        const step = { kind: "restart", member, isInService: false, witness, files: "damaged" } as const;
        const text = `Setting the damaged files of ${member.name} aside, as ${witness.name} has the data`;
        plan.do("Repairing", step, text, "DamagedFilesSetAside", "Warning");
      } else {
        const text = `The files of ${member.name} are damaged, and may be the only copy of ${shard.name}`;
        const remedy = "repair them as its log says, or delete its volume to go on without them";
        const mayPass = topology.followersOf(id).some(({ replication }) => replication.hasSynced);
        plan.wait(`damage of ${member.name}`, "Repairing", `${text}; ${remedy}`, mayPass ? undefined : 0);
      }
    }
  }
}
