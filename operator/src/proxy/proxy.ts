import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer, type Server, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { createServer as createTlsServer, type SecureContextOptions, type Server as TlsServer } from "node:tls";
import { trimBuffers } from "../../../node-image/src/protocol/buffer-pool.ts";
import { codeOf, reasonOf } from "../../../node-image/src/protocol/thrown.ts";
import { sniffTls } from "../../../node-image/src/runtime/socket-internals.ts";
import type { Log } from "../topology/journal.ts";
import type { Endpoint } from "../topology/platform.ts";
import { Client, type Front } from "./client/client.ts";
import type { Session } from "./client/session.ts";
import { Backend } from "./cluster/backend.ts";
import type { NodeAccess } from "./cluster/surveyor.ts";
import { dispatch } from "./commands/dispatch.ts";

const TICK_MS = 100;
const TICKS_PER_TRIM = 50;
const HANDSHAKE_MS = 10_000;
/** In a drain, for how long a blocked command may still be served. */
const BLOCKED_GRACE_MS = 3000;

export interface ProxyOptions {
  /** This and `certificate` are asked for again and again, and give the same object until something has changed. */
  readonly access: () => NodeAccess;
  /** With it, clients connect with TLS. With a `ca` in it, they must show a certificate of that CA. */
  readonly certificate?: (() => SecureContextOptions) | undefined;
  /** With a `certificate`, whether clients may also connect without TLS. */
  readonly allowPlaintext?: boolean | undefined;
  /** An address, or * for all. */
  readonly bind: string;
  readonly port: number;
  /** What cluster clients are told to connect to, in place of the address on which their connection arrived. */
  readonly announce?: Endpoint | undefined;
  readonly timeoutMs: number;
  readonly maxClients: number;
  /** The most that all clients together may have buffered. */
  readonly bufferBytes: number;
  readonly log: Log;
}

/** One address for a whole cluster. */
export class Proxy implements Front {
  readonly backend: Backend;
  readonly log: Log;
  readonly announce: Endpoint | undefined;
  readonly sessions = new Map<number, Session>();
  readonly counts = { accepted: 0, dropped: 0, bufferedBytes: 0 };
  readonly dispatch = dispatch;
  readonly #options: ProxyOptions;
  readonly #clients = new Set<Client>();
  #server: Server | undefined;
  #handshaker: TlsServer | undefined;
  #certificate: SecureContextOptions | undefined;
  #timer: NodeJS.Timeout | undefined;
  #ticks = 0;
  /** Proxies begin far apart, so that an ID from one is not taken for a client of another. */
  #lastId = randomInt(2 ** 30);

  constructor(options: ProxyOptions) {
    this.#options = options;
    this.log = options.log;
    this.announce = options.announce;
    this.backend = new Backend(options.access, options.timeoutMs, options.log);
  }

  get isListening(): boolean {
    return this.#server?.listening === true;
  }

  /** Waits until the cluster can be read, and then listens. */
  async start(signal: AbortSignal): Promise<void> {
    const { map, surveyor } = this.backend;
    const server = this.#createServer();
    for (await surveyor.refresh(); !map.home; await surveyor.refresh()) await sleep(TICK_MS, undefined, { signal });
    const { bind, port } = this.#options;
    const host = bind === "*" ? undefined : bind;
    await once(server.listen({ host, port, backlog: 4096 }), "listening").catch((error: unknown) => {
      throw new Error(
        `cannot listen on port ${port} of ${bind} (${codeOf(error)}); choose another with --port or --bind`,
      );
    });
    // A failed accept, for want of descriptors, costs only that connection.
    this.#server = server.on("error", (error) => this.log.warn({ reason: error.message }, "A client was not accepted"));
    this.#timer = setInterval(() => this.#tick(), TICK_MS);
  }

  /** Takes no more clients or commands, answers those that have started, and closes. */
  async drain(): Promise<void> {
    this.#server?.close();
    for (const client of this.#clients) client.leave();
    const began = performance.now();
    while (this.#clients.size > 0 && performance.now() - began < this.#options.timeoutMs) {
      await sleep(10);
      if (performance.now() - began < BLOCKED_GRACE_MS) continue;
      for (const client of this.#clients) if (client.session.pipeline.isBlocked) client.hangUp();
    }
    for (const client of this.#clients) client.close();
    clearInterval(this.#timer);
    this.backend.links.close();
  }

  closed(client: Client): void {
    this.#clients.delete(client);
  }

  #createServer(): Server {
    const common = { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 };
    const accept = (socket: Socket) => this.#accept(socket);
    const certificate = (this.#certificate = this.#options.certificate?.());
    if (!certificate) return createServer({ ...common, pauseOnConnect: true }, accept);
    const requestCert = certificate.ca !== undefined;
    const tls = createTlsServer({ ...common, ...certificate, requestCert, handshakeTimeout: HANDSHAKE_MS }, accept);
    this.#handshaker = tls.on("tlsClientError", (_, socket) => socket.destroy());
    const sniff = (socket: Socket) => sniffTls(socket, () => tls.emit("connection", socket), accept);
    const server = this.#options.allowPlaintext ? createServer(common, sniff) : tls;
    // Unfinished handshakes are no clients yet, and need a limit of their own.
    server.maxConnections = 2 * this.#options.maxClients;
    return server;
  }

  #accept(socket: Socket): void {
    this.counts.accepted++;
    if (this.#clients.size < this.#options.maxClients) {
      this.#clients.add(new Client(++this.#lastId, socket, this));
    } else {
      socket.on("error", () => undefined).end("-ERR max number of clients reached\r\n", () => socket.destroy());
    }
  }

  #tick(): void {
    this.backend.tick(performance.now());
    this.#limitBuffers();
    this.#renewCertificate();
    if (++this.#ticks % TICKS_PER_TRIM === 0) trimBuffers();
  }

  #limitBuffers(): void {
    let total = 0;
    for (const client of this.#clients) {
      if (client.isSlowSubscriber) this.#drop(client, "it does not read its messages");
      else total += client.bufferedBytes;
    }
    if (total > this.#options.bufferBytes) {
      for (const client of [...this.#clients].sort((a, b) => b.bufferedBytes - a.bufferedBytes)) {
        if (total <= this.#options.bufferBytes) break;
        total -= client.bufferedBytes;
        this.#drop(client, "the buffers are full, and it has the most in them");
      }
    }
    this.counts.bufferedBytes = total;
  }

  #drop(client: Client, reason: string): void {
    this.counts.dropped++;
    this.log.warn({ client: client.address, bytes: client.bufferedBytes, reason }, "Closing a client");
    client.close();
  }

  #renewCertificate(): void {
    const certificate = this.#options.certificate?.();
    if (!certificate || certificate === this.#certificate) return;
    this.#certificate = certificate;
    try {
      this.#handshaker?.setSecureContext(certificate);
      this.log.info({}, "Presenting a new certificate");
    } catch (error) {
      this.log.warn({ reason: reasonOf(error) }, "The new certificate cannot be used, and the old one stays");
    }
  }
}
