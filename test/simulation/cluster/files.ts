import { NO_HISTORY } from "../../../node-image/src/protocol/history-id.ts";
import { LogStamps } from "../../../node-image/src/protocol/stamps.ts";
import { Keys } from "./keys.ts";

/** An entry takes this much of the replication stream, and of the log. */
export const ENTRY_BYTES = 4;

/** A node's data files. A snapshot is `{ keys, stamp, position }`, and never changes. */
export class Files {
  /** The RDB file, and the stamp in the file beside it. */
  snapshot = undefined;
  seal = undefined;
  /** The AOF: a snapshot and then records, each `{ entry }`, `{ stamp }` or `{ position }`. */
  base = undefined;
  records = [];
  /** How many of the records a power cut would spare. */
  synced = 0;
  isTorn = false;
  /** For the checkers: they were put back to an earlier state, which nothing in them shows. */
  isRolledBack = false;

  copy(changes = {}) {
    return Object.assign(new Files(), this, { records: [...this.records] }, changes);
  }

  replaceLog(base) {
    Object.assign(this, { base, records: [], synced: 0 });
  }

  sync() {
    this.synced = this.records.length;
  }

  /** What was not synced is lost from some point on, which may lie inside a record. */
  cutPower(random) {
    const kept = random.int(this.synced, this.records.length);
    this.isTorn = kept < this.records.length && random.chance(0.3);
    this.records.length = this.synced = kept;
  }

  /** Gives the keys, and what the replication core is told of them. */
  read() {
    if (this.base) return this.#replay();
    if (!this.snapshot) return { keys: new Keys(), found: undefined };
    const { keys, stamp: own, position } = this.snapshot;
    const { seal } = this;
    const stamp = seal && (!seal.wholeIn || (seal.id === own.id && seal.offset === own.offset)) ? seal : own;
    const found = { from: "snapshot", stamp, position: stamp.id === NO_HISTORY ? undefined : position, isTorn: false };
    return { keys: keys.copy(), found };
  }

  #replay() {
    const [keys, stamps] = [this.base.keys.copy(), new LogStamps()];
    let position;
    stamps.stamped(this.base.stamp);
    for (const record of this.records) {
      position = record.position;
      if (record.stamp) stamps.stamped(record.stamp);
      if (!record.entry) continue;
      keys.apply(record.entry);
      stamps.appended(ENTRY_BYTES);
    }
    return { keys, found: { from: "log", stamp: stamps.current, position, isTorn: this.isTorn } };
  }
}
