import type { Member } from "../../platform.ts";
import { handOver } from "../handover.ts";
import type { Plan } from "../plan.ts";
import { isExpendable, isHealthy, type Shard } from "../shards.ts";
import { needsTrial, refusalOfRoll, targetSoftware } from "../target-software.ts";
import type { Topology } from "../topology.ts";
import { holdOnChange } from "./bootstrap.ts";

const HUNG_MS = 15_000;

/** An outdated member that is no copy of anything costs nothing to replace, which is how a corrected spec gets out. */
export function replaceBrokenMembers(topology: Topology, plan: Plan): void {
  if (!topology.isRolling || refusalOfRoll(topology)) return;
  for (const shard of topology.shards) {
    for (const member of shard.members.filter(isOutdated)) {
      if (isBroken(topology, plan, shard, member))
        restart(plan, shard, member, "it is outdated and not in service", false);
    }
  }
}

function isOutdated(member: Member): boolean {
  return !member.upToDate && member.instance !== undefined && member.state !== "stopping";
}

function isBroken(topology: Topology, plan: Plan, shard: Shard, member: Member): boolean {
  const id = topology.idOf(member);
  const hasHung = () => plan.hasLasted(`broken ${member.name} ${member.instance}`, HUNG_MS);
  if (member.state === "gone") {
    // A container that has only crashed is given time to return, if its shard needs it or the new revision is in doubt.
    const inDoubt = shard.members.some((other) => other.upToDate && !isHealthy(topology, other, shard));
    return id === undefined || (shard.primary !== undefined && !inDoubt) || hasHung();
  }
  const node = topology.nodeOf(member);
  if (plan.record.stage === "new" && node) return true;
  if (isHealthy(topology, member, shard) || (id !== undefined && shard.owners.includes(id))) return false;
  const hasNeverServed = id === undefined && (plan.record.stage !== "new" || member.persistent || !topology.ours[0]);
  const costsNothing = node ? isExpendable(topology, node, shard) : hasNeverServed || shard.primary?.serving === true;
  // One that is catching up is given the time, or it could be restarted just as it becomes the copy that is needed.
  const isCatchingUp = topology.silent.get(member.name)?.kind === "loading";
  return costsNothing && !isCatchingUp && hasHung();
}

/** Replicas restart one at a time, then the primary hands over and restarts as a replica. No voter is ever stopped. */
export function roll(topology: Topology, plan: Plan): void {
  if (!topology.isRolling) return;
  const refusal = refusalOfRoll(topology);
  if (refusal) return plan.block("Rolling", `The roll is refused: ${refusal}`);
  if (needsTrial(topology) && !targetSoftware(topology)) {
    return plan.wait(
      "trial of the engine",
      "Rolling",
      "The roll starts once a spare member shows that the new engine can read the data",
    );
  }
  const hold = holdOnChange(topology, plan);
  if (hold && plan.record.stage !== "adopting")
    return plan.wait("held roll", "Rolling", `Nothing restarts while ${hold}`, Infinity);
  const members = topology.shards.flatMap((shard) => shard.members);
  const progress = `Rolling: ${members.filter((member) => member.upToDate).length} of ${members.length} members updated`;
  plan.summarize("Rolling", progress, "of its details");
  for (const shard of topology.shards) rollShard(topology, plan, shard);
}

function rollShard(topology: Topology, plan: Plan, shard: Shard): void {
  const { primary } = shard;
  const outdated = shard.members.filter(isOutdated);
  if (outdated.length === 0 || !primary) return;
  const unfit = shard.members.find((member) => !isHealthy(topology, member, shard));
  if (unfit)
    return plan.wait(
      `roll behind ${unfit.name}`,
      "Rolling",
      `The roll of ${shard.name} waits for ${unfit.name} to be in sync`,
    );
  if (!primary.serving)
    return plan.wait(`roll of ${shard.name}`, "Rolling", `The roll of ${shard.name} waits for its primary to serve`);

  const replica = outdated.find((member) => member !== primary.member);
  if (replica && !hasFilesForTarget(topology, plan, replica)) return;
  if (replica) return restart(plan, shard, replica, "it is an outdated replica");
  if (shard.owners.length === 0 && primary.keys === 0 && !topology.marked.has(primary.id)) {
    return restart(plan, shard, outdated[0]!, "it is outdated and has no slots");
  }
  handOver(topology, plan, shard, { phase: "Rolling", why: "before it restarts" });
}

/** Stock servers each read field expiries in a dialect of their own, and a log may hold commands that they lack. */
function hasFilesForTarget(topology: Topology, plan: Plan, member: Member): boolean {
  const [node, dialect] = [topology.nodeOf(member), topology.desired.engine];
  if (dialect === "slotkeeper" || node?.software.engine !== "slotkeeper" || node.software.isFirstRelease) return true;
  const text = `Rewriting the files of ${member.name} for ${dialect}`;
  if (node.keepsLog && node.isRewriting) plan.wait(`files of ${member.name}`, "Rolling", text);
  else if (plan.history.rewrites.get(node.runId) === dialect) return true;
  else plan.do("Rolling", { kind: "rewrite-files", node, dialect }, text);
  return false;
}

function restart(plan: Plan, { primary: witness }: Shard, member: Member, why: string, isInService = true): void {
  plan.do(
    "Rolling",
    { kind: "restart", member, isInService, witness, files: isInService ? "expendable" : undefined },
    `Restarting ${member.name}, as ${why}`,
    "Restarting",
  );
}
