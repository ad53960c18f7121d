import { Reconciler, type Log } from "../topology/index.ts";
import type { Platform } from "../topology/platform.ts";
import type { ClusterStatus } from "../topology/status.ts";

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
  #reconciler: Reconciler | undefined;
  #running: Promise<void> = Promise.resolve();
  #due = false;
  #interrupt: (() => void) | undefined;

  constructor(platform: Platform, log: Log | undefined, listener: LoopListener) {
    this.#platform = platform;
    this.#log = log;
    this.#listener = listener;
  }

  start(): void {
    if (this.#reconciler) return;
    this.#reconciler = new Reconciler(this.#platform, { log: this.#log });
    this.#running = this.#run(this.#reconciler);
  }

  /** Asks for a pass as soon as the current one has ended. */
  wake(): void {
    this.#due = true;
    this.#interrupt?.();
  }

  /** Breaks off the pass in flight, as the death of an operator would. */
  async stop(): Promise<void> {
    this.#reconciler?.close();
    this.#reconciler = undefined;
    this.wake();
    await this.#running;
  }

  async #run(reconciler: Reconciler): Promise<void> {
    while (this.#reconciler === reconciler) {
      this.#due = false;
      const pauseMs = await this.#pass(reconciler);
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, this.#due ? 0 : pauseMs);
        this.#interrupt = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
  }

  async #pass(reconciler: Reconciler): Promise<number> {
    const pass = ++this.passesStarted;
    try {
      const { status, nextPassMs } = await reconciler.reconcile();
      if (this.#reconciler === reconciler) this.#listener.passed(status, pass);
      return nextPassMs;
    } catch (error) {
      if (this.#reconciler === reconciler) this.#listener.failed(error as Error);
      return RETRY_MS;
    }
  }
}
