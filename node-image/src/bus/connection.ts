import type { Socket } from "node:net";
import { MalformedFrame } from "../protocol/bus-decoder.ts";
import { BusFramer } from "../protocol/bus-framer.ts";
import { type Exchange, GREETING, proveAsAcceptor, proveAsDialler, type SecretPolicy } from "./secret.ts";
import { type Session, type Side, TAG_BYTES } from "./secret.ts";

/** For a peer that connects to us and then neither proves the secret nor sends a frame. */
const OPENING_TIMEOUT_MS = 10_000;
/** How long a retired connection still reads what was on its way. */
const RETIREMENT_MS = 1000;
const KEEP_ALIVE_MS = 30_000;

export interface ConnectionEvents {
  policy(): SecretPolicy;
  /** The largest published message that this peer may send, who in its first frame may name itself. */
  maxPayload(senderId?: string): number;
  opened(): void;
  frames(frames: Buffer[]): void;
  /** Something that an administrator should hear of; the connection is about to close. */
  rejected(reason: string): void;
  closed(cause: "refused" | "other"): void;
}

/** The socket of one bus link: the proof of cluster-secret, then whole frames in each direction. */
export class Connection {
  private readonly side: Side;
  private readonly events: ConnectionEvents;
  private socket: Socket | undefined;
  private framer = new BusFramer();
  private exchange: { steps: Exchange; needs: number } | undefined;
  private session: Session | undefined;
  private isOpen = false;
  private isClosed = false;
  private waiting: Buffer[] = [];
  private waitingBytes = 0;
  private timer: NodeJS.Timeout | undefined;
  /** Set while a dial that tries the secret may be repeated without it. */
  private dialPlainly: (() => void) | undefined;

  constructor(side: Side, events: ConnectionEvents) {
    this.side = side;
    this.events = events;
  }

  get unsentBytes(): number {
    return this.waitingBytes + (this.socket?.writableLength ?? 0);
  }

  dial(connect: (onReady: () => void) => Socket): void {
    const onReady = (): void => {
      const { secrets, isRequired } = this.events.policy();
      if (secrets.length === 0) return this.open();
      if (!isRequired) this.dialPlainly = () => this.attach(connect(() => this.open()));
      this.beginExchange(proveAsDialler(secrets, (bytes) => this.socket?.write(bytes)));
    };
    this.attach(connect(onReady));
  }

  accept(socket: Socket): void {
    this.attach(socket);
    this.timer = setTimeout(() => this.fail("other"), OPENING_TIMEOUT_MS);
    socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS).resume();
  }

  send(frame: Buffer): void {
    const { socket } = this;
    if (!this.isOpen) {
      this.waiting.push(frame);
      this.waitingBytes += frame.length;
    } else if (socket?.writable) {
      // Everything sent in one turn leaves in one write.
      if (socket.writableCorked === 0) {
        socket.cork();
        process.nextTick(() => socket.uncork());
      }
      socket.write(frame);
      if (this.session) socket.write(this.session.nextTag(this.side, frame));
    }
  }

  /** Whether a link that was opened under an older policy may stay. */
  satisfies({ secrets, isRequired }: SecretPolicy): boolean {
    return !this.isOpen || !isRequired || (this.session !== undefined && secrets.includes(this.session.secret));
  }

  /** Closes without losing the frames that either side has already sent. */
  retire(): void {
    this.socket?.end();
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.fail("other"), RETIREMENT_MS);
    if (this.side === "dialler") this.events.closed("other");
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.timer);
    this.socket?.destroy();
  }

  private attach(socket: Socket): void {
    this.socket = socket;
    const whileCurrent = (cause: "refused" | "other"): void => {
      if (socket === this.socket) this.fail(cause);
    };
    socket.on("data", (chunk: Buffer) => this.read(chunk));
    socket.on("error", (error: NodeJS.ErrnoException) =>
      whileCurrent(error.code === "ECONNREFUSED" ? "refused" : "other"),
    );
    socket.on("end", () => whileCurrent("other")).on("close", () => whileCurrent("other"));
  }

  private fail(cause: "refused" | "other"): void {
    if (this.isClosed) return;
    const { dialPlainly } = this;
    if (dialPlainly && !this.events.policy().isRequired) {
      this.socket?.destroy();
      this.dialPlainly = this.exchange = undefined;
      this.framer = new BusFramer();
      return dialPlainly();
    }
    if (this.exchange && this.side === "dialler") this.events.rejected("it did not accept this node's cluster-secret");
    this.close();
    this.events.closed(cause);
  }

  private reject(reason: string): void {
    this.exchange = undefined;
    if (!this.dialPlainly) this.events.rejected(reason);
    this.fail("other");
  }

  private read(chunk: Buffer): void {
    this.framer.push(chunk);
    if (!this.isOpen && !this.exchange && this.side === "acceptor") this.readOpening();
    this.continueExchange();
    while (this.isOpen && !this.isClosed && this.readFrames());
  }

  private readOpening(): void {
    const start = this.framer.peek(GREETING.length);
    if (!start) return;
    if (!start.equals(GREETING)) return this.open();
    const { secrets } = this.events.policy();
    if (secrets.length === 0) this.fail("other");
    else this.beginExchange(proveAsAcceptor(secrets, (bytes) => this.socket?.write(bytes)));
  }

  private beginExchange(steps: Exchange): void {
    this.step(steps, steps.next());
  }

  private continueExchange(): void {
    for (let bytes; this.exchange && (bytes = this.framer.take(this.exchange.needs));) {
      this.step(this.exchange.steps, this.exchange.steps.next(bytes));
    }
  }

  private step(steps: Exchange, next: IteratorResult<number, Session | undefined>): void {
    this.exchange = next.done ? undefined : { steps, needs: next.value };
    if (!next.done) return;
    this.session = next.value;
    if (this.session) this.open();
    else this.reject("it has another cluster-secret");
  }

  private open(): void {
    this.isOpen = true;
    this.dialPlainly = undefined;
    clearTimeout(this.timer);
    if (!this.satisfies(this.events.policy())) return this.reject("it did not prove the cluster-secret");
    this.events.opened();
    for (const frame of this.waiting) this.send(frame);
    this.waiting = [];
    this.waitingBytes = 0;
  }

  /** Says whether to go on. */
  private readFrames(): boolean {
    const frames: Buffer[] = [];
    // Its first frame may show that the peer is a member, who may send larger ones.
    const most = this.events.maxPayload() === 0 ? 1 : Infinity;
    let problem: string | undefined;
    try {
      for (let frame; frames.length < most && (frame = this.nextFrame());) frames.push(frame);
    } catch (error) {
      if (!(error instanceof MalformedFrame)) throw error;
      problem = error.message;
    }
    if (frames.length > 0) this.events.frames(frames);
    if (problem) this.reject(`it sent a malformed frame: ${problem}`);
    return frames.length === most;
  }

  private nextFrame(): Buffer | undefined {
    const length = this.framer.nextFrameLength((senderId) => this.events.maxPayload(senderId));
    const bytes = length === undefined ? undefined : this.framer.take(length + (this.session ? TAG_BYTES : 0));
    if (!bytes || !this.session) return bytes;
    const frame = bytes.subarray(0, length);
    const sender = this.side === "dialler" ? "acceptor" : "dialler";
    if (this.session.isNextFrame(sender, frame, bytes.subarray(length))) return frame;
    throw new MalformedFrame("it was not signed with the cluster-secret");
  }
}
