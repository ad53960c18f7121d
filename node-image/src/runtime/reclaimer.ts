import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const WORTH_COLLECTING = 24 * 1024 * 1024;
const MAX_PATIENCE = 30;
const SEGMENTS_PER_COLLECTION = 3;
const MOST_OVERDUE = 20;
const LEAP_BYTES = 72 * 1024 * 1024;

/**
 * Freed pages go back to the system only when V8 collects their buffers, and with so small a heap it may not see a
 * reason to for hours. This asks for a collection once freeing has died down.
 */
export class Reclaimer {
  private collected = 0;
  private previous = 0;
  private waited = 0;
  /** How many times `releaseSome` has found the collection that was asked for still to come. */
  private overdue: number | undefined;
  private readonly collections = new FinalizationRegistry<undefined>(() => (this.overdue = undefined));

  /** Call it at intervals with the bytes let go of since the start. */
  observe(released: number): void {
    const settled = released - this.previous < WORTH_COLLECTING / 24;
    this.previous = released;
    if (released - this.collected < WORTH_COLLECTING || (!settled && ++this.waited < MAX_PATIENCE)) return;
    this.collected = released;
    this.waited = 0;
    this.request();
  }

  /** A collection stalls the node for as long as the system takes to unmap what it frees, so each frees only a little. */
  releaseSome(segments: unknown[], released: number): void {
    if (this.overdue !== undefined) {
      if (++this.overdue % MOST_OVERDUE === 0) collectGarbage();
    } else if (segments.length > 0) {
      segments.length = Math.max(0, segments.length - SEGMENTS_PER_COLLECTION);
      if (released - this.collected < WORTH_COLLECTING) return;
      if (segments.length === 0) this.collected = released;
      this.request();
    }
  }

  /**
   * A forced collection marks the whole heap in one stall, and throws away much compiled code. V8 starts a gradual one
   * by itself when external memory leaps, so that is tried first, with memory that is never touched.
   */
  private request(): void {
    this.collections.register({}, undefined);
    this.overdue ??= 0;
    Buffer.allocUnsafeSlow(LEAP_BYTES);
  }
}

let collect: (() => void) | undefined;

export function collectGarbage(): void {
  (collect ??= exposeCollector())();
}

function exposeCollector(): () => void {
  setFlagsFromString("--expose-gc");
  // The flag puts this function into each context made from now on.
  return runInNewContext("gc") as () => void;
}
