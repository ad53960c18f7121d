import { countSlots, type SlotRange } from "../protocol/node-line.ts";
import { SLOT_COUNT } from "../protocol/slots.ts";
import type { Peer } from "./peer.ts";

const UNOWNED = 0;
/** Set on a slot that its owner has stopped claiming. It is still routed there until another node claims it. */
const DISCLAIMED = 0x8000;

/** Who owns each slot, in two bytes a slot. */
export class SlotTable {
  /** The nodes that own a slot. */
  readonly voters = new Set<Peer>();
  assigned = 0;
  /** Counts changes of owner, so that a caller can tell whether it made any. */
  version = 0;
  private readonly entries = new Uint16Array(SLOT_COUNT);
  private readonly owners: (Peer | undefined)[] = [undefined];
  private readonly freeIndexes: number[] = [];
  private readonly disclaiming = new Set<Peer>();

  get quorum(): number {
    return (this.voters.size >> 1) + 1;
  }

  owner(slot: number): Peer | undefined {
    return this.owners[this.entries[slot]! & ~DISCLAIMED];
  }

  isDisclaimed(slot: number): boolean {
    return this.entries[slot]! >= DISCLAIMED;
  }

  assign(slot: number, owner: Peer | undefined): void {
    const former = this.owner(slot);
    if (former !== owner) {
      if (former) this.take(former);
      if (owner) this.give(owner);
      this.version++;
    }
    this.entries[slot] = owner?.ownerIndex ?? UNOWNED;
  }

  /** Moves all of one node's slots to another, or to nobody. */
  transfer(from: Peer, to: Peer | undefined): void {
    for (const slot of slotsIn(this.slotsOf(from))) this.assign(slot, to);
  }

  slotsOf(node: Peer): readonly SlotRange[] {
    return (node.cachedSlots ??= this.collect(node, ~DISCLAIMED));
  }

  ownsAll(node: Peer, slots: readonly SlotRange[]): boolean {
    const own = this.slotsOf(node);
    return slots.every(([first, last]) => own.some(([from, to]) => from <= first && last <= to));
  }

  /** Its slots without those that it has stopped claiming. */
  claimedBy(node: Peer): readonly SlotRange[] {
    return this.disclaiming.has(node) ? this.collect(node, 0xffff) : this.slotsOf(node);
  }

  /** Whether the table already says exactly this. Nearly every heartbeat ends here. */
  agreesWith(node: Peer, claim: readonly SlotRange[]): boolean {
    if (this.disclaiming.has(node)) return false;
    if (node.cachedSlots) return sameRanges(node.cachedSlots, claim);
    if (countSlots(claim) !== node.slotCount) return false;
    for (const [first, last] of claim) {
      for (let slot = first; slot <= last; slot++) if (this.entries[slot] !== node.ownerIndex) return false;
    }
    node.cachedSlots = claim;
    return true;
  }

  /** Marks the node's slots that are missing from its claim. */
  disclaimAllBut(node: Peer, claim: readonly SlotRange[]): void {
    this.disclaiming.delete(node);
    if (!node.isVoter || this.agreesWith(node, claim)) return;
    let next = 0;
    for (const [first, last] of [...claim, [SLOT_COUNT, SLOT_COUNT] as const]) {
      for (let slot = next; slot < first; slot++) {
        if (this.owner(slot) !== node) continue;
        this.entries[slot]! |= DISCLAIMED;
        this.disclaiming.add(node);
      }
      next = last + 1;
    }
  }

  private collect(node: Peer, mask: number): SlotRange[] {
    const ranges: SlotRange[] = [];
    const { entries } = this;
    const index = node.ownerIndex;
    const isPlain = !this.disclaiming.has(node);
    for (let slot = 0; index !== UNOWNED && slot < SLOT_COUNT; slot++) {
      // This runs too seldom to be compiled, so a native search passes over the slots of others.
      if (isPlain && (slot = entries.indexOf(index, slot)) < 0) break;
      if ((entries[slot]! & mask) !== index) continue;
      const first = slot;
      while (slot + 1 < SLOT_COUNT && (entries[slot + 1]! & mask) === index) slot++;
      ranges.push([first, slot]);
    }
    return ranges;
  }

  private give(node: Peer): void {
    this.assigned++;
    node.cachedSlots = undefined;
    if (node.slotCount++ > 0) return;
    node.ownerIndex = this.freeIndexes.pop() ?? this.owners.length;
    this.owners[node.ownerIndex] = node;
    this.voters.add(node);
  }

  private take(node: Peer): void {
    this.assigned--;
    node.cachedSlots = undefined;
    if (--node.slotCount > 0) return;
    this.owners[node.ownerIndex] = undefined;
    this.freeIndexes.push(node.ownerIndex);
    node.ownerIndex = UNOWNED;
    this.voters.delete(node);
    this.disclaiming.delete(node);
  }
}

export function* slotsIn(ranges: readonly SlotRange[]): Generator<number> {
  for (const [first, last] of ranges) for (let slot = first; slot <= last; slot++) yield slot;
}

function sameRanges(a: readonly SlotRange[], b: readonly SlotRange[]): boolean {
  return (
    a === b || (a.length === b.length && a.every(([first, last], at) => first === b[at]![0] && last === b[at]![1]))
  );
}
