import type { ClusterStatus, Log, Platform, Reconciler } from "../topology/index.ts";

const RETRY_MS = 1000;

export interface LoopListener {
  /** `pass` counts the passes that have started, this one included. */
  passed(status: ClusterStatus, pass: number): void;
  failed(error: Error): void;
}

/** Runs the reconciler's passes one after another, as the operator's work queue does for each cluster. */
export class ControlLoop {
  passesStarted = 0;
  readonly #platform: Platform;
  readonly #log: Log | undefined;
  readonly #listener: LoopListener;
  #stop: AbortController | undefined;
  #running: Promise<void> = Promise.resolve();
  #due = false;
  #interrupt: (() => void) | undefined;

  constructor(platform: Platform, log: Log | undefined, listener: LoopListener) {
    this.#platform = platform;
    this.#log = log;
    this.#listener = listener;
  }

  start(): void {
    if (this.#stop) return;
    this.#stop = new AbortController();
    this.#running = this.#run(this.#stop.signal);
  }

  /** Asks for a pass as soon as the current one has ended. */
  wake(): void {
    this.#due = true;
    this.#interrupt?.();
  }

  /** Breaks off the pass in flight, as the death of an operator would. */
  async stop(): Promise<void> {
    this.#stop?.abort();
    this.#stop = undefined;
    this.wake();
    await this.#running;
  }

  async #run(stopped: AbortSignal): Promise<void> {
    // Loaded only now, while the first nodes are starting.
    const { Reconciler } = await import("../topology/index.ts");
    const reconciler = new Reconciler(this.#platform, { log: this.#log, wake: () => this.wake() });
    stopped.addEventListener("abort", () => reconciler.close());
    while (!stopped.aborted) {
      this.#due = false;
      const pauseMs = await this.#pass(reconciler, stopped);
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, this.#due ? 0 : pauseMs);
        this.#interrupt = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
  }

  async #pass(reconciler: Reconciler, stopped: AbortSignal): Promise<number> {
    const pass = ++this.passesStarted;
    try {
      const { status, nextPassMs } = await reconciler.reconcile();
      if (!stopped.aborted) this.#listener.passed(status, pass);
      return nextPassMs;
    } catch (error) {
      if (!stopped.aborted) this.#listener.failed(error as Error);
      return RETRY_MS;
    }
  }
}
