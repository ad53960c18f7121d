import { NO_HISTORY } from "../../../node-image/src/protocol/history-id.ts";
import { LogStamps } from "../../../node-image/src/protocol/stamps.ts";
import { ENTRY_BYTES } from "./files.ts";

/** Keeps one process's `Files`. What they may claim, and when they may be written, is the production core's to say. */
export class Persistence {
  #stamps = new LogStamps();
  /** The data was replaced, and the log has not been yet. */
  #isStale = false;
  #isFinal = false;
  /** The entries of this turn, which reach the log only after nodes.conf is saved. */
  #buffered = [];

  /** `mode` is "always" or "everysec" for an AOF, "snapshot" for save points, or "none". */
  constructor(data, files, mode) {
    Object.assign(this, { data, files, mode, keepsLog: mode === "always" || mode === "everysec" });
    files.isTorn = false;
    if (files.seal?.wholeIn) files.seal = undefined;
    if (this.keepsLog && !files.base) files.replaceLog(this.snapshot());
  }

  snapshot() {
    const { core, store } = this.data;
    return { keys: store.copy(), stamp: core.stamp("neither"), position: core.position };
  }

  append(entry) {
    if (!this.keepsLog || this.#isStale) return;
    this.#buffered.push({ entry });
    this.#stamps.appended(ENTRY_BYTES);
  }

  endTurn() {
    this.#drain();
    if (!this.keepsLog || this.#isStale) return;
    const stamp = this.data.core.stamp(this.#isFinal || this.mode === "always" ? "disk" : "kernel");
    const need = stamp ? this.#stamps.needs(stamp) : "no";
    if (need !== "no") this.#write(stamp);
    if (need === "synced" || this.mode === "always") this.files.sync();
  }

  /** Says whether the log now has every write, safe from a power cut. */
  reachDisk() {
    this.#drain();
    this.files.sync();
    return !this.#isStale;
  }

  /** Once a second. */
  tick(random) {
    this.files.sync();
    if (this.mode === "snapshot" && random.chance(0.3)) this.#save();
  }

  leftShard() {
    if (this.files.snapshot) this.files.seal = { id: NO_HISTORY, offset: 0, isBlank: false, wholeIn: "" };
    this.endTurn();
  }

  /** The old log stays until `rewrite`. */
  markStale() {
    this.#drain();
    const stamp = this.#stamps.current;
    if (!this.#isStale && stamp?.wholeIn) this.#write({ ...stamp, wholeIn: "" });
    this.files.sync();
    this.#isStale = true;
  }

  rewrite() {
    this.#drain();
    this.#isStale = false;
    if (!this.keepsLog || this.data.core.dataForgotten) return;
    this.files.replaceLog(this.snapshot());
    this.#stamps.beganFile();
  }

  /** A clean stop. */
  close() {
    const { core } = this.data;
    if (this.#isStale) this.rewrite();
    if (this.mode === "snapshot" && this.#save() && core.stamp("disk").wholeIn) this.files.seal = core.stamp("disk");
    this.#isFinal = true;
    this.endTurn();
    if (this.keepsLog && core.position) this.files.records.push({ position: core.position });
    this.files.sync();
  }

  #drain() {
    if (this.#buffered.length > 0) this.files.records.push(...this.#buffered.splice(0));
  }

  #save() {
    if (this.data.core.maySave) Object.assign(this.files, { snapshot: this.snapshot(), seal: undefined });
    return this.data.core.maySave;
  }

  #write(stamp) {
    this.files.records.push({ stamp });
    this.#stamps.stamped(stamp);
  }
}
