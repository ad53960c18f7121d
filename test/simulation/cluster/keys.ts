import { slotsIn } from "../../../node-image/src/cluster/slot-table.ts";
import { Ledger } from "../../../node-image/src/migration/core/ledger.ts";

/**
 * The keys of one copy. An entry is `{ slot, key }` for a write, with `isDeletion` for a deletion, or `{ dropSlot }`,
 * or `{ move }` with an entry for the ledger of slot moves.
 * Each key is written once by a client, so it needs no value.
 */
export class Keys {
  /** By slot, the set of its keys. */
  bySlot = new Map();
  size = 0;
  /** For the checkers: every entry that made this copy, as a list `{ entry, before }` that copies share. */
  applied = undefined;
  /** By slot, "hidden" or "held". */
  fences = new Map();
  ledger = new Ledger({
    setAccess: (slots, access) =>
      slotsIn(slots).forEach((slot) => (access === "open" ? this.fences.delete(slot) : this.fences.set(slot, access))),
    drop: (slots) => slotsIn(slots).forEach((dropSlot) => this.bySlot.has(dropSlot) && this.#change({ dropSlot })),
  });

  apply(entry) {
    this.applied = { entry, before: this.applied };
    if (entry.move) this.ledger.apply(entry.move);
    else this.#change(entry);
  }

  #change({ slot, key, isDeletion, dropSlot }) {
    const keys = this.bySlot.get(dropSlot ?? slot) ?? new Set();
    this.size -= keys.size;
    if (dropSlot !== undefined) keys.clear();
    else if (isDeletion) keys.delete(key);
    else keys.add(key);
    this.size += keys.size;
    if (keys.size > 0) this.bySlot.set(slot, keys);
    else this.bySlot.delete(dropSlot ?? slot);
  }

  has(slot, key) {
    return this.bySlot.get(slot)?.has(key) === true;
  }

  copy() {
    const bySlot = new Map();
    for (const [slot, keys] of this.bySlot) bySlot.set(slot, new Set(keys));
    const copy = Object.assign(new Keys(), { bySlot, size: this.size, applied: this.applied });
    copy.ledger.prepare(this.ledger.save())();
    return copy;
  }
}

export function entriesIn(applied) {
  const entries = new Set();
  for (let link = applied; link; link = link.before) entries.add(link.entry);
  return entries;
}
