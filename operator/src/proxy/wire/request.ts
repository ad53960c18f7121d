import { EMPTY } from "../../../../node-image/src/protocol/bytes.ts";

export interface Sender<Sent> {
  /** The range stays valid. */
  replied(request: Sent, bytes: Buffer, start: number, end: number): void;
  /** If `wasSent`, the node may have run it. */
  lost(request: Sent, wasSent: boolean, reason: string): void;
}

/** What a link carries: one or more commands at `bytes[from, to)`, of which the last one's reply counts. */
export interface Carried {
  readonly sender: Sender<this>;
  bytes: Buffer;
  from: number;
  to: number;
  /** How many replies come before the one that counts. */
  readonly skip: number;
  /** The first error among those. */
  earlyError: string | undefined;
  nextOnLink: Carried | undefined;
}

/** For a command that is answered by pushes: only an error is its own reply, so one that cannot fail is sent after it. */
export const SKIP_ERRORS = -1;

/** A request of the proxy's own. It settles with the reply, or with why there is none. */
export class Call implements Carried {
  static readonly #SENDER: Sender<Call> = {
    replied: (call, bytes, start, end) => call.#settle(bytes.subarray(start, end), call.earlyError),
    lost: (call, _, reason) => call.#settle(EMPTY, reason),
  };

  readonly sender = Call.#SENDER;
  bytes: Buffer;
  from = 0;
  to: number;
  readonly skip: number;
  earlyError: string | undefined;
  nextOnLink: Carried | undefined;
  readonly #settle: (reply: Buffer, problem: string | undefined) => void;

  constructor(bytes: Buffer, skip = 0, settle: (reply: Buffer, problem: string | undefined) => void = () => {}) {
    this.bytes = bytes;
    this.to = bytes.length;
    this.skip = skip;
    this.#settle = settle;
  }
}
