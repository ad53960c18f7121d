import { SLOT_COUNT } from "../../../../../node-image/src/protocol/slots.ts";
import type { SlotRange } from "../../platform.ts";
import { describeRanges, rangesOf, slotsIn } from "../../slot-ranges.ts";
import { planByWeight, type WeightedPlan } from "../../weighted-balance.ts";
import type { Layout, Plan } from "../plan.ts";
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

type Owners = readonly (readonly SlotRange[])[];

/** How the slots would be shared out between owners of which the first `shards` stay. */
export function reviewWeights(balance: keyof typeof KINDS, usage: Float64Array, owners: Owners, shards: number) {
  const { floor, excess } = KINDS[balance];
  const total = usage.reduce((sum, weight) => sum + weight);
  const least = (total < floor ? floor : total / 100) / SLOT_COUNT;
  const weights = usage.map((weight) => weight + least);
  const { moves, gain, oversized } = planByWeight(owners, shards, weights);
  const slots = total >= floor ? describeRanges(rangesOf(oversized.toSorted((a, b) => a - b))) : "";
  const remark =
    oversized.length > 0 &&
    slots &&
    `slots ${slots} are each too ${excess} for an even share, and a slot cannot be split`;
  return {
    moves,
    gain,
    remark,
    isResizing: isResizing(owners, shards),
    isUneven: total >= floor && gain > DEAD_BAND.start,
  };
}

const isResizing = (owners: Owners, shards: number) =>
  owners.some((slots, index) => slots.length > 0 !== index < shards);

/** The moves that `spec.balance` asks for now. */
export function movesByWeight({ desired }: Topology, plan: Plan, owners: Owners): WeightedPlan["moves"] | "unmeasured" {
  const { slots: usage } = plan.history.usage;
  if (!usage) return isResizing(owners, desired.shards) || plan.record.moving > 0 ? "unmeasured" : [];
  const review = reviewWeights(desired.balance!, usage, owners, desired.shards);
  if (review.remark) plan.remarks.push(review.remark);
  const { layout } = plan.history;
  const isUnderWay = plan.record.moving > 0 && layout?.usage === usage && layout.shards === desired.shards;
  const rest = isUnderWay ? movesTo(layout, owners) : [];
  if (rest.length > 0) {
    plan.layout = layout;
    return rest;
  }
  const isDue =
    review.isResizing ||
    (plan.record.moving > 0
      ? review.gain > DEAD_BAND.end
      : review.isUneven && plan.hasLasted("uneven shards", KINDS[desired.balance!].patienceMs));
  if (!isDue) return [];
  const homes = new Map(review.moves.flatMap(({ to, slots }) => slots.map((slot) => [slot, to] as const)));
  plan.layout = { usage, shards: desired.shards, homes };
  return review.moves;
}

/** A plan that was made anew halfway would aim at another layout, and move some slots twice. */
function movesTo({ homes }: Layout, owners: Owners): WeightedPlan["moves"] {
  return owners.flatMap((ranges, from) =>
    [...Map.groupBy(slotsIn(ranges), (slot) => homes.get(slot) ?? from)]
      .filter(([to]) => to !== from)
      .map(([to, slots]) => ({ from, to, slots })),
  );
}
