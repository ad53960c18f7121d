import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const WORTH_COLLECTING = 8 * 1024 * 1024;
const MAX_PATIENCE = 30;
const SEGMENTS_PER_COLLECTION = 3;

/**
 * Freed pages go back to the system only when V8 collects their buffers, and with so small a heap it may not see a
 * reason to for hours. This asks for a collection once freeing has died down.
 */
export class Reclaimer {
  private collected = 0;
  private previous = 0;
  private waited = 0;

  /** Call it at intervals with the bytes let go of since the start. */
  observe(released: number): void {
    const settled = released - this.previous < WORTH_COLLECTING / 8;
    this.previous = released;
    if (released - this.collected < WORTH_COLLECTING || (!settled && ++this.waited < MAX_PATIENCE)) return;
    this.collected = released;
    this.waited = 0;
    collectGarbage();
  }

  /** A collection stalls the node for as long as the system takes to unmap what it frees, so each frees only a little. */
  releaseSome(segments: unknown[]): void {
    if (segments.length === 0) return;
    segments.length = Math.max(0, segments.length - SEGMENTS_PER_COLLECTION);
    collectGarbage();
  }
}

/** Commands leave next to nothing alive on the heap, so a young generation that grew would only take up 30 MiB. */
export function keepYoungGenerationSmall(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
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
