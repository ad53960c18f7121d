import { countSlots } from "../../../../node-image/src/protocol/node-line.ts";
import { SLOT_COUNT } from "../../../../node-image/src/protocol/slots.ts";
import type { LiveNode } from "../observe/node.ts";
import type { Peer } from "../observe/views.ts";
import type { SlotRange } from "../platform.ts";
import { slotsIn } from "../slot-ranges.ts";

const NOBODY = -1;

/** Who owns each slot: a node that answers speaks for itself, its peers speak for one that does not. */
export class Ownership {
  /** The slots that nobody claims. */
  readonly unclaimed: readonly number[];
  /** The IDs of the primaries that own slots, who are also the voters, by their first slot. */
  readonly owners: readonly string[];
  readonly #claims: readonly Peer[];
  /** By slot, an index into the claims. */
  readonly #winners = new Int32Array(SLOT_COUNT).fill(NOBODY);
  readonly #ranges = new Map<string | undefined, SlotRange[]>();

  constructor(live: ReadonlyMap<string, LiveNode>, peers: Iterable<Peer>) {
    const hearsay = [...peers].filter((peer) => !live.has(peer.id));
    // As on the bus, the greater epoch wins, so it is written last.
    this.#claims = [...hearsay, ...[...live.values()].map((node) => node.self)].sort((a, b) => a.epoch - b.epoch);
    this.#claims.forEach(({ slots }, index) => {
      for (const [first, last] of slots) this.#winners.fill(index, first, last + 1);
    });
    for (let first = 0, next = 1; first < SLOT_COUNT; first = next++) {
      while (next < SLOT_COUNT && this.#winners[next] === this.#winners[first]) next++;
      const id = this.ownerOf(first);
      if (!this.#ranges.has(id)) this.#ranges.set(id, []);
      this.#ranges.get(id)!.push([first, next - 1]);
    }
    this.unclaimed = slotsIn(this.#ranges.get(undefined) ?? []);
    this.#ranges.delete(undefined);
    this.owners = [...this.#ranges.keys()].filter((id) => id !== undefined);
  }

  ownerOf(slot: number): string | undefined {
    const winner = this.#winners[slot] ?? NOBODY;
    return winner === NOBODY ? undefined : this.#claims[winner]?.id;
  }

  /** In ascending order. */
  rangesOf(id: string | undefined): readonly SlotRange[] {
    return this.#ranges.get(id) ?? [];
  }

  slotsOf(id: string | undefined): number[] {
    return slotsIn(this.rangesOf(id));
  }

  countOf(id: string | undefined): number {
    return countSlots(this.rangesOf(id));
  }
}
