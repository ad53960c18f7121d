import type { ClientCall } from "./client-call.ts";

/** The longest delay that a timer takes. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

export interface SuspendOptions {
  /** Absent or 0: no limit. */
  readonly timeoutMs?: number;
  /** Writes the reply for a timeout. A command that has one can also be ended by CLIENT UNBLOCK. */
  readonly onTimeout?: (call: ClientCall) => void;
  /** Runs once when the wait is over, however it ends, or when the client goes away. */
  readonly onEnd?: () => void;
}

/** A command whose reply comes later. Its arguments stay readable, and the client's next commands wait behind it. */
export class Suspension {
  readonly call: ClientCall;
  private readonly options: SuspendOptions;
  private timer: NodeJS.Timeout | undefined;
  private waiting = true;

  /** Not for a call that is `nested`. */
  constructor(call: ClientCall, options: SuspendOptions = {}) {
    this.call = call;
    this.options = options;
    call.detach();
    call.client.suspension = this;
    if (options.timeoutMs) this.startTimer(options.timeoutMs);
  }

  /** Runs `work`, which replies or throws as a command does. It runs even if the client has gone, but only once. */
  finish(work: (call: ClientCall) => void): void {
    const { client } = this.call;
    const { dispatcher, busy } = client.host;
    if (client.suspension !== this) return;
    if (busy.client) return busy.whenIdle(() => this.finish(work));
    this.end();
    dispatcher.background(() => dispatcher.resume(this.call, work));
  }

  /** Lets the client go on, when the reply is already written. */
  end(): void {
    this.stopWaiting();
    this.call.client.suspension = undefined;
    this.call.client.host.outbox.resume(this.call.client);
  }

  /** For CLIENT UNBLOCK: ends it as a timeout would, or with an error. False if it cannot be interrupted. */
  interrupt(error?: string): boolean {
    const { onTimeout } = this.options;
    if (onTimeout) this.finish(error === undefined ? onTimeout : (call) => call.replyError(error));
    return onTimeout !== undefined;
  }

  stopWaiting(): void {
    if (!this.waiting) return;
    this.waiting = false;
    clearTimeout(this.timer);
    this.options.onEnd?.();
  }

  private startTimer(ms: number): void {
    const expire = (): void => {
      if (ms > MAX_TIMER_MS) this.startTimer(ms - MAX_TIMER_MS);
      else this.interrupt();
    };
    this.timer = setTimeout(expire, Math.min(ms, MAX_TIMER_MS));
  }
}
