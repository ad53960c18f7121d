import { SLOT_COUNT } from "../../../../node-image/src/protocol/slots.ts";
import type { LiveNode } from "../observe/node.ts";
import type { Peer } from "../observe/views.ts";

/** Who owns each slot: a node that answers speaks for itself, its peers speak for one that does not. */
export class Ownership {
  /** The slots that nobody claims. */
  readonly unclaimed: number[] = [];
  /** The IDs of the primaries that own slots, who are also the voters, by their first slot. */
  readonly owners: readonly string[];
  readonly #owners = new Array<Peer | undefined>(SLOT_COUNT).fill(undefined);
  readonly #slots = new Map<string, number[]>();

  constructor(live: ReadonlyMap<string, LiveNode>, peers: Iterable<Peer>) {
    for (const node of live.values()) this.#claim(node.self);
    for (const peer of peers) if (!live.has(peer.id)) this.#claim(peer);
    this.#owners.forEach((owner, slot) => {
      if (owner && !this.#slots.has(owner.id)) this.#slots.set(owner.id, []);
      (owner ? this.#slots.get(owner.id)! : this.unclaimed).push(slot);
    });
    this.owners = [...this.#slots.keys()];
  }

  ownerOf(slot: number): string | undefined {
    return this.#owners[slot]?.id;
  }

  /** In ascending order. */
  slotsOf(id: string | undefined): readonly number[] {
    return (id && this.#slots.get(id)) || [];
  }

  /** As on the bus, the greater epoch wins. */
  #claim(peer: Peer): void {
    for (const [first, last] of peer.slots) {
      for (let slot = first; slot <= last; slot++) {
        if ((this.#owners[slot]?.epoch ?? -1) < peer.epoch) this.#owners[slot] = peer;
      }
    }
  }
}
