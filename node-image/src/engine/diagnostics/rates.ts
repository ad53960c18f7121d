import type { Stats } from "../../runtime/stats.ts";

const COUNTERS = ["commandsProcessed", "netInputBytes", "netOutputBytes"] as const;
type Counter = (typeof COUNTERS)[number];

const INTERVAL_MS = 500;
const SAMPLES = 4;

/** INFO's `instantaneous_` figures: how fast counters grew in the last two seconds. */
export class Rates {
  #samples: { time: number; values: number[] }[] = [];
  readonly #stats: Stats;

  constructor(stats: Stats) {
    this.#stats = stats;
    this.reset();
    setInterval(() => this.#sample(), INTERVAL_MS).unref();
  }

  perSecond(counter: Counter): number {
    const { time, values } = this.#samples[0]!;
    const growth = this.#stats[counter] - values[COUNTERS.indexOf(counter)]!;
    return (growth * 1000) / Math.max(INTERVAL_MS, performance.now() - time);
  }

  reset(): void {
    this.#samples = [];
    this.#sample();
  }

  #sample(): void {
    const values = COUNTERS.map((counter) => this.#stats[counter]);
    if (this.#samples.push({ time: performance.now(), values }) > SAMPLES) this.#samples.shift();
  }
}
