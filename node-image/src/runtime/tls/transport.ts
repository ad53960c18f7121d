import { connect, isIP, type Socket } from "node:net";
import type { SecureContext, Server as TlsServer } from "node:tls";
import type { Config } from "../../config/config.ts";
import { directiveNames } from "../../config/directives/index.ts";
import { reasonOf } from "../../protocol/thrown.ts";
import type { Logger } from "../log.ts";
import { sniffTls } from "../socket-internals.ts";
import { type Credentials, readCredentials } from "./credentials.ts";
import { acceptedOn, dialsTls, needsCertificate } from "./mode.ts";

const RELOAD_INTERVAL_MS = 2000;
const HANDSHAKE_TIMEOUT_MS = 10_000;

const loadTls = () => process.getBuiltinModule("node:tls");

type OnSocket = (socket: Socket) => void;

interface Loaded {
  readonly credentials: Credentials;
  readonly dialling: SecureContext;
}

/** Opens and accepts connections, with TLS where the configuration asks for it. There is no fallback to plain text. */
export class Transport {
  readonly #config: Config;
  readonly #log: Logger;
  #loaded: Loaded | undefined;
  #watch: NodeJS.Timeout | undefined;
  #lastFailure = "";

  /** Throws one clear line when TLS is configured and its files are unusable. */
  constructor(config: Config, log: Logger) {
    this.#config = config;
    this.#log = log;
    const configure = (): void => this.#configure();
    for (const name of directiveNames) if (name.startsWith("tls-")) config.onChange(name, configure);
    configure();
  }

  /**
   * Connects to a peer; `cluster` covers the bus and MIGRATE. `onReady` runs once the peer is connected and, under TLS,
   * verified. Failures come as the socket's `error` event.
   */
  dial(purpose: "cluster" | "replication", host: string, port: number, onReady: () => void): Socket {
    const { values } = this.#config;
    const source = values["bind-source-addr"];
    const options = { host, port, ...(source === "" ? {} : { localAddress: source }) };
    if (!dialsTls(values, purpose)) return connect(options, onReady).setNoDelay(true);
    const secureOptions = {
      ...options,
      ...(isIP(host) ? {} : { servername: host }),
      secureContext: this.#current().dialling,
      rejectUnauthorized: true,
      // As in Redis, a peer is whoever holds a certificate from the authority: addresses change, certificates do not.
      checkServerIdentity: () => undefined,
    };
    return loadTls().connect(secureOptions, onReady).setNoDelay(true);
  }

  /**
   * A connection listener for `net.createServer`, which hands each socket to `onReady`, after its TLS handshake if it
   * has one. `cluster` is mutual TLS under `tls-cluster`. `tls-mode` overrides both that and `isTlsPort`.
   */
  acceptor(purpose: "client" | "cluster", onReady: OnSocket, isTlsPort = false): OnSocket {
    let built: { from: Loaded; server: TlsServer } | undefined;
    const shakeHands: OnSocket = (socket) => {
      const loaded = this.#current();
      if (built?.from !== loaded) built = { from: loaded, server: this.#handshaker(purpose, loaded, onReady) };
      built.server.emit("connection", socket);
    };
    const accepted = () => {
      const { values } = this.#config;
      return acceptedOn(values, purpose === "cluster" ? values["tls-cluster"] : isTlsPort);
    };
    // The mode may have changed while the first bytes were awaited.
    const unlessRefused: OnSocket = (socket) => (accepted() === "tls" ? void socket.destroy() : onReady(socket));
    return (socket) => {
      if (accepted() === "both") sniffTls(socket, shakeHands, unlessRefused);
      else (accepted() === "tls" ? shakeHands : onReady)(socket);
    };
  }

  /** When the certificate in use runs out, in Unix seconds. */
  get certificateExpiry(): number | undefined {
    const pem = this.#loaded?.credentials.server.cert;
    const { X509Certificate } = process.getBuiltinModule("node:crypto");
    return typeof pem === "string" ? new X509Certificate(pem).validToDate.getTime() / 1000 : undefined;
  }

  #current(): Loaded {
    return (this.#loaded ??= load(readCredentials(this.#config.values)));
  }

  #handshaker(purpose: "client" | "cluster", { credentials }: Loaded, onReady: OnSocket): TlsServer {
    const certificates = purpose === "cluster" ? "yes" : this.#config.values["tls-auth-clients"];
    const server = loadTls().createServer({
      ...credentials.server,
      requestCert: certificates !== "no",
      rejectUnauthorized: certificates === "yes",
      handshakeTimeout: HANDSHAKE_TIMEOUT_MS,
    });
    server.on("secureConnection", (socket) => {
      // An optional certificate may be absent, but one that is shown must be good.
      if (!socket.authorized && socket.getPeerX509Certificate()) socket.destroy();
      else onReady(socket.setNoDelay(true));
    });
    server.on("tlsClientError", (error, socket) => {
      this.#log.debug({ peer: socket.remoteAddress, reason: error.message }, `Refused a ${purpose} TLS handshake`);
      socket.destroy();
    });
    return server;
  }

  #configure(): void {
    const { values } = this.#config;
    const wanted = needsCertificate(values);
    if (wanted) this.#loaded = load(readCredentials(values));
    clearInterval(this.#watch);
    // Polled, because Kubernetes renews a Secret by swapping a symbolic link, which file watchers miss.
    if (wanted) this.#watch = setInterval(() => this.#reload(), RELOAD_INTERVAL_MS).unref();
  }

  #reload(): void {
    try {
      const credentials = readCredentials(this.#config.values);
      if (JSON.stringify(credentials) !== JSON.stringify(this.#loaded?.credentials)) {
        this.#loaded = load(credentials);
        this.#log.info("Reloaded the TLS certificates");
      }
      this.#lastFailure = "";
    } catch (error) {
      const reason = reasonOf(error);
      if (reason !== this.#lastFailure) this.#log.warn({ reason }, "Keeping the previous TLS certificates");
      this.#lastFailure = reason;
    }
  }
}

function load(credentials: Credentials): Loaded {
  try {
    loadTls().createSecureContext(credentials.server);
    return { credentials, dialling: loadTls().createSecureContext(credentials.client) };
  } catch (cause) {
    const advice = "check that the certificate and key are a matching PEM pair, the key's passphrase and the ciphers";
    throw new Error(`TLS cannot start: ${reasonOf(cause)}; ${advice}`, { cause });
  }
}
