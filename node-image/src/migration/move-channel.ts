import type { Socket } from "node:net";
import { returnBuffer } from "../protocol/buffer-pool.ts";
import { encodeCommand, RespWriter } from "../protocol/resp-writer.ts";
import { reasonOf } from "../protocol/thrown.ts";
import { formatStatement, type Message, parseMessage } from "./core/move.ts";
import type { Channel } from "./core/surroundings.ts";

/** A frame is one of these bytes, a 32-bit length, and that many bytes. */
const Frame = { message: 1, commands: 2, receipt: 3 } as const;
const HEADER_BYTES = 5;
const LONGEST_TEXT = 256 * 1024;
/** How long a closed channel may take to deliver its last words. */
const LINGER_MS = 2000;
const SLICE_MS = 4;

export interface ChannelEvents {
  /** A long script is half done, and nothing may touch the keys before its end. */
  readonly isBusy: boolean;
  whenIdle(work: () => void): void;
  onMessage(channel: MoveChannel, message: Message): void;
  onClosed(channel: MoveChannel, reason: string): void;
  /** It has something for the next `flush`. */
  onPending(channel: MoveChannel): void;
}

/**
 * A connection between the two primaries of a move. It begins as a client's, and `REPLCONF SYNCSLOTS` turns it over to
 * frames: the core's messages, commands that carry the keys, and receipts for how many bytes of those were applied.
 */
export class MoveChannel implements Channel {
  /** The source's hooks: to get its keys out ahead of a message, and to hear that there is room for more. */
  beforeMessage = (): void => {};
  onReceipt = (): void => {};
  /** The target's. The bytes are valid only during the call, and may end in the middle of a command. */
  onCommands: ((bytes: Buffer, start: number, end: number) => void) | undefined = undefined;
  /** The bytes of commands that have been sent and not yet applied. */
  unapplied = 0;
  isClosed = false;
  private readonly pending = new RespWriter();
  /** The replies to the opening commands that have yet to come. */
  private repliesDue: number;
  /** The start of a header, a text or a reply that has not come whole. */
  private partial = "";
  /** Input that has to wait for a later turn, and the time that input has taken since the last such wait. */
  private readonly backlog: Buffer[] = [];
  private spentMs = 0;
  private kind = 0;
  private left = 0;
  private readonly socket: Socket;
  private readonly events: ChannelEvents;

  /** With `opening`, we have dialled, and send these commands first. Otherwise the caller passes input to `receive`. */
  constructor(socket: Socket, events: ChannelEvents, opening: readonly (readonly string[])[] = []) {
    this.socket = socket;
    this.events = events;
    this.repliesDue = opening.length;
    socket.on("error", () => {});
    socket.on("close", () => this.noteClosing());
    if (opening.length === 0) return;
    socket.on("data", (chunk: Buffer) => this.receive(chunk, 0, chunk.length));
    socket.write(Buffer.concat(opening.map(encodeCommand)));
  }

  send(message: Message): void {
    this.beforeMessage();
    this.sendText(Frame.message, formatStatement(message));
  }

  sendCommands(bytes: Buffer, length: number): void {
    this.unapplied += length;
    this.frame(Frame.commands, bytes, length);
  }

  sendReceipt(count: number): void {
    this.sendText(Frame.receipt, String(count));
  }

  close(): void {
    this.isClosed = true;
    this.events.onPending(this);
  }

  /** Nothing leaves but here, once the node's files have what it tells of. */
  flush(): void {
    const { socket, pending } = this;
    if (this.repliesDue === 0 && pending.length > 0 && socket.writable) {
      const { length } = pending;
      const bytes = pending.take();
      socket.write(bytes.subarray(0, length), () => returnBuffer(bytes));
    }
    if (!this.isClosed || socket.writableEnded) return;
    socket.end();
    setTimeout(() => socket.destroy(), LINGER_MS).unref();
  }

  receive(bytes: Buffer, start: number, end: number): void {
    const stop = this.backlog.length > 0 || this.events.isBusy ? start : this.read(bytes, start, end);
    if (stop === end || this.backlog.push(Buffer.from(bytes.subarray(stop, end))) > 1) return;
    this.socket.pause();
    this.readBacklogSoon();
  }

