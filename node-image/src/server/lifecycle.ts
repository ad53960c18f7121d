import { once } from "node:events";
import { createServer } from "node:net";
import type { Server } from "./server.ts";

/** Starting and stopping. */
export class Lifecycle {
  private readonly server: Server;

  constructor(server: Server) {
    this.server = server;
  }

  /** Throws an Error of one line. Clients are answered (with LOADING) while the data loads. */
  async start(): Promise<void> {
    const { config, cluster, persistence, replication, housekeeping, clients, log } = this.server;
    await cluster.open();
    const listener = createServer({ pauseOnConnect: true, allowHalfOpen: true }, (socket) => clients.accept(socket));
    await once(listener.listen(config.values.port, "127.0.0.1"), "listening");
    for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => void this.shutdown());
    housekeeping.start();
    await persistence.start();
    replication.start();
    await cluster.start();
    log.info({ port: config.values.port }, "Ready to accept connections");
  }

  async shutdown(): Promise<void> {
    const { cluster, replication, persistence, outbox } = this.server;
    await cluster.stop();
    await replication.stop();
    await persistence.stop({ save: undefined, force: false });
    outbox.flush();
    process.exit(0);
  }
}
