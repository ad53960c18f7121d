import type { SlotRange } from "./platform.ts";
import { slotsIn } from "./slot-ranges.ts";

/** A slot with more than this part of an even share is placed by itself. The others move in ranges. */
const HEAVY = 0.02;

export interface WeightedPlan {
  /** Between owners, by index. No slot is in two of them. */
  moves: { from: number; to: number; slots: number[] }[];
  /** The most that any owner's weight falls, as a part of what it is left with, or of an even share if that is more. */
  gain: number;
  /** The slots that alone weigh more than an even share. */
  oversized: number[];
}

interface Owner {
  index: number;
  stays: boolean;
  heavy: number[];
  light: number[];
  /** Of its heavy slots, until the light ones are added. */
  weight: number;
}

/** Evens out the weight of the first `kept` owners, and empties the others, with few moves. Weights are above 0. */
export function planByWeight(
  ranges: readonly (readonly SlotRange[])[],
  kept: number,
  weights: ArrayLike<number>,
): WeightedPlan {
  const weigh = (slots: readonly number[]) => slots.reduce((sum, slot) => sum + weights[slot]!, 0);
  const owned = ranges.map((own) => slotsIn(own));
  const before = owned.map(weigh);
  const share = before.reduce((sum, weight) => sum + weight, 0) / kept;
  const owners = owned.map((slots, index): Owner => {
    const heavy = slots.filter((slot) => weights[slot]! > HEAVY * share).sort((a, b) => weights[a]! - weights[b]!);
    const light = slots.filter((slot) => weights[slot]! <= HEAVY * share);
    return { index, stays: index < kept, heavy, light, weight: weigh(heavy) };
  });
  const homes = new Map<number, number>();
  const shift = (slot: number, from: Owner, to: Owner): void => {
    from.weight -= weights[slot]!;
    to.weight += weights[slot]!;
    homes.set(slot, to.index);
  };

  const staying = owners.slice(0, kept);
  for (let move; (move = nextHeavyMove(owners, staying, share, weights));) {
    for (const [slot, from, to] of move) {
      from.heavy = from.heavy.filter((other) => other !== slot);
      to.heavy = [...to.heavy, slot].sort((a, b) => weights[a]! - weights[b]!);
      shift(slot, from, to);
    }
  }

  const level = levelOf(staying, share * kept);
  for (const owner of owners) owner.weight += weigh(owner.light);
  const takers = staying.filter(({ weight }) => weight < level);
  let at = 0;
  for (const from of owners) {
    // From the top down, so that ranges stay few.
    for (const slot of from.light.toReversed()) {
      const half = weights[slot]! / 2;
      while (at < takers.length - 1 && takers[at]!.weight + half > level) at++;
      const to = takers[at] ?? staying[0]!;
      if (from.stays && (from.weight - half <= level || to.weight + half > level)) break;
      shift(slot, from, to);
    }
  }

  const moves = owned.flatMap((slots, from) => {
    const leaving = slots.filter((slot) => (homes.get(slot) ?? from) !== from).reverse();
    return [...Map.groupBy(leaving, (slot) => homes.get(slot)!)].map(([to, own]) => ({ from, to, slots: own }));
  });
  return {
    moves,
    gain: Math.max(...staying.map(({ index, weight }) => (before[index]! - weight) / Math.max(weight, share))),
    oversized: owners.flatMap(({ heavy }) => heavy.filter((slot) => weights[slot]! > share)),
  };
}

type Shift = [slot: number, from: Owner, to: Owner];

/** One heavy slot, or else an exchange of two, that relieves an owner whose heavy slots alone pass its share. */
function nextHeavyMove(
  owners: readonly Owner[],
  staying: readonly Owner[],
  share: number,
  weights: ArrayLike<number>,
): Shift[] | undefined {
  const emptiestFirst = staying.toSorted((a, b) => a.weight - b.weight);
  const leaving = owners.find(({ stays, heavy }) => !stays && heavy.length > 0);
  if (leaving) return [[leaving.heavy.at(-1)!, leaving, emptiestFirst[0]!]];
  for (const from of emptiestFirst.toReversed().filter(({ weight }) => weight > (1 + HEAVY) * share)) {
    const helps = (weight: number, to: Owner) =>
      weight > HEAVY * share && to.weight + weight < from.weight - HEAVY * share;
    const fitting = from.heavy.filter((slot) => helps(weights[slot]!, emptiestFirst[0]!));
    const least = fitting.find((slot) => from.weight - weights[slot]! <= share) ?? fitting.at(-1);
    if (least !== undefined) return [[least, from, emptiestFirst[0]!]];
    for (const to of emptiestFirst) {
      for (const slot of from.heavy) {
        const back = to.heavy.find((other) => helps(weights[slot]! - weights[other]!, to));
        if (back === undefined) continue;
        return [
          [slot, from, to],
          [back, to, from],
        ];
      }
    }
  }
  return undefined;
}

/** The weight up to which light slots fill the owners, around the heavy ones that they have. */
function levelOf(owners: readonly Owner[], total: number): number {
  let count = owners.length;
  for (const { weight } of owners.toSorted((a, b) => b.weight - a.weight)) {
    if (count === 1 || weight <= total / count) break;
    total -= weight;
    count--;
  }
  return total / count;
}