  private readBacklogSoon(): void {
    const readOn = (): void => {
      const { backlog } = this;
      const bytes = backlog[0]!;
      this.spentMs = 0;
      backlog[0] = bytes.subarray(this.read(bytes, 0, bytes.length));
      if (backlog[0].length === 0) backlog.shift();
      if (backlog.length > 0) this.readBacklogSoon();
      else this.socket.resume();
    };
    setImmediate(() => this.events.whenIdle(readOn));
  }

  /** Says how far it came. It stops after a slice, or a fast source would keep the target from its clients. */
  private read(bytes: Buffer, start: number, end: number): number {
    const began = performance.now() - this.spentMs;
    try {
      for (let at = start; at < end && !this.isClosed;) {
        if (this.repliesDue > 0) at = this.readReply(bytes, at, end);
        else at = this.left > 0 ? this.readBody(bytes, at, end) : this.readHeader(bytes, at, end);
        this.spentMs = performance.now() - began;
        if (this.spentMs > SLICE_MS) return at;
      }
    } catch (error) {
      this.fail(reasonOf(error));
    }
    return end;
  }

  private readReply(bytes: Buffer, start: number, end: number): number {
    const lineEnd = bytes.subarray(0, end).indexOf(0x0a, start);
    this.partial += bytes.toString("latin1", start, lineEnd < 0 ? end : lineEnd);
    if (lineEnd < 0 && this.partial.length < LONGEST_TEXT) return end;
    if (!this.partial.startsWith("+")) {
      // An unknown command's error quotes its arguments.
      const answer = this.partial
        .slice(1, 200)
        .replace(/, with args.*/s, "")
        .trim();
      throw new Error(`the other node takes no atomic slot moves from this one: ${answer}`);
    }
    this.partial = "";
    if (--this.repliesDue === 0) this.events.onPending(this);
    return lineEnd + 1;
  }

  private readHeader(bytes: Buffer, start: number, end: number): number {
    const stop = Math.min(end, start + HEADER_BYTES - this.partial.length);
    this.partial += bytes.toString("latin1", start, stop);
    if (this.partial.length < HEADER_BYTES) return stop;
    const header = Buffer.from(this.partial, "latin1");
    [this.kind, this.left, this.partial] = [header[0]!, header.readUInt32LE(1), ""];
    const isText = this.kind === Frame.message || this.kind === Frame.receipt;
    if (isText ? this.left > LONGEST_TEXT : this.kind !== Frame.commands || !this.onCommands) {
      throw new Error("the other node broke the protocol");
    }
    return stop;
  }

  private readBody(bytes: Buffer, start: number, end: number): number {
    const stop = Math.min(end, start + this.left);
    this.left -= stop - start;
    if (this.kind === Frame.commands) this.onCommands?.(bytes, start, stop);
    else this.partial += bytes.toString("latin1", start, stop);
    if (this.left > 0 || this.kind === Frame.commands) return stop;
    const text = this.partial;
    this.partial = "";
    if (this.kind === Frame.message) this.events.onMessage(this, parseMessage(text));
    else {
      this.unapplied -= Number(text) || 0;
      this.onReceipt();
    }
    return stop;
  }

  private sendText(kind: number, text: string): void {
    this.frame(kind, Buffer.from(text, "latin1"), text.length);
  }

  private frame(kind: number, bytes: Buffer, length: number): void {
    if (this.isClosed || length === 0) return;
    const header = Buffer.allocUnsafe(HEADER_BYTES);
    header.writeUInt32LE(length, header.writeUInt8(kind));
    this.pending.raw(header);
    this.pending.raw(bytes, 0, length);
    this.events.onPending(this);
  }

  /** The other side's last words come first. */
  private noteClosing(): void {
    const { errored } = this.socket;
    if (this.backlog.length > 0) setTimeout(() => this.noteClosing(), SLICE_MS);
    else this.fail(errored ? reasonOf(errored) : "the connection was closed");
  }

  private fail(reason: string): void {
    const wasOpen = !this.isClosed;
    this.isClosed = true;
    this.socket.destroy();
    if (wasOpen) this.events.onClosed(this, reason);
  }
}
