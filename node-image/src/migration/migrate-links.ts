import type { Socket } from "node:net";
import { encodeCommand } from "../protocol/resp-writer.ts";
import { Inbox } from "../replication/inbox.ts";
import type { Transport } from "../runtime/tls/transport.ts";

const IDLE_MS = 10_000;
const MAX_IDLE_CONNECTIONS = 64;
const UNREACHABLE = "IOERR error or timeout connecting to the client";

export interface MigrationTarget {
  readonly host: string;
  readonly port: number;
  readonly database: number;
  /** The arguments of AUTH, if any. */
  readonly credentials: readonly string[];
  /** For each wait: to connect, and for any progress after that. */
  readonly timeoutMs: number;
}

export interface Delivery {
  /** The target's reply to each command that it answered. */
  readonly replies: readonly string[];
  /** The error for the client, if not all were. */
  readonly failure: string | undefined;
}

/** One connection to a target, used by one MIGRATE at a time. */
class Connection {
  readonly socket: Socket;
  readonly inbox: Inbox;
  connected = false;
  timedOut = false;

  constructor(transport: Transport, { host, port }: MigrationTarget) {
    this.socket = transport.dial("cluster", host, port, () => (this.connected = true));
    this.socket.on("error", () => {});
    this.socket.on("timeout", () => {
      this.timedOut = true;
      this.socket.destroy();
    });
    this.inbox = new Inbox(this.socket);
  }

  /** Gives fewer replies than `count` when the connection fails. */
  async exchange(commands: Buffer, count: number): Promise<string[]> {
    const replies: string[] = [];
    this.socket.write(commands);
    await this.inbox.lines(count, replies).catch(() => {});
    return replies;
  }

  get failure(): string {
    return this.connected ? "IOERR error or timeout reading to target instance" : UNREACHABLE;
  }
}

/** The connections that MIGRATE keeps to its targets. Each is authenticated once, for one set of credentials. */
export class MigrationLinks {
  private readonly idle = new Map<string, Connection>();
  private readonly transport: Transport;

  constructor(transport: Transport) {
    this.transport = transport;
  }

  get size(): number {
    return this.idle.size;
  }

  /** Sends `count` commands in one batch. Never rejects. */
  async deliver(target: MigrationTarget, commands: Buffer, count: number): Promise<Delivery> {
    const { host, port } = target;
    if (host === "" || !Number.isInteger(port) || port < 1 || port > 65535)
      return { replies: [], failure: UNREACHABLE };
    const name = JSON.stringify([host, port, target.database, target.credentials]);
    const kept = this.idle.get(name);
    const reused = kept?.socket.destroyed ? undefined : kept;
    this.idle.delete(name);
    const connection = reused ?? new Connection(this.transport, target);
    connection.socket.setTimeout(target.timeoutMs);
    const failure = reused ? undefined : await prepare(connection, target);
    if (failure !== undefined) {
      connection.socket.destroy();
      return { replies: [], failure };
    }
    const replies = await connection.exchange(commands, count);
    if (replies.length === count) {
      this.keep(name, connection);
      return { replies, failure: undefined };
    }
    connection.socket.destroy();
    // The target may have closed it while it lay idle.
    const wasDead = reused && replies.length === 0 && !connection.timedOut;
    return wasDead ? this.deliver(target, commands, count) : { replies, failure: connection.failure };
  }

  private keep(name: string, connection: Connection): void {
    for (const [other, { socket }] of this.idle) if (socket.destroyed) this.idle.delete(other);
    if (this.idle.has(name) || this.idle.size >= MAX_IDLE_CONNECTIONS) connection.socket.destroy();
    else this.idle.set(name, connection);
    connection.socket.setTimeout(IDLE_MS);
  }
}

/** Waits for the answers before any key is sent, so that none lands in the wrong database. */
async function prepare(connection: Connection, { credentials, database }: MigrationTarget) {
  const commands = [...(credentials.length > 0 ? [["AUTH", ...credentials]] : []), ["SELECT", database]];
  const replies = await connection.exchange(Buffer.concat(commands.map(encodeCommand)), commands.length);
  return targetError(replies) ?? (replies.length < commands.length ? connection.failure : undefined);
}

export function targetError(replies: readonly string[]): string | undefined {
  const refusal = replies.find((reply) => reply !== "+OK");
  return refusal && `ERR Target instance replied with error: ${refusal.slice(1)}`;
}
