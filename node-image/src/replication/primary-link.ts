import { once } from "node:events";
import type { Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { Client } from "../engine/client.ts";
import { RdbError, UnsupportedRdbError } from "../protocol/rdb/format.ts";
import { encodeCommand, RespWriter } from "../protocol/resp-writer.ts";
import { reasonOf } from "../protocol/thrown.ts";
import { writePromptly } from "../runtime/socket-internals.ts";
import type { Agreement } from "./core/replicator.ts";
import { loadFromPrimary } from "./full-sync.ts";
import { type Introduction, introduce, requestSync } from "./handshake.ts";
import type { ReplicationHost } from "./host.ts";
import { Inbox } from "./inbox.ts";
import { DurableOffset } from "./durable-offset.ts";

export interface PrimaryAddress {
  readonly host: string;
  readonly port: number;
  /** Its node ID, in a cluster. */
  readonly id: string | undefined;
}

/** In the words of ROLE. */
export type LinkState = "connect" | "connecting" | "handshake" | "sync" | "connected";

const FIRST_RETRY_MS = 50;
const PERMISSION_POLL_MS = 10;
const LAST_RETRY_MS = 1000;
/** Data that we cannot take costs the primary a snapshot on each try, so those come ever more rarely. */
const LAST_PENALTY_MS = 60_000;
/** Data of a kind that we can never hold stays there until someone removes it. */
const REFUSAL_MS = 60 * 60_000;
const FORGIVEN_AFTER_MS = 10 * 60_000;

/** A replica's connection to one primary. It dials again until it is closed. */
export class PrimaryLink {
  readonly address: PrimaryAddress;
  state: LinkState = "connect";
  /** On the monotonic clock. */
  lastHeardAt = 0;
  /** Why the primary's data cannot be held here, since the last try. */
  refusal: string | undefined = undefined;
  private durable = new DurableOffset();
  private socket: Socket | undefined;
  private client: Client | undefined;
  private bytesAtLastTick = 0;
  private acknowledgementDue = false;
  private retryMs = FIRST_RETRY_MS;
  private penaltyMs = 0;
  private penalizedAt = 0;
  private lastFailure = "";
  private pause = new AbortController();
  /** The commands of an unfinished transaction, which count only once it has run. */
  private readonly uncounted = new RespWriter();
  private readonly lifetime = new AbortController();
  private readonly node: ReplicationHost;

  constructor(node: ReplicationHost, address: PrimaryAddress) {
    this.node = node;
    this.address = address;
  }

  get bytesRead(): number {
    return this.socket?.bytesRead ?? 0;
  }

  get uncountedBytes(): number {
    return this.uncounted.length;
  }

  async run(): Promise<void> {
    while (!this.lifetime.signal.aborted) {
      const failure = await this.connect().catch((error: unknown) => error);
      this.socket?.destroy();
      if (!this.lifetime.signal.aborted) this.node.replication.handover.end(reasonOf(failure));
      if (this.lifetime.signal.aborted) return;
      this.enter("connect");
      if (failure instanceof UnsupportedRdbError) this.refusal = reasonOf(failure).replace(/ \(near byte \d+\)$/, "");
      this.report(reasonOf(failure));
      this.pause = new AbortController();
      await sleep(this.delayAfter(failure), undefined, { signal: this.pause.signal }).catch(() => {});
    }
  }

  /** No further command of this primary runs. */
  close(): void {
    this.enter("connect");
    this.lifetime.abort();
    this.client?.close();
    this.socket?.destroy();
    this.retryNow();
  }

  retryNow(): void {
    this.pause.abort();
  }

  acknowledgeSoon(): void {
    this.acknowledgementDue = true;
    this.node.outbox.request();
  }

  flush(): void {
    if (!this.acknowledgementDue || this.state !== "connected") return;
    this.acknowledgementDue = false;
    const { replication, persistence } = this.node;
    const durable = persistence.wantsWrites
      ? this.durable.advance(replication.offset, () => persistence.markDurability())
      : -1;
    const voucher = replication.isOwnCopyBehind ? undefined : replication.core.shard?.vouch(replication.offset);
    const extras = [...(durable < 0 ? [] : ["FACK", durable]), ...(voucher ? ["COPY", voucher] : [])];
    if (this.socket) writePromptly(this.socket, encodeCommand(["REPLCONF", "ACK", replication.offset, ...extras]));
  }

  /** Once a second. */
  tick(now: number): void {
    if (this.state === "connect") return;
    if (this.state !== "connected" && this.bytesRead !== this.bytesAtLastTick) this.lastHeardAt = now;
    this.bytesAtLastTick = this.bytesRead;
    if (now - this.lastHeardAt > this.node.config.values["repl-timeout"] * 1000) {
      this.socket?.destroy(new Error("nothing came within repl-timeout"));
    } else if (this.state === "sync") this.socket?.write("\n");
    else if (this.state === "connected") this.acknowledgeSoon();
  }

  /** One connection, from dialling to the reason for its end. */
  private async connect(): Promise<Error> {
    const { node, address } = this;
    const { signal } = this.lifetime;
    this.enter("connecting");
    const socket = node.transport.dial("replication", address.host, address.port, () => socket.emit("usable"));
    this.socket = socket.on("error", () => {});
    await once(socket, "usable", { signal });
    this.enter("handshake");
    const inbox = new Inbox(socket);
    await introduce(inbox, socket, this.introduction());
    const { core, handover } = node.replication;
    while (!core.maySync() && !socket.destroyed) await sleep(PERMISSION_POLL_MS, undefined, { signal });
    const agreement = await requestSync(inbox, socket, core.position, handover.state === "failover-in-progress");
    signal.throwIfAborted();
    handover.end();
    await this.synchronize(agreement, inbox, signal);
    if (socket.destroyed) return new Error("the connection was closed");
    return this.applyStream(socket, inbox.release());
  }

  private introduction(): Introduction {
    const { values } = this.node.config;
    return {
      user: values.masteruser,
      password: values.masterauth,
      port: values["replica-announce-port"] || (values["tls-replication"] && values["tls-port"]) || values.port,
      ip: values["replica-announce-ip"],
      primaryId: this.address.id,
      ownId: this.node.replication.notes.nodeId(),
    };
  }

  private async synchronize(agreement: Agreement, inbox: Inbox, signal: AbortSignal): Promise<void> {
    const { replication, log } = this.node;
    if (agreement.kind === "continue") {
      replication.synced(agreement);
      log.info({ primary: this.name, offset: replication.offset }, "Continuing from the primary's backlog");
    } else {
      this.enter("sync");
      log.info({ primary: this.name }, "Receiving a full copy of the primary's data");
      await loadFromPrimary(this.node, inbox, agreement, signal);
    }
  }

  private applyStream(socket: Socket, early: Buffer): Promise<Error> {
    const { replication, clients, config, persistence, propagation } = this.node;
    const client = (this.client = clients.add(socket, "primary"));
    client.database = propagation.streamDatabase;
    const { syncListeners } = persistence.aof.log;
    // Under `appendfsync always`, the acknowledgement that the primary asks for already follows the fsync.
    const onSync = (): void => {
      if (config.values.appendfsync !== "always") this.acknowledgeSoon();
    };
    syncListeners.add(onSync);
    client.onClose(() => syncListeners.delete(onSync));
    this.durable = new DurableOffset();
    this.refusal = undefined;
    const { promise, resolve } = Promise.withResolvers<Error>();
    const end = (reason: Error): void => {
      resolve(reason);
      client.close();
    };
    const receive = (chunk: Buffer): void => {
      if (this.state !== "connected" || socket.destroyed) return;
      this.lastHeardAt = replication.core.heardAt = performance.now();
      replication.counters.inputBytes += chunk.length;
      client.input.receive(chunk, 0, chunk.length);
      this.acknowledgementDue ||= replication.confirmsAll;
      this.node.outbox.request();
    };
    client.onClose(() => resolve(socket.errored ?? new Error("the connection was closed")));
    client.input.onProtocolError = (message) => end(new Error(`the primary broke the protocol: ${message}`));
    client.input.onCommand = (bytes, start, stop) => {
      if (client.call.count > 0 && client.call.error !== undefined) end(this.diverge(client));
      else this.count(client, bytes, start, stop);
    };
    this.uncounted.release();
    this.retryMs = FIRST_RETRY_MS;
    this.lastFailure = "";
    this.enter("connected");
    this.acknowledgeSoon();
    receive(early);
    socket.on("data", receive).resume();
    return promise;
  }

  private count({ call, transaction, database }: Client, bytes: Buffer, start: number, end: number): void {
    const { uncounted } = this;
    const { replication } = this.node;
    if (transaction) return uncounted.raw(bytes, start, end);
    if (uncounted.length > 0) {
      replication.core.history.append(uncounted.bytes, 0, uncounted.length);
      uncounted.release();
    }
    replication.core.history.append(bytes, start, end);
    this.node.propagation.streamDatabase = database;
    if (call.count === 2 && call.is(0, "PING")) replication.receiveNote(call.text(1));
  }

  private diverge({ call }: Client): Error {
    this.node.replication.core.diverged = true;
    // An unknown command's error quotes its arguments, which are the user's data.
    const error = call.error?.replace(/, with args.*/s, "");
    const command = call.keyword(0).slice(0, 40);
    this.node.log.error(
      { primary: this.name, command, error },
      "Cannot apply a command from the primary; this replica will not stand for election until it has a new full copy",
    );
    return new Divergence(`cannot apply ${command}`);
  }

  private enter(state: LinkState): void {
    const wasUp = this.state === "connected";
    this.state = state;
    this.lastHeardAt = performance.now();
    if (wasUp !== (state === "connected")) this.node.replication.linkChanged(!wasUp);
  }

  private delayAfter(failure: unknown): number {
    if (failure instanceof UnsupportedRdbError) return REFUSAL_MS;
    if (!(failure instanceof RdbError || failure instanceof Divergence)) {
      return (this.retryMs = Math.min(LAST_RETRY_MS, this.retryMs * 1.5));
    }
    const now = performance.now();
    if (now - this.penalizedAt > FORGIVEN_AFTER_MS) this.penaltyMs = 0;
    this.penalizedAt = now;
    return (this.penaltyMs = Math.min(LAST_PENALTY_MS, this.penaltyMs * 2 || LAST_RETRY_MS));
  }

  private report(reason: string): void {
    if (reason !== this.lastFailure) this.node.log.warn({ primary: this.name, reason }, "No link to the primary");
    this.lastFailure = reason;
  }

  private get name(): string {
    return `${this.address.host}:${this.address.port}`;
  }
}

class Divergence extends Error {}
