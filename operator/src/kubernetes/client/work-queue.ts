import { backoffMs } from "./timing.ts";

const LONGEST_BACKOFF_MS = 15_000;

/** Does one pass for a key. Resolves with the milliseconds until the next, or with nothing to wait for an `add`. */
export type Worker = (key: string) => Promise<number | undefined>;

interface Entry {
  running: Promise<void> | undefined;
  /** Something changed while the pass ran, so its view may be out of date. */
  dirty: boolean;
  failures: number;
  timer: NodeJS.Timeout | undefined;
}

/**
 * Runs at most one pass per key at a time. There is no pool of workers to exhaust: a pass only waits on sockets,
 * so a key that hangs holds up no other.
 */
export class WorkQueue {
  readonly #work: Worker;
  readonly #onError: (key: string, error: unknown) => void;
  readonly #entries = new Map<string, Entry>();
  #stopped = false;

  constructor(work: Worker, onError: (key: string, error: unknown) => void) {
    this.#work = work;
    this.#onError = onError;
  }

  /** The number of keys whose pass is running. */
  get depth(): number {
    return [...this.#entries.values()].filter(({ running }) => running !== undefined).length;
  }

  /** Asks for a pass soon. Requests that arrive together become one pass. */
  add(key: string): void {
    const entry = this.#entries.get(key) ?? { running: undefined, dirty: false, failures: 0, timer: undefined };
    this.#entries.set(key, entry);
    if (entry.dirty) return;
    entry.dirty = true;
    if (!entry.running) this.#schedule(key, entry, 0);
  }

  /** Starts no more passes, and resolves when those that run have ended. */
  async stop(): Promise<void> {
    this.#stopped = true;
    for (const { timer } of this.#entries.values()) clearTimeout(timer);
    for (const { running } of this.#entries.values()) await running;
  }

  #schedule(key: string, entry: Entry, delayMs: number): void {
    clearTimeout(entry.timer);
    if (this.#stopped) return;
    entry.timer = setTimeout(() => {
      entry.dirty = false;
      entry.running = this.#attempt(key, entry).then((nextMs) => {
        entry.running = undefined;
        if (entry.dirty) this.#schedule(key, entry, 0);
        else if (nextMs === undefined) this.#entries.delete(key);
        else this.#schedule(key, entry, nextMs);
      });
    }, delayMs);
  }

  async #attempt(key: string, entry: Entry): Promise<number | undefined> {
    try {
      const nextMs = await this.#work(key);
      entry.failures = 0;
      return nextMs;
    } catch (error) {
      this.#onError(key, error);
      return backoffMs(++entry.failures, LONGEST_BACKOFF_MS);
    }
  }
}
