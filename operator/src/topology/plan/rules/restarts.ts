import type { LiveNode } from "../../observe/node.ts";
import type { Member } from "../../platform.ts";
import { describeRanges } from "../../slot-ranges.ts";
import type { Plan } from "../plan.ts";
import type { Shard } from "../shards.ts";
import type { Topology } from "../topology.ts";
import { libraryDonor } from "./functions.ts";
import { describeRecreation, mayRecreate } from "./lost-slots.ts";

/** A Slotkeeper primary that restarts empty, or cannot reach a replica, waits to be told that it may serve. */
export function releaseRestartedPrimaries(topology: Topology, plan: Plan): void {
  for (const shard of topology.shards) {
    for (const node of shard.nodes.filter(({ id, hold }) => hold && shard.owners.includes(id))) {
      const successor = hiddenSuccessor(topology, plan, shard, node);
      if (successor)
        plan.wait(
          `hidden copy ${successor}`,
          "Repairing",
          `${shard.name} waits for ${successor}, which may hold its newest data`,
        );
      else if (node.hold === "empty") recreate(topology, plan, shard, node);
      else plan.do("Repairing", { kind: "release", node }, `Letting ${node.name} serve, as nothing has replaced it`);
    }
  }
}

function hiddenSuccessor(topology: Topology, plan: Plan, shard: Shard, node: LiveNode): string | undefined {
  const leader = plan.record.leaders[shard.index] ?? "";
  const isKnownToLead = leader === node.id || topology.live.get(leader)?.self.primaryId === node.id;
  // One that is loading will soon say what it has, which may be more than a disk that was put back.
  const matters = (member: Member) => !isKnownToLead || topology.silent.get(member.name)?.kind === "loading";
  return shard.members.find((member) => topology.mayHideData(member) && matters(member))?.name;
}

function recreate(topology: Topology, plan: Plan, shard: Shard, node: LiveNode): void {
  const slots = topology.ownership.rangesOf(node.id);
  if (!mayRecreate(topology, plan, `${shard.name} has lost every copy of slots ${describeRanges(slots)}`)) return;
  const step = { kind: "release", node, librariesFrom: libraryDonor(topology, node) } as const;
  plan.do("Repairing", step, describeRecreation(node, slots), "ShardRecreated", "Warning");
}

export function noteLeaders(topology: Topology, plan: Plan): void {
  plan.record.leaders = topology.shards.map(({ index, primary, owners }) => {
    if (owners.length === 0 && topology.ownership.unclaimed.length === 0) return "";
    return primary?.serving && owners.length > 0 ? primary.id : (plan.record.leaders[index] ?? "");
  });
}
