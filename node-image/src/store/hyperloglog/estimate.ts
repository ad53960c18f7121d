import { MAX_RANK, REGISTERS } from "./observation.ts";

export function estimate(registers: Uint8Array): number {
  const histogram = new Int32Array(64);
  for (let i = 0; i < REGISTERS; i++) histogram[registers[i]!]!++;
  return estimateFrom(histogram);
}

/**
 * Otmar Ertl's estimator, from "New cardinality estimation algorithms for HyperLogLog sketches" (2017). It takes the
 * number of registers at each rank.
 */
export function estimateFrom(histogram: Int32Array): number {
  let z = REGISTERS * tau((REGISTERS - histogram[MAX_RANK]!) / REGISTERS);
  for (let rank = MAX_RANK - 1; rank >= 1; rank--) z = (z + histogram[rank]!) * 0.5;
  z += REGISTERS * sigma(histogram[0]! / REGISTERS);
  return Math.min(2 ** 62, Math.round(((0.5 / Math.LN2) * REGISTERS * REGISTERS) / z));
}

function sigma(x: number): number {
  if (x === 1) return Infinity;
  let sum = x;
  for (let weight = 1, previous = NaN; sum !== previous; weight *= 2) {
    previous = sum;
    x *= x;
    sum += x * weight;
  }
  return sum;
}

function tau(x: number): number {
  if (x === 0 || x === 1) return 0;
  let sum = 1 - x;
  for (let weight = 0.5, previous = NaN; sum !== previous; weight /= 2) {
    previous = sum;
    x = Math.sqrt(x);
    sum -= (1 - x) ** 2 * weight;
  }
  return sum / 3;
}
