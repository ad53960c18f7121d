import { setImmediate as nextTurn } from "node:timers/promises";

const SLICE_MS = 3;

/** Cuts long work into slices, between which clients and the cluster bus are served. */
export class Pacer {
  private until = performance.now() + SLICE_MS;

  get due(): boolean {
    return performance.now() > this.until;
  }

  async rest(): Promise<void> {
    await nextTurn();
    this.until = performance.now() + SLICE_MS;
  }
}
