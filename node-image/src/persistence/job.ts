/** A kind of background work that runs once at a time, with the record that INFO shows of it. */
export class Job {
  /** How many runs have succeeded, and how many have failed since the last that did. */
  successes = 0;
  failures = 0;
  lastSeconds = -1;
  private endedAt = -Infinity;
  private current: { readonly startedAt: number; readonly controller: AbortController } | undefined;
  private last: Promise<unknown> = Promise.resolve();

  get running(): boolean {
    return this.current !== undefined;
  }

  get currentSeconds(): number {
    return this.current ? Math.floor((performance.now() - this.current.startedAt) / 1000) : -1;
  }

  /** Whether to start by itself. After a failure it waits, longer each time, so as not to grind a full disk. */
  get mayStart(): boolean {
    const delayMs = this.failures === 0 ? 0 : Math.min(60_000, 1000 * 2 ** (this.failures - 1));
    return !this.running && performance.now() - this.endedAt >= delayMs;
  }

  /** Takes the place of the run in progress, if any, once that has wound up. */
  run(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const previous = this.cancel();
    const run = (this.current = { startedAt: performance.now(), controller: new AbortController() });
    const { signal } = run.controller;
    const done = previous
      .then(() => work(signal))
      .then(
        () => this.record(signal, true),
        (error: unknown) => {
          this.record(signal, false);
          throw error;
        },
      );
    this.last = done.catch(() => {});
    return done;
  }

  /** Resolves when the run in progress has wound up. A cancelled run is neither a success nor a failure. */
  cancel(): Promise<unknown> {
    this.current?.controller.abort();
    this.current = undefined;
    return this.last;
  }

  private record(signal: AbortSignal, succeeded: boolean): void {
    if (signal.aborted) return;
    this.lastSeconds = this.currentSeconds;
    this.endedAt = performance.now();
    this.current = undefined;
    this.successes += Number(succeeded);
    this.failures = succeeded ? 0 : this.failures + 1;
  }
}

export function wasCancelled(error: unknown): boolean {
  return error instanceof DOMException && error.name === "AbortError";
}
