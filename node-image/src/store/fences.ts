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
  private readonly fenced = new Set<number>();
  private droppedCount = 0;
  /** The dropped slots, and some that have been swept since. */
  private readonly toSweep: number[] = [];

  has(slot: number, fences: number): boolean {
    return (this.inUse & fences) !== 0 && (this.bySlot[slot]! & fences) !== 0;
  }

  /** Takes the fences in `removed` from the slots, and gives them those in `added`. */
  change(slots: readonly SlotRange[], removed: number, added: number): void {
    for (const [first, last] of slots) {
      for (let slot = first; slot <= last; slot++) this.set(slot, (this.bySlot[slot]! & ~removed) | added);
    }
    this.inUse = this.fenced.values().reduce((all, slot) => all | this.bySlot[slot]!, 0);
  }

  /** Call once a dropped slot's memory has been freed. */
  swept(slot: number): void {
    this.set(slot, this.bySlot[slot]! & ~Fence.dropped);
    if (this.droppedCount === 0) this.inUse &= ~Fence.dropped;
  }

  nextDropped(): number | undefined {
    const { toSweep } = this;
    while (toSweep.length > 0 && !(this.bySlot[toSweep.at(-1)!]! & Fence.dropped)) toSweep.pop();
    return toSweep.at(-1);
  }

  /** The sum of `counts` over the slots that have any of these fences. */
  sum(counts: Uint32Array, fences: number): number {
    let sum = 0;
    if (this.inUse & fences) for (const slot of this.fenced) if (this.bySlot[slot]! & fences) sum += counts[slot]!;
    return sum;
  }

  private set(slot: number, fences: number): void {
    if (fences & ~this.bySlot[slot]! & Fence.dropped) this.toSweep.push(slot);
    this.droppedCount += ((fences & Fence.dropped) - (this.bySlot[slot]! & Fence.dropped)) / Fence.dropped;
    this.bySlot[slot] = fences;
    if (fences === 0) this.fenced.delete(slot);
    else this.fenced.add(slot);
  }
}
