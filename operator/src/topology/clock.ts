import { setTimeout } from "node:timers/promises";

/** Passed in so that the simulator can run the reconciler on virtual time. */
export interface Clock {
  /** Milliseconds that never go back. */
  now(): number;
  sleep(ms: number): Promise<void>;
}

export const realClock: Clock = { now: () => performance.now(), sleep: (ms) => setTimeout(ms) };
