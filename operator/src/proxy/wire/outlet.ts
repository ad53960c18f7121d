import type { Socket } from "node:net";
import { RespWriter } from "../../../../node-image/src/protocol/resp-writer.ts";
import { writeAtOnce } from "../../../../node-image/src/runtime/socket-internals.ts";

const due: Outlet[] = [];

function endTurn(): void {
  // What one outlet's owner does next may make others due, and they are served in this same loop.
  for (const outlet of due) outlet.flush();
  due.length = 0;
}

/** Gathers what a connection is sent in one turn of the event loop, and writes it in one piece. */
export class Outlet {
  readonly writer = new RespWriter(() => this.schedule());
  readonly #socket: Socket;
  readonly #isPlain: boolean;
  readonly #flushed: () => void;
  #isDue = false;
  /** What the socket has been given and not yet passed on. */
  #unsent = 0;

  /** `flushed` is called whenever the backlog may have shrunk, and after `schedule`. */
  constructor(socket: Socket, flushed: () => void = () => {}) {
    this.#socket = socket;
    this.#isPlain = !("encrypted" in socket);
    this.#flushed = flushed;
  }

  get backlog(): number {
    return this.writer.length + this.#unsent;
  }

  schedule(): void {
    if (this.#isDue) return;
    this.#isDue = true;
    if (due.push(this) === 1) setImmediate(endTurn);
  }

  flush(): void {
    this.#isDue = false;
    const { bytes, length } = this.writer;
    if (length > 0 && this.#socket.writable) {
      const written = this.#isPlain ? writeAtOnce(this.#socket, bytes, length) : 0;
      if (written < length) this.#queue(Buffer.from(bytes.subarray(written, length)));
    }
    this.writer.release();
    this.#flushed();
  }

  #queue(rest: Buffer): void {
    this.#unsent += rest.length;
    this.#socket.write(rest, () => {
      this.#unsent -= rest.length;
      this.#flushed();
    });
  }
}
