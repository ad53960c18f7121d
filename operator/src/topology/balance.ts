import { SLOT_COUNT } from "../../../node-image/src/protocol/slots.ts";
import type { SlotRange } from "./platform.ts";
import { slotsIn } from "./slot-ranges.ts";

export interface Transfer {
  from: number;
  to: number;
  slots: number;
}

/**
 * How many slots each owner has too many (or, below zero, too few), when only the first `kept` owners are to stay and
 * must end within one slot of each other. The odd slots go to those who have most, which makes the fewest move.
 */
export function surpluses(counts: readonly number[], kept: number): number[] {
  const result = Array.from({ length: Math.max(counts.length, kept) }, (_, owner) => counts[owner] ?? 0);
  const fullestFirst = Array.from({ length: kept }, (_, owner) => owner).sort((a, b) => result[b]! - result[a]!);
  fullestFirst.forEach((owner, rank) => {
    result[owner]! -= Math.floor(SLOT_COUNT / kept) + (rank < SLOT_COUNT % kept ? 1 : 0);
  });
  return result;
}

/** Pairs surpluses with deficits. No owner both gives and takes. */
export function transfers(surplus: readonly number[]): Transfer[] {
  const left = [...surplus];
  const result: Transfer[] = [];
  let to = 0;
  for (let from = 0; from < left.length; from++) {
    while (left[from]! > 0) {
      while (to < left.length && left[to]! >= 0) to++;
      if (to === left.length) return result;
      const slots = Math.min(left[from]!, -left[to]!);
      result.push({ from, to, slots });
      left[from]! -= slots;
      left[to]! += slots;
    }
  }
  return result;
}

/**
 * Which slots to move, and in what order, so that ranges stay few even if the move is cut short: first outwards from the
 * target's own ranges, then from the source's top down.
 */
export function slotsToGive(source: readonly SlotRange[], target: readonly SlotRange[], count: number): number[] {
  const [starts, ends] = [new Set(target.map(([first]) => first)), new Set(target.map(([, last]) => last))];
  const adjoins = ([first, last]: SlotRange) => Number(ends.has(first - 1) || starts.has(last + 1));
  const slots: number[] = [];
  for (const range of source.toReversed().sort((a, b) => adjoins(b) - adjoins(a))) {
    if (slots.length >= count) break;
    slots.push(...(ends.has(range[0] - 1) ? slotsIn([range]) : slotsIn([range]).reverse()));
  }
  return slots.slice(0, count);
}
