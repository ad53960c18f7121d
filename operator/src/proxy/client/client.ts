import type { Socket } from "node:net";
import { Frame, type FrameLimits, INCOMPLETE, ProtocolError } from "../../../../node-image/src/protocol/frame.ts";
import { reasonOf } from "../../../../node-image/src/protocol/thrown.ts";
import { startReading } from "../../../../node-image/src/runtime/socket-internals.ts";
import type { Log } from "../../topology/journal.ts";
import { formatEndpoint } from "../../topology/link.ts";
import type { Endpoint } from "../../topology/platform.ts";
import type { Backend } from "../cluster/backend.ts";
import { Inbox } from "../wire/inbox.ts";
import { Outlet } from "../wire/outlet.ts";
import { errorReply } from "../wire/replies.ts";
import { type Connection, Session } from "./session.ts";

const MIB = 2 ** 20;
const LIMITS: FrameLimits = { maxArguments: 2 ** 24, maxBulk: 512 * MIB, excess: "invalid" };
const STRANGERS_LIMITS: FrameLimits = { maxArguments: 10, maxBulk: 16_384, excess: "unauthenticated" };
/** With this much unread by the client, none of its commands starts. */
const FULL_OUTPUT = MIB;
/** A subscriber cannot be slowed down, so with this much unread it is dropped, as Redis does. */
const MOST_MESSAGES = 32 * MIB;
/** How much input is read ahead of a command that cannot start. */
const READ_AHEAD = MIB;
const LINGER_MS = 5000;

/** What the clients of a proxy share. */
export interface Front {
  readonly backend: Backend;
  readonly log: Log;
  readonly sessions: Map<number, Session>;
  readonly announce: Endpoint | undefined;
  /** Starts the command, or returns false if it has to wait for earlier ones. */
  dispatch(session: Session, frame: Frame): boolean;
  closed(client: Client): void;
}

/** A client's socket: reads its commands as fast as they can start and it reads their replies. */
export class Client implements Connection {
  readonly session: Session;
  readonly #front: Front;
  readonly #socket: Socket;
  readonly #outlet: Outlet;
  readonly #inbox = new Inbox();
  readonly #frame = new Frame();
  /** The frame holds a whole command that has not started. */
  #isParsed = false;
  /** Something is waited for, other than input. */
  #isStalled = false;
  #isPaused = false;
  #hasEnded = false;
  /** Take no further command, outside a transaction. */
  #isLeaving = false;

