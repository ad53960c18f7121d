import { rmSync, writeFileSync } from "node:fs";
import type { Socket } from "node:net";
import { resolve } from "node:path";
import type { ShutdownFlag } from "../commands/parts.ts";
import { setTimeout as sleep } from "node:timers/promises";
import { HandingOver } from "../engine/pause.ts";
import { reasonOf } from "../protocol/thrown.ts";
import { listenOn, listenOnPath } from "../runtime/listeners.ts";
import type { Server } from "./server.ts";
import { SlotState } from "../engine/routing.ts";

/** One try at stopping, which SHUTDOWN ABORT can call off until the last save begins. */
interface Attempt {
  readonly control: AbortController;
  /** Settles only when the node goes on. */
  readonly failed: Promise<void>;
}

const MIGRATION_POLL_MS = 5;
const CLIENT_SOCKETS = { pauseOnConnect: true, allowHalfOpen: true };
const SIGNALS = { SIGTERM: "shutdown-on-sigterm", SIGINT: "shutdown-on-sigint" } as const;

/** Starting and stopping. */
export class Lifecycle {
  /** Whether the data is loaded and the node has joined in. */
  started = false;
  #attempt: Attempt | undefined;
  #saving = false;
  readonly #filesToRemove: string[] = [];
  readonly #server: Server;

  constructor(server: Server) {
    this.#server = server;
  }

  get stopping(): boolean {
    return this.#attempt !== undefined;
  }

  /** Throws an Error of one line. Clients are answered (with LOADING) while the data loads. */
  async start(): Promise<void> {
    const { config, cluster, persistence, replication, housekeeping, log } = this.#server;
    this.#renameCommands();
    this.#handleProcessEvents();
    await cluster.open();
    this.#server.migration.open();
    await this.#listen();
    this.#writePidFile();
    housekeeping.start();
    await persistence.start();
    replication.start();
    await cluster.start();
    this.started = true;
    log.info({ port: config.values.port || config.values["tls-port"] }, "Ready to accept connections");
  }

  /** Hands over, lets replicas catch up, saves and exits. It resolves only if that failed or was called off. */
  shutdown(flags: readonly ShutdownFlag[]): Promise<void> {
    if (this.#attempt && (this.#saving || !flags.includes("now"))) return this.#attempt.failed;
    this.#attempt?.control.abort();
    const control = new AbortController();
    const failed = this.#stop(flags, control.signal).catch((error: unknown) => {
      if (this.#attempt?.control !== control) return;
      this.#server.log.error({ reason: reasonOf(error) }, "The shutdown did not complete, and the node goes on");
      this.#server.pause.end(HandingOver.shutdown);
      this.#attempt = undefined;
      this.#saving = false;
    });
    this.#attempt = { control, failed };
    return failed;
  }

  /** Says whether there was a shutdown that could still be called off. */
  abortShutdown(): boolean {
    if (this.#saving) return false;
    this.#attempt?.control.abort();
    return this.stopping;
  }

  async #stop(flags: readonly ShutdownFlag[], signal: AbortSignal): Promise<never> {
    const { cluster, replication, persistence, pause, outbox, log } = this.#server;
    const aborted = new Promise<never>((_, reject) =>
      signal.addEventListener("abort", () => reject(new Error("it was aborted"))),
    );
    const unlessAborted = (step?: Promise<void>): Promise<void> => Promise.race([aborted, step]);
    const waits = this.started && !flags.includes("now");
    // The command that asked for this finishes first.
    await unlessAborted();
    if (waits) await unlessAborted(cluster.stop());
    const servesSlots = cluster.routing?.states.some((state) => state & SlotState.mine);
    if (servesSlots && flags.includes("safe") && !flags.includes("force"))
      throw new Error("with SAFE, a node that serves slots stays");
    pause.begin(HandingOver.shutdown, "write");
    // Keys that a MIGRATE has sent would otherwise be on its target, and in our files too.
    while (pause.hasKeysInFlight && !flags.includes("force")) await unlessAborted(sleep(MIGRATION_POLL_MS));
    if (waits) await unlessAborted(replication.stop());
    this.#saving = true;
    const save = flags.includes("nosave") ? false : flags.includes("save") || undefined;
    // Half-loaded data must never replace the files that it came from.
    if (this.started) await persistence.stop({ save, force: flags.includes("force") });
    outbox.flush();
    for (const path of this.#filesToRemove) rmSync(path, { force: true });
    log.info("Stopped");
    process.exit(0);
  }

  #renameCommands(): void {
    const { config, commands } = this.#server;
    for (const { words, origin } of config.renamedCommands) {
      const [from, to] = words;
      try {
        if (from === undefined || to === undefined || words.length > 2)
          throw new Error("rename-command takes two names");
        commands.rename(from, to);
      } catch (cause) {
        throw new Error(`${origin}: ${reasonOf(cause)}`, { cause });
      }
    }
  }

  #handleProcessEvents(): void {
    const { config, log } = this.#server;
    for (const [signal, directive] of Object.entries(SIGNALS)) {
      process.on(signal, () => {
        // A second Ctrl-C stops the waiting, but not the saving.
        const hurry = signal === "SIGINT" && this.stopping ? (["now"] as const) : [];
        log.info({ signal }, "Shutting down");
        void this.shutdown([...config.values[directive], ...hurry]);
      });
    }
    process.on("SIGHUP", () => log.info("Ignored SIGHUP; certificates reload by themselves"));
    // Without a listener, this signal opens Node's debugger.
    process.on("SIGUSR1", () => {});
    process.on("uncaughtException", (error) => {
      log.fatal({ err: error }, "Stopping after an unexpected error");
      process.exit(1);
    });
  }

  async #listen(): Promise<void> {
    const { config, clients, transport } = this.#server;
    const { port, "tls-port": tlsPort, "metrics-port": metricsPort, unixsocket, unixsocketperm, dir } = config.values;
    const accept = (socket: Socket): void => clients.accept(socket);
    const listenAt = async (at: number, isTls: boolean) => {
      return at === 0 ? [] : listenOn(config, at, transport.acceptor("client", accept, isTls), CLIENT_SOCKETS);
    };
    const listeners = [...(await listenAt(port, false)), ...(await listenAt(tlsPort, true))];
    await listenAt(config.values["cluster-outside-port"], config.values["tls-cluster"]);
    if (unixsocket !== "") {
      const path = resolve(dir, unixsocket);
      await listenOnPath(path, unixsocketperm, (socket) => clients.accept(socket, true), CLIENT_SOCKETS);
      this.#filesToRemove.push(path);
    } else if (listeners.length === 0) {
      throw new Error(
        "there is nowhere to listen; set port, tls-port or unixsocket, and a bind address of this machine",
      );
    }
    if (metricsPort === 0) return;
    const { metricsAcceptor } = await import("./metrics/endpoints.ts");
    await listenOn(config, metricsPort, metricsAcceptor(this.#server));
  }

  #writePidFile(): void {
    const { config, log } = this.#server;
    if (config.values.pidfile === "") return;
    const path = resolve(config.values.dir, config.values.pidfile);
    try {
      writeFileSync(path, `${process.pid}\n`);
      this.#filesToRemove.push(path);
    } catch (error) {
      log.warn({ reason: reasonOf(error) }, "Could not write the pidfile");
    }
  }
}
