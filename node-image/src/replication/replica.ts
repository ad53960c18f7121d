import type { Client } from "../engine/client.ts";
import type { Outbox } from "../engine/outbox.ts";
import type { Basics } from "../engine/seams.ts";
import { writePromptly } from "../runtime/socket-internals.ts";
import type { Backlog } from "./core/backlog.ts";
import { Follower } from "./core/followers.ts";
import { THIS_MACHINE } from "./surroundings.ts";
import type { Dialect } from "../protocol/rdb/format.ts";

interface Needs extends Basics {
  readonly outbox: Outbox;
  readonly replication: { readonly offset: number; readonly counters: { outputBytes: number } };
}

/** More than this stays in the shared backlog rather than in the socket's queue. */
const QUEUED_BYTES = 1024 * 1024;

/** A connection that replicates from this node, or that only wants a snapshot. */
export class Replica extends Follower {
  readonly client: Client;
  ip: string;
  port = 0;
  readonly capabilities = new Set<"eof" | "psync2">();
  /** Valkey names its version, and Redis does not. */
  dialect: Dialect = "redis";
  /** How far its AOF has the stream on disk. */
  durableOffset = -1;
  /** Its ID in the cluster, if it is a node of ours that knows slot moves. */
  nodeId: string | undefined = undefined;
  snapshotOnly = false;
  functionsOnly = false;
  private overSoftLimitSince = 0;
  private readonly node: Needs;
  private readonly afterWrite = (): void => {
    const { replication, outbox } = this.node;
    if (this.position !== replication.offset) outbox.request();
  };

  constructor(node: Needs, client: Client) {
    super(THIS_MACHINE.now);
    this.node = node;
    this.client = client;
    this.ip = client.socket?.remoteAddress ?? "";
  }

  /** The earliest position that the backlog must keep for it. */
  get retained(): number {
    return this.position === undefined ? Infinity : this.position - (this.client.socket?.writableLength ?? 0);
  }

  /** Resolves when the system has taken the bytes, or the connection has closed. */
  write(bytes: Buffer | string): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const done = (): void => {
      this.progressAt = performance.now();
      resolve();
    };
    if (this.prepareFor(bytes)) this.client.socket?.write(bytes, done);
    else done();
    return promise;
  }

  sendStream(backlog: Backlog): void {
    const { socket } = this.client;
    if (!this.online || this.position === undefined || !socket?.writable) return;
    while (this.position < backlog.end && socket.writableLength < QUEUED_BYTES) {
      const bytes = backlog.read(this.position);
      this.position += bytes.length;
      if (this.prepareFor(bytes)) writePromptly(socket, bytes, this.afterWrite);
    }
  }

  /** Applies `client-output-buffer-limit`, which is never tighter than the backlog that is kept anyway. */
  enforceLimit(end: number): void {
    const { config, stats, keyspace } = this.node;
    const { hard, soft, softSeconds } = config.values["client-output-buffer-limit"].replica;
    const unsent = end - this.retained;
    const exceeds = (limit: number) => limit > 0 && unsent > Math.max(limit, config.values["repl-backlog-size"]);
    this.overSoftLimitSince = exceeds(soft) ? this.overSoftLimitSince || keyspace.now : 0;
    const tooLong = this.overSoftLimitSince > 0 && keyspace.now - this.overSoftLimitSince > softSeconds * 1000;
    if (!tooLong && !exceeds(hard)) return;
    stats.outputLimitDisconnections++;
    this.drop(`${unsent} unsent bytes are past client-output-buffer-limit`);
  }

  drop(reason: string): void {
    if (this.client.closed) return;
    this.node.log.warn({ replica: `${this.ip}:${this.port}`, reason }, "Closed the link to a replica");
    this.client.close();
  }

  /** Says whether the bytes can be written. */
  private prepareFor(bytes: Buffer | string): boolean {
    const { client } = this;
    if (client.reply.length > 0) client.output.flush();
    if (client.closed || !client.socket?.writable) return false;
    this.node.replication.counters.outputBytes += bytes.length;
    return true;
  }
}