  constructor(id: number, accepted: Socket, front: Front) {
    this.#front = front;
    this.#socket = startReading(accepted, (chunk, length) => this.#receive(chunk, length));
    this.#outlet = new Outlet(this.#socket, () => this.#isStalled && this.#advance());
    this.session = new Session(id, front.backend, this, this.#outlet.writer, front.sessions);
    front.sessions.set(id, this.session);
    this.#socket
      .on("error", () => this.close())
      .on("close", () => this.close())
      .on("end", () => {
        this.#hasEnded = true;
        this.#advance();
      });
  }

  get address(): string {
    return formatEndpoint({ host: plain(this.#socket.remoteAddress), port: this.#socket.remotePort ?? 0 });
  }

  get dialled(): Endpoint {
    const name: unknown = Reflect.get(this.#socket, "servername");
    const host = typeof name === "string" && /^[\w.-]+$/.test(name) ? name : plain(this.#socket.localAddress);
    return this.#front.announce ?? { host, port: this.#socket.localPort ?? 0 };
  }

  get bufferedBytes(): number {
    const { pipeline, transaction } = this.session;
    return this.#inbox.bytes.length + this.#outlet.backlog + pipeline.heldBytes + (transaction?.bytes ?? 0);
  }

  get isSlowSubscriber(): boolean {
    const { pipeline, subscriptionCount, tracking } = this.session;
    return this.#outlet.backlog + pipeline.heldBytes > MOST_MESSAGES && (subscriptionCount > 0 || !!tracking);
  }

  progressed(): void {
    if (this.#isStalled) this.#outlet.schedule();
  }

  /** Ends the connection once the commands that have started are answered. */
  leave(): void {
    this.#isLeaving = this.#isStalled = true;
    this.#outlet.schedule();
  }

  hangUp(): void {
    if (this.session.isClosed) return;
    this.#release();
    this.#outlet.flush();
    // What the client still sends is read and dropped, or the system would discard our last replies.
    this.#socket.resume().end();
    setTimeout(() => this.#socket.destroy(), LINGER_MS).unref();
  }

  close(): void {
    this.#release();
    this.#socket.destroy();
    this.#front.closed(this);
  }

  #release(): void {
    if (this.session.isClosed) return;
    this.#front.sessions.delete(this.session.id);
    this.session.close();
  }

  #receive(chunk: Buffer, length: number): void {
    if (this.session.isClosed) return;
    this.#inbox.add(chunk, length);
    this.#advance();
  }

  #advance(): void {
    const { session } = this;
    if (session.isClosed) return;
    try {
      this.#isStalled = !this.#startCommands();
    } catch (error) {
      if (!(error instanceof ProtocolError)) this.#front.log.warn({ err: error }, "A command failed in the proxy");
      session.isMuted = false;
      session.transaction = undefined;
      session.answer(errorReply(`ERR ${error instanceof ProtocolError ? "Protocol error: " : ""}${reasonOf(error)}`));
      this.#isLeaving = true;
    }
    if (this.#isStalled || this.#isPaused || this.#isLeaving || this.#hasEnded) this.#review();
  }

  /** Returns whether it has run out of input. */
  #startCommands(): boolean {
    const { session } = this;
    const inbox = this.#inbox;
    const frame = this.#frame;
    while (this.#isParsed || inbox.start < inbox.end) {
      if (!session.pipeline.hasRoom || this.#outlet.backlog > FULL_OUTPUT || session.isClosed) return false;
      if (this.#isLeaving && !session.transaction) return false;
      if (session.admission === "unknown") return this.#admit();
      if (!this.#isParsed) {
        const limits = session.admission === "admitted" ? LIMITS : STRANGERS_LIMITS;
        const end = frame.parse(inbox.bytes, inbox.start, inbox.end, limits);
        if (end === INCOMPLETE) return true;
        inbox.start = end;
      }
      this.#isParsed = frame.count > 0 && !this.#front.dispatch(session, frame);
      if (this.#isParsed) return false;
    }
    inbox.tidy();
    frame.shrink();
    return true;
  }

  #admit(): false {
    const { session } = this;
    const place = (session.pipeline.exclusive = session.pipeline.reserve(false));
    session.backend.doorman.admitsStrangers().then(
      (isAdmitted) => {
        session.admission = isAdmitted ? "admitted" : "refused";
        session.pipeline.finish(place, Buffer.alloc(0));
      },
      (error: unknown) => {
        session.pipeline.finish(place, errorReply(reasonOf(error)));
        this.hangUp();
      },
    );
    return false;
  }

  /** Decides whether to read on, and whether the connection is over. */
  #review(): void {
    const { pipeline, transaction, admission } = this.session;
    if (this.#hasEnded && pipeline.isBlocked) return this.close();
    if ((this.#isLeaving && !transaction) || (this.#hasEnded && !this.#isStalled)) {
      this.#isStalled = true;
      if (pipeline.isIdle) return this.hangUp();
    }
    // Some clients send a whole pipeline before they read, so one that does not read must still be read from.
    const isDeaf = this.#outlet.backlog > FULL_OUTPUT && admission === "admitted";
    const pauses = this.#isStalled && !isDeaf && this.#inbox.size > READ_AHEAD;
    if (pauses !== this.#isPaused) this.#socket[pauses ? "pause" : "resume"]();
    this.#isPaused = pauses;
  }
}

function plain(ip: string | undefined): string {
  return (ip ?? "").replace(/^::ffff:(?=\d+\.)/, "");
}
