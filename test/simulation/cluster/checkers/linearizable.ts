/**
 * Each key is a register that is written once and deleted at most once, so its history is linearizable exactly if no
 * read contradicts what had been answered before that read began. A read here sees a whole slot.
 */
export class Linearizable {
  /** By slot, then key: when it was first known to be written and deleted, and when a deletion was first tried. */
  #slots = new Map();
  reads = 0;

  tried({ slot, key, isDeletion, deadline }, now) {
    const facts = this.#factsOf(slot, key);
    facts.mayBeGoneAt = Math.min(facts.mayBeGoneAt, isDeletion ? now : (deadline ?? Infinity));
  }

  acknowledged({ slot, key, isDeletion }, now) {
    const facts = this.#factsOf(slot, key);
    facts.writtenAt = Math.min(facts.writtenAt, now);
    if (isDeletion) facts.goneAt = Math.min(facts.goneAt, now);
  }

  /** Throws if the keys, which a read that ran from `start` to `end` found, cannot have been so. */
  read(slot, keys, { start, end, server }) {
    this.reads++;
    for (const [key, facts] of this.#slots.get(slot) ?? []) {
      const fail = (what) => new Error(`a read of ${server} at ${start} ms ${what}`);
      if (keys.has(key)) {
        if (facts.goneAt < start) throw fail(`found key ${key}, which was known to be gone at ${facts.goneAt} ms`);
        facts.writtenAt = Math.min(facts.writtenAt, end);
      } else if (facts.writtenAt < start) {
        if (facts.mayBeGoneAt > end) throw fail(`missed key ${key} of slot ${slot}, known at ${facts.writtenAt} ms`);
        facts.goneAt = Math.min(facts.goneAt, end);
      }
    }
  }

  #factsOf(slot, key) {
    if (!this.#slots.has(slot)) this.#slots.set(slot, new Map());
    const keys = this.#slots.get(slot);
    if (!keys.has(key)) keys.set(key, { writtenAt: Infinity, goneAt: Infinity, mayBeGoneAt: Infinity });
    return keys.get(key);
  }
}
