import { covers } from "../../../../node-image/src/migration/core/move.ts";
import { entriesIn } from "../keys.ts";

/**
 * A write or deletion that every node of its shard has stored outlives any move of its slot, while nodes keep their files.
 * One case is beyond asynchronous replication, and the manual names it: a replica of the target was marked failed when
 * the slots were taken, and is elected before it has caught up.
 */
export class StoredWrites {
  #stored = new Set();
  /** Each `taken` that its writer has acted on, with the nodes that it did not wait for. */
  #takings = [];
  #forfeited = [];
  #world;

  constructor(world, report) {
    this.#world = world;
    world.observe({
      onSend: (node) => {
        const { state, data } = node;
        const open = data.store.ledger.entries("taken").find(({ move }) => node.owns(move.slots[0][0]));
        if (!open) return;
        const absent = state.peers.filter((peer) => peer.isFailed && open.move.targets.includes(peer.id));
        for (const { id } of absent) this.#takings.push({ open, id });
      },
      onAction: (node, { kind }) => {
        const missed = kind === "promote" ? this.#takings.filter(({ id }) => id === node.id) : [];
        if (missed.length === 0) return;
        const known = [...entriesIn(node.data.store.applied)].map(({ move }) => move);
        for (const { open } of missed) {
          if (known.some((entry) => entry?.kind === "taken" && entry.move.id === open.move.id)) continue;
          report(`${node.name} is elected without the move ${open.move.id.slice(0, 8)}`);
          this.#forfeited.push(open.move);
        }
      },
    });
  }

  /** If the cluster is whole, notes the entries that each shard has on all its nodes, which then sync their logs. */
  takeStock() {
    const world = this.#world;
    if (world.running.length < world.nodes.length) return;
    for (const primary of world.nodes.filter((node) => node.state.myself.isVoter)) {
      const shard = world.nodes.filter(
        (node) => node === primary || node.follows(primary) || primary.viewOf(node)?.primary === primary.state.myself,
      );
      const isWhole = world.nodes.every((node) =>
        node.isPrimary ? shard.includes(node) === (node === primary) : true,
      );
      if (!isWhole || !shard.every(({ data }) => data.persistence.reachDisk())) continue;
      const copies = shard.map(({ data }) => entriesIn(data.store.applied));
      const rivals = (slot) => world.nodes.some((node) => node !== primary && node.owns(slot));
      for (const entry of copies[0]) {
        if (entry.isFromClient && copies.every((copy) => copy.has(entry)) && !rivals(entry.slot))
          this.#stored.add(entry);
      }
    }
  }

  check() {
    const world = this.#world;
    for (const { slot, key, isDeletion, at } of this.#stored) {
      const { isDeleted, deadline } = world.writes.get(key);
      if (this.#forfeited.some((move) => covers(move, slot))) continue;
      const isThere = world.nodes.find((node) => node.owns(slot)).data.store.has(slot, key);
      if (isDeletion && isThere) throw new Error(`key ${key} of slot ${slot}, deleted everywhere at ${at} ms, is back`);
      if (isDeletion || isDeleted || deadline < world.now || isThere) continue;
      throw new Error(`key ${key} of slot ${slot}, written at ${at} ms and stored everywhere, is lost`);
    }
  }
}
