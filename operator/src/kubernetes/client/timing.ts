import { setTimeout } from "node:timers/promises";

/** Waits, but no longer than until `stop`. */
export const pause = (ms: number, stop: AbortSignal) => setTimeout(ms, undefined, { signal: stop }).catch(() => {});

/** Doubles with each failure in a row, with jitter so that those who failed together do not retry together. */
export function backoffMs(failures: number, longestMs: number): number {
  return Math.min(longestMs, 100 * 2 ** failures) * (0.75 + Math.random() / 4);
}
