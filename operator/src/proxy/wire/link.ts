import { connect, type Socket } from "node:net";
import { type ConnectionOptions, connect as connectTls } from "node:tls";
import { encodeCommand, type Word } from "../../../../node-image/src/protocol/resp-writer.ts";
import { reasonOf } from "../../../../node-image/src/protocol/thrown.ts";
import { formatEndpoint } from "../../topology/link.ts";
import type { Endpoint } from "../../topology/platform.ts";
import { Inbox } from "./inbox.ts";
import { Outlet } from "./outlet.ts";
import { ERROR_MARK, errorIn } from "./replies.ts";
import { INCOMPLETE, ReplyFramer } from "./reply-framer.ts";
import { Call, type Carried, SKIP_ERRORS } from "./request.ts";

const PUSH_MARK = 0x3e;
const KEEP_ALIVE_MS = 15_000;
const readBuffer = Buffer.allocUnsafeSlow(256 * 1024);

export type Words = readonly Word[];

export interface LinkOptions {
  /** The commands that set the connection up. Nothing else is sent before they have all succeeded. */
  greeting: () => Words[] | Promise<Words[]>;
  /** Gets RESP3 pushes, and whatever else no request is waiting for. */
  onPush?: ((bytes: Buffer) => void) | undefined;
  onClose?: (() => void) | undefined;
}

/** One pipelined connection to a node. It never reconnects. */
export class Link {
  isClosed = false;
  isReady = false;
  /** The node's error, if it refused the greeting. */
  refusal: string | undefined;
  /** The reply to the greeting's first command. */
  greeted: Buffer | undefined;
  /** Whether the node may take its time, as over BLPOP. */
  mayBlock = false;
  /** Goes up with each read, so that a silent link can be told from a busy one. */
  reads = 0;
  readonly #socket: Socket;
  readonly #outlet: Outlet;
  readonly #inbox = new Inbox();
  readonly #framer = new ReplyFramer();
  readonly #options: LinkOptions;
  readonly #address: string;
  #first: Carried | undefined;
  #last: Carried | undefined;
  #skipped = 0;
  #unsent: Carried[] = [];

  constructor({ host, port }: Endpoint, tls: ConnectionOptions | undefined, options: LinkOptions) {
    this.#options = options;
    this.#address = formatEndpoint({ host, port });
    const callback = (length: number) => (this.#receive(readBuffer, length), true);
    this.#socket = tls
      ? connectTls({ host, port, ...tls }).on("data", (chunk: Buffer) => this.#receive(chunk, chunk.length))
      : connect({ host, port, onread: { buffer: readBuffer, callback } });
    this.#socket
      .setNoDelay(true)
      .setKeepAlive(true, KEEP_ALIVE_MS)
      .once(tls ? "secureConnect" : "connect", () => void this.#greet().catch((error) => this.close(reasonOf(error))))
      .on("error", (error) => this.close(error.message))
      .on("end", () => this.close("it closed the connection"));
    this.#outlet = new Outlet(this.#socket);
  }

  get isWaiting(): boolean {
    return this.#first !== undefined || !this.isReady;
  }

  get backlog(): number {
    return this.#outlet.backlog;
  }

  /** The link must not be closed. */
  send(request: Carried): void {
    if (this.isReady) this.#write(request);
    else this.#unsent.push(request);
  }

  /** Rejects on an error reply to any of the commands, and gives the last one's reply. */
  call(...commands: Words[]): Promise<Buffer> {
    return this.#call(commands, commands.length - 1, (call) => this.send(call));
  }

  /** For a command that RESP3 answers with pushes. */
  async callPushing(words: Words): Promise<void> {
    await this.#call([words, ["HELLO", 3]], SKIP_ERRORS, (call) => this.send(call));
  }

  close(cause = "it is no longer needed"): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.#socket.destroy();
    const reason = `${this.#address}: ${cause}`;
    const sent: Carried[] = [];
    for (let request = this.#first; request; request = request.nextOnLink) sent.push(request);
    this.#first = this.#last = undefined;
    this.#options.onClose?.();
    for (const request of sent) request.sender.lost(request, true, reason);
    for (const request of this.#unsent.splice(0)) request.sender.lost(request, false, reason);
  }

  #call(commands: Words[], skip: number, send: (call: Call) => void): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      if (this.isClosed) return reject(new Error(`${this.#address}: the connection is closed`));
      const settle = (reply: Buffer, problem = errorIn(reply)) => {
        if (problem === undefined) return resolve(reply);
        reject(reply.length > 0 ? new NodeRefusal(problem) : new Error(problem));
      };
      send(new Call(Buffer.concat(commands.map(encodeCommand)), skip, settle));
    });
  }

  async #greet(): Promise<void> {
    const commands = await this.#options.greeting();
    try {
      const [first] = await Promise.all(commands.map((words) => this.#call([words], 0, (call) => this.#write(call))));
      // A copy, so that a link of long life does not keep a buffer that it shares with others.
      this.greeted = first && Buffer.copyBytesFrom(first);
    } catch (error) {
      if (error instanceof NodeRefusal) this.refusal = error.message;
      throw error;
    }
    this.isReady = true;
    for (const request of this.#unsent.splice(0)) this.#write(request);
  }

  #write(request: Carried): void {
    request.nextOnLink = request.earlyError = undefined;
    if (this.#last) this.#last.nextOnLink = request;
    else this.#first = request;
    this.#last = request;
    this.#outlet.writer.raw(request.bytes, request.from, request.to);
  }

  #receive(chunk: Buffer, length: number): void {
    const inbox = this.#inbox;
    this.reads++;
    inbox.add(chunk, length);
    while (inbox.start < inbox.end && !this.isClosed) {
      const { bytes, start } = inbox;
      const end = this.#endOfReply();
      if (end === INCOMPLETE) break;
      inbox.start = end;
      this.#deliver(bytes, start, end);
    }
    inbox.tidy();
  }

  #endOfReply(): number {
    try {
      return this.#framer.endOf(this.#inbox.bytes, this.#inbox.start, this.#inbox.end);
    } catch (error) {
      this.close(reasonOf(error));
      return INCOMPLETE;
    }
  }

  #deliver(bytes: Buffer, start: number, end: number): void {
    const request = this.#first;
    if (!request || bytes[start] === PUSH_MARK) return this.#options.onPush?.(bytes.subarray(start, end));
    if (request.skip !== 0) {
      if (request.skip === SKIP_ERRORS ? bytes[start] === ERROR_MARK : this.#skipped++ < request.skip) {
        request.earlyError ??= errorIn(bytes, start, end);
        return;
      }
      this.#skipped = 0;
    }
    this.#first = request.nextOnLink;
    request.nextOnLink = undefined;
    if (!this.#first) this.#last = undefined;
    request.sender.replied(request, bytes, start, end);
  }
}

/** A node's error reply, as opposed to a lost connection. */
export class NodeRefusal extends Error {}
