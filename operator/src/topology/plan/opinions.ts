import type { LiveNode } from "../observe/node.ts";
import type { Peer, View } from "../observe/views.ts";

/** What the nodes believe of each other, indexed by how each view differs from the first, as most hardly do. */
export class Opinions {
  /** By ID, each distinct thing that is believed of a node. */
  readonly beliefs = new Map<string, Peer[]>();
  readonly #holders: ReadonlyMap<View, readonly LiveNode[]>;
  readonly #first: View;
  readonly #differing = new Map<string, View[]>();

  constructor(nodes: readonly LiveNode[]) {
    this.#holders = Map.groupBy(nodes, (node) => node.view);
    this.#first = nodes[0]?.view ?? new Map();
    for (const peer of this.#first.values()) this.beliefs.set(peer.id, [peer]);
    for (const view of this.#holders.keys()) if (view !== this.#first) this.#compare(view);
  }

  /** The nodes whose belief about this ID, or lack of one, is not as it should be. */
  *dissenters(id: string, isRight: (peer: Peer) => boolean): Generator<LiveNode> {
    const agrees = (view: View) => view.has(id) && isRight(view.get(id)!);
    const suspects = agrees(this.#first) ? (this.#differing.get(id) ?? []) : this.#holders.keys();
    for (const view of suspects) if (!agrees(view)) yield* this.#holders.get(view) ?? [];
  }

  #compare(view: View): void {
    let shared = 0;
    view.forEach((peer, id) => {
      const usual = this.#first.get(id);
      if (usual) shared++;
      if (usual === peer) return;
      append(this.#differing, id, view);
      if (!this.beliefs.get(id)?.includes(peer)) append(this.beliefs, id, peer);
    });
    if (shared === this.#first.size) return;
    for (const id of this.#first.keys()) if (!view.has(id)) append(this.#differing, id, view);
  }
}

function append<Item>(lists: Map<string, Item[]>, key: string, item: Item): void {
  if (!lists.get(key)?.push(item)) lists.set(key, [item]);
}
