import { SLOT_COUNT } from "../../../../../node-image/src/protocol/slots.ts";
import type { SlotRange } from "../../platform.ts";
import { describeRanges, rangesOf } from "../../slot-ranges.ts";
import { planByWeight, type WeightedPlan } from "../../weighted-balance.ts";
import type { Plan } from "../plan.ts";
import type { Topology } from "../topology.ts";

/** Slots start to move for the first gain, and go on down to the second. */
const DEAD_BAND = { start: 0.07, end: 0.02 };

/**
 * `floor` is spread over all slots, so that empty ones are shared out too, and less than that is not worth a move: 16 MiB,
 * or a twentieth of a core. Load must have been uneven for a while.
 */
const KINDS = {
  Memory: { floor: 16 * 2 ** 20, patienceMs: 0, excess: "large" },
  Load: { floor: 50_000, patienceMs: 300_000, excess: "busy" },
};

/** The moves that `spec.balance` asks for, between owners of which the first `desired.shards` stay. */
export function movesByWeight(
  { desired }: Topology,
  plan: Plan,
  owners: readonly (readonly SlotRange[])[],
): WeightedPlan["moves"] | "unmeasured" {
  const isResizing = owners.some((slots, index) => slots.length > 0 !== index < desired.shards);
  const { slots: usage } = plan.history.usage;
  if (!usage) return isResizing || plan.record.moving > 0 ? "unmeasured" : [];
  const { floor, patienceMs, excess } = KINDS[desired.balance!];
  const total = usage.reduce((sum, weight) => sum + weight);
  const least = (total < floor ? floor : total / 100) / SLOT_COUNT;
  const weights = usage.map((weight) => weight + least);
  const { moves, gain, oversized } = planByWeight(owners, desired.shards, weights);
  if (oversized.length > 0 && total >= floor) {
    const slots = describeRanges(rangesOf(oversized.toSorted((a, b) => a - b)));
    plan.remarks.push(`slots ${slots} are each too ${excess} for an even share, and a slot cannot be split`);
  }
  if (isResizing) return moves;
  if (plan.record.moving > 0) return gain > DEAD_BAND.end ? moves : [];
  return total >= floor && gain > DEAD_BAND.start && plan.hasLasted("uneven shards", patienceMs) ? moves : [];
}
