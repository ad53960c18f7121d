import { setTimeout as sleep } from "node:timers/promises";
import { waitFor } from "../../support/wait.ts";

/** What a client may be told while slots move or a primary changes. Anything else is a fault of the server. */
const TRANSIENT = /MOVED|ASK|TRYAGAIN|CLUSTERDOWN|UNBLOCKED|redirections|closed|ECONN|EPIPE|offline|refresh slots/i;

/** Runs numbered rounds of work without end, repeating a round until it is acknowledged. */
export class Workload {
  /** Rounds 0 up to this have been acknowledged. */
  rounds = 0;
  faults: string[] = [];
  #running = true;
  readonly #loop: Promise<void>;

  constructor(round: (number: number) => Promise<unknown>) {
    this.#loop = this.#run(round);
  }

  async advance(rounds: number): Promise<void> {
    const target = this.rounds + rounds;
    await waitFor(`round ${target}`, () => this.rounds >= target || this.faults.length > 0);
  }

  stop(): Promise<void> {
    this.#running = false;
    return this.#loop;
  }

  async #run(round: (number: number) => Promise<unknown>): Promise<void> {
    while (this.#running) {
      try {
        await round(this.rounds);
        this.rounds++;
      } catch (error) {
        if (!TRANSIENT.test(String(error))) this.faults.push(String(error));
      }
      // Leaves processor time for the cluster.
      await sleep(5);
    }
  }
}
