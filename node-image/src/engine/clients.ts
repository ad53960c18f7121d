import type { Socket } from "node:net";
import { type FrameLimits, MAX_ARGUMENTS } from "../protocol/frame.ts";
import { keepReading } from "../runtime/socket-internals.ts";
import type { ClientHost } from "./client-host.ts";
import { Client, type ClientKind } from "./client.ts";
import type { Pause } from "./pause.ts";

interface Needs extends ClientHost {
  readonly access: ClientHost["access"] & {
    connectionRefusal(socket: Socket): string | undefined;
    logInByCertificate(client: Client): void;
  };
  readonly pause: Pause;
}

/** How long a closing client may take to read its last replies. */
const LINGER_MS = 10_000;

/** All connected clients. */
export class Clients {
  readonly byId = new Map<number, Client>();
  limits: FrameLimits;
  /** What normal and subscribed clients held at the last `tend`. */
  memory = 0;
  /** When the latest CLIENT PAUSE runs out, on the monotonic clock. */
  pausedUntil = 0;
  private lastId = 0;
  private readonly engine: Needs;

  constructor(engine: Needs) {
    this.engine = engine;
    this.limits = this.configuredLimits();
    engine.config.onChange("proto-max-bulk-len", () => (this.limits = this.configuredLimits()));
  }

  /** Takes on a connection from a listener with `pauseOnConnect`. */
  accept(accepted: Socket, overUnixSocket = false): void {
    const { config, stats, access } = this.engine;
    const full = this.byId.size >= config.values.maxclients ? "ERR max number of clients reached" : undefined;
    const refusal = full ?? (overUnixSocket ? undefined : access.connectionRefusal(accepted));
    if (refusal !== undefined) {
      stats.rejectedConnections++;
      // Closing with unread input would reset the connection before the client has seen why.
      accepted.on("error", () => {}).end(`-${refusal}\r\n`);
      setTimeout(() => accepted.destroy(), 1000).unref();
      accepted.resume();
      return;
    }
    stats.connectionsReceived++;
    const socket = keepReading(accepted, (bytes, length) => client.input.receive(bytes, 0, length));
    socket.setNoDelay(true).setKeepAlive(config.values["tcp-keepalive"] > 0, config.values["tcp-keepalive"] * 1000);
    const client = this.add(socket, "normal");
    client.overUnixSocket = overUnixSocket;
    if (config.values["tls-auth-clients-user"] !== "off") access.logInByCertificate(client);
  }

  /** Lists a connection. The caller passes what it reads to `client.input.receive`. */
  add(socket: Socket, kind: ClientKind): Client {
    const client = new Client(this.engine, ++this.lastId, kind, socket);
    this.byId.set(client.id, client);
    client.onClose(() => this.byId.delete(client.id));
    socket.on("error", () => client.close());
    socket.on("close", () => client.close());
    // A client that has hung up must not be handed an element that it waits for.
    socket.on("end", () => (client.suspension ? client.close() : client.closeAfterReply()));
    return client;
  }

  /** An unlisted client without a socket. A trusted one replays the AOF; another leaves its replies in `reply`. */
  internal(trusted: boolean): Client {
    return new Client(this.engine, ++this.lastId, "internal", undefined, trusted);
  }

  /** Applies the idle timeout and the memory limits. */
  tend(now: number): void {
    this.memory = 0;
    for (const client of this.byId.values()) {
      if (client.suspension === undefined && now - client.lastActiveAt > 1000) client.call.shrink();
      if (client.kind !== "normal") continue;
      if (this.hasIdledOut(client, now)) client.close();
      else client.output.enforceLimit(now);
      this.memory += client.memory;
    }
    this.evictLargest();
  }

  private hasIdledOut(client: Client, now: number): boolean {
    const { timeout } = this.engine.config.values;
    if (client.closing) return now - client.lastActiveAt > LINGER_MS;
    const waits =
      client.suspension || client.subscriptions > 0 || client.monitoring || this.engine.pause.isHolding(client);
    return timeout > 0 && !waits && now - client.lastActiveAt > timeout * 1000;
  }

  private evictLargest(): void {
    const { config, stats, log } = this.engine;
    const setting = config.values["maxmemory-clients"];
    const limit = setting < 0 ? (config.values.maxmemory * -setting) / 100 : setting;
    if (limit === 0 || this.memory <= limit) return;
    const candidates = [...this.byId.values()].filter((client) => client.kind === "normal" && !client.noEvict);
    for (const client of candidates.sort((a, b) => b.memory - a.memory)) {
      if (this.memory <= limit || client.memory === 0) return;
      log.warn({ client: client.address, memory: client.memory }, "Closed a client to stay within maxmemory-clients");
      this.memory -= client.memory;
      stats.evictedClients++;
      client.close();
    }
  }

  private configuredLimits(): FrameLimits {
    return { maxArguments: MAX_ARGUMENTS, maxBulk: this.engine.config.values["proto-max-bulk-len"], excess: "invalid" };
  }
}
