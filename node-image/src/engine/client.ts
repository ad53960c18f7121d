import type { Socket } from "node:net";
import { RespWriter } from "../protocol/resp-writer.ts";
import { ClientAccess } from "./acl/client-access.ts";
import { ClientCall } from "./client-call.ts";
import type { ClientHost } from "./client-host.ts";
import { ClientInput } from "./client-input.ts";
import { ClientOutput } from "./client-output.ts";
import type { Command } from "./command.ts";
import type { Suspension } from "./suspension.ts";
import type { Transaction } from "./transaction.ts";

/** "primary" is our link to our primary, "replica" a replica's link to us, and "internal" has no socket. */
export type ClientKind = "normal" | "replica" | "primary" | "internal";

/** The state of one connection, or of a source of commands that acts like one. */
export class Client {
  readonly host: ClientHost;
  readonly id: number;
  readonly socket: Socket | undefined;
  kind: ClientKind;
  /** Its commands ran once already, on the primary or before a restart: none is refused, and none is answered. */
  readonly trusted: boolean;
  /** What is written here goes out at the end of this turn of the event loop. */
  readonly reply: RespWriter;
  readonly call: ClientCall;
  readonly input: ClientInput;
  readonly output: ClientOutput;
  readonly access: ClientAccess;

  name = "";
  readonly library = { name: "", version: "" };
  bytesIn = 0;
  bytesOut = 0;
  commandsRun = 0;
  readonly createdAt = Date.now();
  lastActiveAt = this.createdAt;
  lastCommand: Command | undefined = undefined;
  /** "skip" drops the reply to the next command. */
  replyMode: "on" | "off" | "skip" = "on";
  /** The database that SELECT chose. */
  database = 0;
  /** CLIENT NO-TOUCH. */
  leavesKeysUntouched = false;
  /** ASKING and READONLY. */
  asking = false;
  readsFromReplica = false;
  /** Channels, patterns and shard channels together. */
  subscriptions = 0;
  monitoring = false;
  noEvict = false;
  /** CLIENT CAPA redirect, and CLIENT IMPORT-SOURCE. */
  followsRedirects = false;
  isImportSource = false;
  overUnixSocket = false;
  transaction: Transaction | undefined = undefined;
  /** Runs the commands of its transactions. */
  queuedCall: ClientCall | undefined = undefined;
  suspension: Suspension | undefined = undefined;
  /** The replication offset after its last command, for WAIT. */
  writeOffset = 0;
  /** No more of its commands are run. */
  closing = false;
  closed = false;

  private laterPushes: RespWriter | undefined = undefined;
  private closeListeners: (() => void)[] = [];

  /** Use `Clients.add` for one with a socket. */
  constructor(host: ClientHost, id: number, kind: ClientKind, socket?: Socket, trusted = kind === "primary") {
    this.host = host;
    this.id = id;
    this.kind = kind;
    this.socket = socket;
    this.trusted = trusted;
    this.reply = new RespWriter(socket && !trusted ? () => host.outbox.schedule(this) : undefined);
    this.call = new ClientCall(this);
    this.input = new ClientInput(this);
    this.output = new ClientOutput(this);
    this.access = new ClientAccess(host.access.defaultUser, socket !== undefined && !trusted);
  }

  get address(): string {
    return this.formatAddress(this.socket?.remoteAddress, this.socket?.remotePort);
  }

  get localAddress(): string {
    return this.formatAddress(this.socket?.localAddress, this.socket?.localPort);
  }

  /** The bytes that it makes the node hold. */
  get memory(): number {
    return this.input.capacity + this.output.backlog + (this.transaction?.bytes ?? 0);
  }

  /** Where to write a message that is no reply. It never lands in the middle of one. */
  get pushes(): RespWriter {
    if (this.host.dispatcher.current !== this && this.host.busy.client !== this) return this.reply;
    this.laterPushes ??= new RespWriter();
    this.laterPushes.protocol = this.reply.protocol;
    return this.laterPushes;
  }

  deliverPushes(): void {
    const pushes = this.laterPushes;
    if (pushes === undefined) return;
    this.laterPushes = undefined;
    this.reply.raw(pushes.bytes, 0, pushes.length);
    pushes.release();
  }

  /** Leaves MULTI, if in one, and drops all watches. */
  discardTransaction(): void {
    this.transaction = undefined;
    this.host.watches.unwatch(this);
  }

  /** Leaves MULTI, MONITOR, tracking and every subscription. */
  leaveModes(): void {
    this.discardTransaction();
    this.host.diagnostics.monitors.remove(this);
    this.host.tracking.disable(this);
    if (this.subscriptions > 0) this.host.pubsub.forget(this);
  }

  onClose(listener: () => void): void {
    this.closeListeners.push(listener);
  }

  closeAfterReply(): void {
    this.closing = true;
    this.host.outbox.schedule(this);
  }

  /** Closes it, but if it is the one whose command is running, only after the reply. */
  kill(): void {
    if (this.host.dispatcher.current === this) this.closeAfterReply();
    else this.close();
  }

  close(): void {
    if (this.closed) return;
    this.closed = this.closing = true;
    this.socket?.destroy();
    this.suspension?.stopWaiting();
    this.leaveModes();
    this.host.pause.forget(this);
    for (const listener of this.closeListeners.splice(0)) listener();
  }

  private formatAddress(ip: string | undefined, port = 0): string {
    if (ip === undefined) return this.overUnixSocket ? `${this.host.config.values.unixsocket}:0` : "";
    return ip.includes(":") ? `[${ip}]:${port}` : `${ip}:${port}`;
  }
}
