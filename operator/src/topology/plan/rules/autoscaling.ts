import type { LiveNode } from "../../observe/node.ts";
import type { Desired, Snapshot } from "../../platform.ts";
import type { ClusterRecord } from "../../record.ts";
import type { Plan } from "../plan.ts";
import type { Topology } from "../topology.ts";

type Autoscaling = NonNullable<Desired["autoscaling"]>;
type Memory = LiveNode["memory"];

/** CPU must be short for this long. Memory that is short cannot wait. */
const BUSY_MS = 60_000;
/** A shard goes only if the others then stay within this part of the targets. */
const HEADROOM = 0.8;

/** Under autoscaling the number of shards is the record's, so nothing ever writes to the spec. */
export function shardsWanted({ desired, sizes }: Snapshot, record: ClusterRecord): number {
  const { autoscaling } = desired;
  if (!autoscaling) return desired.shards;
  const shards = record.shards ?? Math.max(desired.shards, sizes.findLastIndex((size) => size > 0) + 1);
  return withinBounds(autoscaling, shards);
}

export function withinBounds({ minShards, maxShards }: Autoscaling, shards: number): number {
  return Math.min(maxShards, Math.max(minShards, shards));
}

function totalOf(memories: readonly Memory[]) {
  const data = memories.reduce((sum, memory) => sum + memory.data, 0);
  return { data, limit: Math.min(...memories.map((memory) => memory.limit)) };
}

/** The shards, as a fraction, that hold these primaries' data within this part of the target. 0 without maxmemory. */
export function shardsForMemory({ targetMemoryPercent }: Autoscaling, memories: readonly Memory[], part = 1): number {
  const { data, limit } = totalOf(memories);
  const overhead = Math.max(...memories.map((memory) => memory.used - memory.data));
  return limit > 0 ? data / Math.max(1, (part * limit * targetMemoryPercent) / 100 - overhead) : 0;
}

export function hasSpareMemory(autoscaling: Autoscaling, memories: readonly Memory[], shards: number): boolean {
  const fitsInFewer = shardsForMemory(autoscaling, memories, HEADROOM) <= shards - 1;
  return shards > autoscaling.minShards && totalOf(memories).limit > 0 && fitsInFewer;
}

export function autoscale(topology: Topology, plan: Plan): void {
  const { autoscaling, shards } = topology.desired;
  plan.record.shards = autoscaling && shards;
  const primaries = topology.shards.slice(0, shards).flatMap(({ primary }) => (primary?.self.slotCount ? primary : []));
  const isAtRest = primaries.length === shards && topology.ownership.owners.length === shards && !plan.record.moving;
  if (!autoscaling || !isAtRest || plan.record.stage !== "formed" || topology.desired.paused) return;

  const { maxShards, targetMemoryPercent, targetCPUPercent = Infinity, scaleInAfterSeconds } = autoscaling;
  const memories = primaries.map(({ memory }) => memory);
  const { data, limit } = totalOf(memories);
  const { cores } = plan.history.usage;
  const forCpu = (part: number) => (100 * (cores ?? NaN)) / (part * targetCPUPercent);
  const isBusy = forCpu(1) > shards && plan.hasLasted("busy shards", BUSY_MS);
  const needed = Math.ceil(Math.max(shardsForMemory(autoscaling, memories), isBusy ? forCpu(1) : 0));

  if (limit === 0) plan.remarks.push("without maxmemory, autoscaling ignores memory and never removes a shard");
  if (needed > maxShards) plan.remarks.push("autoscaling would add shards beyond maxShards");
  const isCalm = targetCPUPercent === Infinity || forCpu(HEADROOM) <= shards - 1;
  const hasSpare = hasSpareMemory(autoscaling, memories, shards) && isCalm;
  const shrinks = hasSpare && plan.hasLasted(`spare shard of ${shards}`, 1000 * scaleInAfterSeconds);
  const next = shrinks ? shards - 1 : Math.max(shards, Math.min(needed, maxShards));
  if (next === shards) return;
  plan.record.shards = next;
  const mebibytes = (bytes: number) => `${Math.round(bytes / 2 ** 20)} MiB`;
  const figures = [
    `${mebibytes(data)} of data, for ${targetMemoryPercent}% of ${mebibytes(limit)} a shard`,
    ...(forCpu(1) > 0 ? [`${cores!.toFixed(2)} cores, for ${targetCPUPercent}% of one a shard`] : []),
  ];
  plan.announce("Autoscaled", `From ${shards} to ${next} shards: ${figures.join("; ")}`);
  plan.wait("autoscaling", "Scaling", `Going from ${shards} to ${next} shards`);
}
