/**
 * The keys of one copy. An entry is `{ slot, key }` for a write, with `isDeletion` for a deletion, or `{ dropSlot }`.
 * Each key is written once by a client, so it needs no value.
 */
export class Keys {
  /** By slot, the set of its keys. */
  bySlot = new Map();
  size = 0;
  /** For the checkers: every entry that made this copy, as a list `{ entry, before }` that copies share. */
  applied = undefined;

  apply(entry) {
    const { slot, key, isDeletion, dropSlot } = entry;
    this.applied = { entry, before: this.applied };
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
    return Object.assign(new Keys(), { bySlot, size: this.size, applied: this.applied });
  }
}

export function entriesIn(applied) {
  const entries = new Set();
  for (let link = applied; link; link = link.before) entries.add(link.entry);
  return entries;
}
