import type { Socket } from "node:net";
import type { OutputLimit } from "../config/directives/network.ts";
import { returnBuffer } from "../protocol/buffer-pool.ts";
import { copyOf } from "../protocol/bytes.ts";
import { descriptorOf, writeAtOnce } from "../runtime/socket-internals.ts";
import type { Client } from "./client.ts";

/** From this size on, a write that has to wait keeps its pooled buffer instead of a copy. */
const LARGE_WRITE = 32 * 1024;
const BEFORE_AUTH: OutputLimit = { hard: 64 * 1024, soft: 0, softSeconds: 0 };

/** Sends a client's replies, and closes a client that does not read them. */
export class ClientOutput {
  /** Whether it is on the outbox's list. */
  scheduled = false;
  /** Of earlier turns, waiting for confirmation. */
  heldBytes = 0;
  private overSoftLimitSince = 0;
  private readonly descriptor: number;
  private readonly client: Client;

  constructor(client: Client) {
    this.client = client;
    this.descriptor = client.socket ? descriptorOf(client.socket) : -1;
  }

  /** Bytes that the system has not taken yet. */
  get backlog(): number {
    return this.client.reply.length + this.heldBytes + (this.client.socket?.writableLength ?? 0);
  }

  flush(): void {
    const { client } = this;
    const { reply, host } = client;
    this.scheduled = false;
    const { length } = reply;
    const buffer = reply.take();
    if (host.heldReplies.active && host.heldReplies.holds(client, buffer, length)) return;
    this.send(buffer, length);
    this.finish();
  }

  /** Takes a pooled buffer. */
  send(buffer: Buffer, length: number): void {
    const { socket, closed } = this.client;
    if (socket === undefined || closed || length === 0) returnBuffer(buffer);
    else this.write(socket, buffer, length);
  }

  /** Closes a client that was to be closed after its last reply. */
  finish(): void {
    const { client } = this;
    if (!client.closing || client.closed || this.scheduled) return;
    if (client.socket) client.socket.end(() => client.close());
    else client.close();
  }

  /** Applies `client-output-buffer-limit`. */
  enforceLimit(now: number): void {
    const { client, backlog } = this;
    const { hard, soft, softSeconds } = this.limit;
    if (soft === 0 || backlog < soft) this.overSoftLimitSince = 0;
    else this.overSoftLimitSince ||= now;
    const tooLong = this.overSoftLimitSince > 0 && now - this.overSoftLimitSince > softSeconds * 1000;
    if (!tooLong && (hard === 0 || backlog < hard)) return;
    client.host.log.warn({ client: client.address, backlog }, "Closed a client that is past its output buffer limit");
    client.host.stats.outputLimitDisconnections++;
    client.close();
  }

  private get limit(): OutputLimit {
    const { client } = this;
    const limits = client.host.config.values["client-output-buffer-limit"];
    if (client.kind === "replica") return limits.replica;
    if (client.subscriptions > 0 || client.monitoring) return limits.pubsub;
    return client.access.mustAuthenticate ? BEFORE_AUTH : limits.normal;
  }

  private write(socket: Socket, buffer: Buffer, length: number): void {
    this.client.host.stats.netOutputBytes += length;
    this.client.bytesOut += length;
    if (length >= LARGE_WRITE) socket.write(buffer.subarray(0, length), () => returnBuffer(buffer));
    else {
      const written = writeAtOnce(socket, buffer, length, this.descriptor);
      if (written < length) socket.write(copyOf(buffer, written, length));
      returnBuffer(buffer);
      if (written === length) return;
    }
    this.enforceLimit(this.client.host.keyspace.now);
  }
}
