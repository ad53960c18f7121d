import type { SlotRange } from "../protocol/node-line.ts";
import { SLOT_COUNT } from "../protocol/slots.ts";

/** Keys behind any of these neither expire nor are evicted. */
export const Fence = {
  /** Commands on the slot must wait. */
  held: 1,
  /** Its keys are still arriving. Only a lookup by name finds them, and snapshots have them. */
  hidden: 2,
  /** Its keys are gone, though their memory has yet to be freed. */
  dropped: 4,
} as const;

export const UNSEEN = Fence.hidden | Fence.dropped;
export const ANY_FENCE = UNSEEN | Fence.held;

/** The slots that are set apart because they are changing hands, in every database. */
export class Fences {
  /** The fences that any slot has. */
  inUse = 0;
  readonly bySlot = new Uint8Array(SLOT_COUNT);
  /** How many slots have each combination of fences. */
  private readonly slotCounts = new Int32Array(ANY_FENCE + 1);
  /** No slot outside these has a fence. */
  private lowest = 0;
  private highest = 0;
  /** The dropped slots, and some that have been swept since. */
  private readonly toSweep: number[] = [];

  has(slot: number, fences: number): boolean {
    return (this.inUse & fences) !== 0 && (this.bySlot[slot]! & fences) !== 0;
  }

  /** Takes the fences in `removed` from the slots, and gives them those in `added`. */
  change(slots: readonly SlotRange[], removed: number, added: number): void {
    if (this.inUse === 0) [this.lowest, this.highest] = [SLOT_COUNT, 0];
    for (const [first, last] of slots) {
      [this.lowest, this.highest] = [Math.min(this.lowest, first), Math.max(this.highest, last)];
      for (let slot = first; slot <= last; slot++) this.set(slot, (this.bySlot[slot]! & ~removed) | added);
    }
    this.inUse = this.slotCounts.reduce((all, count, fences) => (count > 0 ? all | fences : all), 0);
  }

  /** Call once a dropped slot's memory has been freed. */
  swept(slot: number): void {
    this.change([[slot, slot]], Fence.dropped, 0);
  }

  nextDropped(): number | undefined {
    const { toSweep } = this;
    while (toSweep.length > 0 && !(this.bySlot[toSweep.at(-1)!]! & Fence.dropped)) toSweep.pop();
    return toSweep.at(-1);
  }

  /** The sum of `counts` over the slots that have any of these fences. */
  sum(counts: Uint32Array, fences: number): number {
    if (!(this.inUse & fences)) return 0;
    let sum = 0;
    for (let slot = this.lowest; slot <= this.highest; slot++) if (this.bySlot[slot]! & fences) sum += counts[slot]!;
    return sum;
  }

  private set(slot: number, fences: number): void {
    if (fences & ~this.bySlot[slot]! & Fence.dropped) this.toSweep.push(slot);
    this.slotCounts[this.bySlot[slot]!]!--;
    this.slotCounts[fences]!++;
    this.bySlot[slot] = fences;
  }
}
