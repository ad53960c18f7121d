import { expect, test } from "@jest/globals";
import { Random } from "../../../test/interop/differential/random.ts";
import { rangesOf } from "./slot-ranges.ts";
import { planByWeight } from "./weighted-balance.ts";

const SLOTS = 1024;
const ALL = Array.from({ length: SLOTS }, (_, slot) => slot);

const ownedBy = (homes: number[], owners: number) =>
  Array.from({ length: owners }, (_, owner) => rangesOf(ALL.filter((slot) => homes[slot] === owner)));

/** The least that the fullest shard can hold of these alone, by trying every placement. */
function bestFor([tenant, ...rest]: number[], shards: number[]): number {
  if (tenant === undefined) return Math.max(...shards);
  return Math.min(...shards.map((weight, at) => bestFor(rest, shards.with(at, weight + tenant))));
}

test("skewed tenants end within 10% of the best placement, and then nothing is worth moving", () => {
  for (let seed = 1; seed <= 300; seed++) {
    const random = new Random(seed);
    const [before, kept] = [random.int(1, 4), random.int(2, 4)];
    const weights = ALL.map(() => random.int(1, 3));
    const tenants = [
      ...new Set(Array.from({ length: random.int(0, 6) }, () => random.int(0, random.pick([99, 1023])))),
    ];
    for (const slot of tenants) weights[slot] = random.int(50, random.pick([500, 3000]));
    const homes = ALL.map((slot) => Math.floor((slot * before) / SLOTS));

    for (const { to, slots } of planByWeight(ownedBy(homes, Math.max(before, kept)), kept, weights).moves) {
      for (const slot of slots) homes[slot] = to;
    }

    const loads = Array<number>(kept).fill(0);
    const heavy = bestFor(
      tenants.map((slot) => weights[slot]!),
      loads,
    );
    for (const slot of ALL) loads[homes[slot]!]! += weights[slot]!;
    const best = Math.max(heavy, weights.reduce((sum, weight) => sum + weight) / kept);
    const { gain } = planByWeight(ownedBy(homes, kept), kept, weights);
    expect([seed, loads.length, Math.max(...loads) / best < 1.1, gain < 0.02]).toEqual([seed, kept, true, true]);
  }
});

test("even slots move as few as a count would move, in one range each", () => {
  const homes = ALL.map((slot) => slot >> 9);
  const { moves } = planByWeight(ownedBy(homes, 4), 4, Array(SLOTS).fill(1));
  expect(moves.map(({ from, to, slots }) => [from, to, rangesOf(slots.toReversed())])).toEqual([
    [0, 2, [[256, 511]]],
    [1, 3, [[768, 1023]]],
  ]);
});
