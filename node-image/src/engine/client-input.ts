import { borrowBuffer, returnBuffer } from "../protocol/buffer-pool.ts";
import { EMPTY } from "../protocol/bytes.ts";
import { type FrameLimits, INCOMPLETE, NO_LIMITS, ProtocolError } from "../protocol/frame.ts";
import type { Client } from "./client.ts";
import { readAhead } from "./read-ahead.ts";

const BEFORE_AUTH: FrameLimits = { maxArguments: 10, maxBulk: 16 * 1024, excess: "unauthenticated" };
const BUFFER_BEFORE_AUTH = 1024 * 1024;
/** Positions in a frame are 32-bit. */
const LARGEST_BUFFER = 2 ** 31 - 1;
/** Replies past this size leave between commands, rather than pile up for the end of the turn. */
const EARLY_FLUSH_BYTES = 256 * 1024;

/** Turns a client's bytes into commands. Whole commands run where they were read; only a remainder is copied. */
export class ClientInput {
  /** Hears of each command after it ran (see `client.call`), with the bytes that it came as. */
  onCommand: ((bytes: Buffer, start: number, end: number) => void) | undefined = undefined;
  /** Takes the place of the error reply and the closing. */
  onProtocolError: ((message: string) => void) | undefined = undefined;
  private kept: Buffer = EMPTY;
  private keptStart = 0;
  private keptEnd = 0;
  private held = false;
  private diverted: ((bytes: Buffer, start: number, end: number) => void) | undefined = undefined;
  private readonly client: Client;

  constructor(client: Client) {
    this.client = client;
  }

  /** Bytes received and not yet run. */
  get pending(): number {
    return this.keptEnd - this.keptStart;
  }

  get capacity(): number {
    return this.kept.length;
  }

  /** `bytes` is not referred to afterwards. */
  receive(bytes: Buffer, start: number, end: number): void {
    const { client } = this;
    if (client.closing) return;
    client.host.stats.netInputBytes += end - start;
    client.bytesIn += end - start;
    if (this.diverted !== undefined) {
      client.lastActiveAt = client.host.keyspace.now;
      this.diverted(bytes, start, end);
    } else if (this.keptEnd === 0) {
      const stop = this.run(bytes, start, end);
      if (stop < end) this.keep(bytes, stop, end);
    } else {
      this.keep(bytes, start, end);
      if (!this.held) this.resume();
    }
    if (client.host.heldReplies.isWaveFull) client.host.outbox.flush();
  }

  /** What comes from now on is no command. The other side must wait for the reply to the current one before it sends any. */
  divert(receive: (bytes: Buffer, start: number, end: number) => void): void {
    this.diverted = receive;
  }

  /** Runs what has been waiting. */
  resume(): void {
    this.held = false;
    if (this.keptEnd === 0) return;
    this.keptStart = this.run(this.kept, this.keptStart, this.keptEnd);
    if (this.keptStart < this.keptEnd) return;
    returnBuffer(this.kept);
    this.kept = EMPTY;
    this.keptStart = this.keptEnd = 0;
  }

  /** Returns the position of the first command that did not run. */
  private run(bytes: Buffer, start: number, end: number): number {
    const { client } = this;
    const { call, reply, host } = client;
    const { dispatcher } = host;
    dispatcher.readClocks();
    client.lastActiveAt = host.keyspace.now;
    let at = start;
    let seenUpTo = start;
    while (at < end && client.suspension === undefined && !client.closing) {
      if (at >= seenUpTo) seenUpTo = readAhead(host, client.database, bytes, at, end);
      const next = this.parse(bytes, at, end);
      if (next === INCOMPLETE) break;
      this.held = call.count > 0 && !dispatcher.dispatch(call);
      if (this.held) break;
      this.onCommand?.(bytes, at, next);
      at = next;
      if (reply.length > EARLY_FLUSH_BYTES) host.outbox.flush();
    }
    host.keyspace.lookahead.end();
    return at;
  }

  private parse(bytes: Buffer, start: number, end: number): number {
    const { client } = this;
    try {
      const limits = client.trusted
        ? NO_LIMITS
        : client.access.mustAuthenticate
          ? BEFORE_AUTH
          : client.host.clients.limits;
      return client.call.parse(bytes, start, end, limits);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.refuse(error.message);
      return INCOMPLETE;
    }
  }

  private refuse(message: string): void {
    const { client } = this;
    client.host.log.debug({ client: client.address }, `Protocol error: ${message}`);
    if (this.onProtocolError) {
      client.closing = true;
      return this.onProtocolError(message);
    }
    client.call.replyError(`ERR Protocol error: ${message}`);
    client.closeAfterReply();
  }

  private keep(bytes: Buffer, start: number, end: number): void {
    if (this.client.closing) return;
    const { pending } = this;
    const needed = pending + end - start;
    if (needed > this.bufferLimit) return this.refuse("the query buffer limit is exceeded");
    if (this.keptEnd + end - start > this.kept.length) {
      // Room is a multiple of what has arrived, never of what a length line promised.
      const larger = borrowBuffer(Math.min(LARGEST_BUFFER, needed * (needed < 1 << 20 ? 4 : 2)));
      this.kept.copy(larger, 0, this.keptStart, this.keptEnd);
      returnBuffer(this.kept);
      this.kept = larger;
      this.keptStart = 0;
      this.keptEnd = pending;
    }
    this.keptEnd += bytes.copy(this.kept, this.keptEnd, start, end);
  }

  private get bufferLimit(): number {
    const { client } = this;
    if (client.trusted) return LARGEST_BUFFER;
    if (client.access.mustAuthenticate) return BUFFER_BEFORE_AUTH;
    return Math.min(LARGEST_BUFFER, client.host.config.values["client-query-buffer-limit"]);
  }
}
