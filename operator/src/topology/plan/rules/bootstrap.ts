import { surpluses } from "../../balance.ts";
import { describeRanges, rangesOf } from "../../slot-ranges.ts";
import type { Plan } from "../plan.ts";
import { isHealthy } from "../shards.ts";
import type { Topology } from "../topology.ts";
import { beginAdoption } from "./adoption.ts";

const RESTORE_RETRY_MS = 30_000;

/** Moves the record towards `formed`. Returns whether the other rules may run in this pass. */
export function advanceStage(topology: Topology, plan: Plan): boolean {
  const { desired, ownership } = topology;
  const { record } = plan;
  if (record.stage === "new") {
    record.fresh ||= topology.shards.every((shard) => shard.size === 0);
    const holdsCluster = topology.ours.some((node) => [...node.view.values()].some((peer) => peer.slotCount > 0));
    const everyoneAnswers =
      topology.silent.size === 0 && topology.shards.slice(0, desired.shards).every((shard) => shard.size > 0);
    if (holdsCluster) record.stage = "formed";
    else if (desired.bootstrap?.kind === "adopt") return beginAdoption(topology, plan);
    else if (everyoneAnswers) record.stage = "creating";
  } else if (record.stage === "creating") {
    const covered = ownership.unclaimed.length === 0 && ownership.owners.every((id) => topology.live.has(id));
    if (covered) record.stage = desired.bootstrap?.kind === "restore" ? "restoring" : "formed";
  }
  const restoreEnded = plan.history.restore.state === "done" || desired.bootstrap?.kind !== "restore";
  if (record.stage === "restoring" && restoreEnded) record.stage = "formed";
  return true;
}

/** Slots are given out only while the cluster is being created, and only when no member can be hiding some. */
export function assignFirstSlots(topology: Topology, plan: Plan): void {
  const { desired, ownership } = topology;
  if (plan.record.stage !== "creating" || ownership.unclaimed.length === 0) return;
  const shards = topology.shards.slice(0, desired.shards);
  if (shards.some((shard) => !shard.primary) || topology.snapshot.members.some((m) => topology.mayHideData(m))) {
    return plan.wait("first nodes", "Creating", "Waiting for every shard to have a running node");
  }
  const counts = shards.map((shard) => ownership.countOf(shard.primaryId));
  const free = [...ownership.unclaimed];
  surpluses(counts, shards.length).forEach((surplus, index) => {
    const node = shards[index]!.primary!;
    const slots = rangesOf(free.splice(0, Math.max(0, -surplus)));
    if (slots.length === 0) return;
    // Distinct epochs spare the primaries a round of collisions, but only a node with no peers accepts one.
    const isAlone = node.view.size === 1 && node.handshakes.size === 0 && node.self.epoch === 0;
    const step = { kind: "assign", node, slots, epoch: isAlone ? index + 1 : undefined } as const;
    plan.do("Creating", step, `Giving slots ${describeRanges(slots)} to ${node.name}`);
  });
}

export function restoreBackup(topology: Topology, plan: Plan): void {
  if (plan.record.stage !== "restoring") return;
  const { restore } = plan.history;
  if (restore.state === "running") return plan.wait("restore", "Restoring", `Restoring: ${restore.progress}`, Infinity);
  if (restore.state === "failed") {
    plan.block("Restoring", `The backup could not be restored: ${restore.error}`);
    if (!plan.hasLasted("failed restore", RESTORE_RETRY_MS)) return;
  }
  const shards = topology.shards.filter((shard) => shard.owners.length > 0);
  const ready = shards.every(
    (shard) =>
      shard.primary?.serving &&
      topology.isSettled(shard.primary) &&
      shard.members.every((member) => isHealthy(topology, member, shard)),
  );
  if (!ready)
    return plan.wait(
      "settling before the restore",
      "Restoring",
      "Waiting for the new cluster to settle before the backup is loaded",
    );
  const primaries = shards.map(({ index, primary }) => ({
    shard: index,
    address: primary!.address,
    slots: primary!.self.slots,
  }));
  plan.do("Restoring", { kind: "restore", primaries }, "Loading the backup", "Restoring");
}

/** Why slots and roles must stay as they are for now, if they must. Repair goes on regardless. */
export function holdOnChange(topology: Topology, plan: Plan): string | undefined {
  return plan.record.stage === "formed" ? topology.snapshot.holdSlotMoves : "the cluster is not formed yet";
}
