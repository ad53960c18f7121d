import { setTimeout as sleep } from "node:timers/promises";
import { SLOT_COUNT } from "../../../node-image/src/protocol/slots.ts";
import type { RedisClusterSpec } from "../api/index.ts";
import { countKeys } from "../topology/databases.ts";
import { memoryOf } from "../topology/observe/node.ts";
import { readSlotStats, type SlotStats } from "../topology/observe/usage.ts";
import { hasSpareMemory, shardsForMemory, withinBounds } from "../topology/plan/rules/autoscaling.ts";
import { reviewWeights } from "../topology/plan/rules/weights.ts";
import type { Change } from "../topology/preview.ts";
import type { ShardStatus } from "../topology/status.ts";
import type { StatusSource } from "./status-source.ts";

const LOAD_SECONDS = 3;

/** What `spec.autoscaling` and `spec.balance` would make of the cluster as it is, by the reconciler's arithmetic. */
export async function forecast(
  source: StatusSource,
  shards: readonly ShardStatus[],
  spec: RedisClusterSpec,
  current: RedisClusterSpec | undefined,
): Promise<{ change: Change; notes: string[] }> {
  const { autoscaling, balance = "Slots", replicasPerShard } = spec;
  const change: Change = { shards: spec.shards, replicasPerShard };
  const notes: string[] = [];
  if (!autoscaling && balance === "Slots") return { change, notes };
  const owners = shards.filter(({ slotCount }) => slotCount > 0);
  const read = () => Promise.all(owners.map((shard) => measure(source, shard, balance !== "Slots")));
  const readings = await read();

  if (autoscaling) {
    const start = withinBounds(autoscaling, Math.max(current?.autoscaling ? 0 : spec.shards, owners.length));
    const memories = readings.map(({ memory }) => memory);
    change.shards = withinBounds(autoscaling, Math.max(start, Math.ceil(shardsForMemory(autoscaling, memories))));
    notes.push(`Autoscaling chooses ${change.shards} for the shards, by today's data and maxmemory.`);
    if (hasSpareMemory(autoscaling, memories, change.shards)) {
      notes.push(`It removes a shard once that has been spare for ${autoscaling.scaleInAfterSeconds} s.`);
    }
    if (autoscaling.targetCPUPercent) notes.push("What targetCPUPercent would ask for is not previewed.");
  }
  if (balance === "Slots") return { change, notes };

  const [usage, keys] = [new Float64Array(SLOT_COUNT), new Float64Array(SLOT_COUNT)];
  const later = balance === "Load" ? await sleep(1000 * LOAD_SECONDS).then(read) : [];
  for (const [at, { stats, bytesPerKey, time }] of readings.entries()) {
    for (const [slot, { keys: count = 0, bytes, cpu = NaN }] of stats) {
      const load = (1000 * ((later[at]?.stats.get(slot)?.cpu ?? NaN) - cpu)) / ((later[at]?.time ?? NaN) - time);
      keys[slot] = count;
      usage[slot] = balance === "Load" ? load : (bytes ?? count * bytesPerKey);
    }
  }
  if (usage.includes(NaN) || readings.some(({ stats }) => stats.size === 0)) {
    notes.push(`The nodes do not measure ${balance} by slot yet, so the moves shown are by the count of slots.`);
    return { change, notes };
  }
  const length = Math.max(change.shards, ...owners.map(({ index }) => index + 1));
  const owned = Array.from({ length }, (_, index) => owners.find((shard) => shard.index === index)?.slots ?? []);
  const { moves, isResizing, isUneven, remark } = reviewWeights(balance, usage, owned, change.shards);
  change.chosen = { moves: isResizing || isUneven ? moves : [], keys };
  if (remark) notes.push(`The ${remark}.`);
  if (balance === "Load")
    notes.push(`Load was measured for ${LOAD_SECONDS} s; the operator judges it over five minutes.`);
  else if (readings.some(({ stats }) => stats.values().some(({ bytes }) => bytes === undefined))) {
    notes.push("The nodes do not count bytes by slot yet, so all keys of a shard were taken to be of one size.");
  }
  return { change, notes };
}

async function measure(source: StatusSource, { index, nodes: [primary], slots }: ShardStatus, bySlot: boolean) {
  if (!primary) throw new Error(`shard ${index} has no primary to measure; try again once it has`);
  return source.visit(primary, async (nodes, address) => {
    const info = await nodes.info(address, "default");
    const link = { send: (commands: Parameters<typeof nodes.send>[1]) => nodes.send(address, commands) };
    const none: SlotStats = new Map();
    const stats = bySlot ? await readSlotStats(link, slots).catch(() => none) : none;
    const memory = memoryOf(info);
    return { memory, stats, bytesPerKey: memory.data / (countKeys(info) || 1), time: performance.now() };
  });
}
