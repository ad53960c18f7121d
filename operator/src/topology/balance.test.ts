import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { surpluses, transfers } from "./balance.ts";

const anyCounts = fc.array(fc.integer({ min: 0, max: 16384 }), { maxLength: 12 }).map((cuts) => {
  const edges = [0, ...cuts.sort((a, b) => a - b), 16384];
  return edges.slice(1).map((edge, index) => edge - edges[index]);
});

/** Tries every choice of the shards that get an odd slot. */
function fewestMoves(counts, kept) {
  const [share, odd] = [Math.floor(16384 / kept), 16384 % kept];
  const choices = Array.from({ length: 2 ** kept }, (_, bits) =>
    Array.from({ length: kept }, (_, at) => (bits >> at) & 1),
  );
  const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
  const missing = (extra) => sum(extra.map((one, at) => Math.max(0, share + one - (counts[at] ?? 0))));
  return Math.min(...choices.filter((extra) => sum(extra) === odd).map(missing));
}

test("the transfers leave the kept shards within one slot, and no fewer would", async () => {
  const property = fc.property(anyCounts, fc.integer({ min: 1, max: 8 }), (counts, kept) => {
    const moves = transfers(surpluses(counts, kept));
    const after = Array.from({ length: Math.max(kept, counts.length) }, (_, at) => counts[at] ?? 0);
    for (const { from, to, slots } of moves) {
      after[from] -= slots;
      after[to] += slots;
    }
    expect(Math.max(...after.slice(0, kept)) - Math.min(...after.slice(0, kept))).toBeLessThanOrEqual(1);
    expect(after.slice(kept).filter((count) => count !== 0)).toEqual([]);
    expect(moves.reduce((sum, { slots }) => sum + slots, 0)).toBe(fewestMoves(counts, kept));
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});
