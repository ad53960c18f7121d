import type { Routing } from "../../commands/core/routing.ts";
import type { Server } from "../server.ts";

/** Runs the cluster state machine on this node's sockets, clock and disk. */
export class ClusterService {
  /** Undefined when cluster mode is off. */
  readonly routing: Routing | undefined = undefined;
  readonly server: Server;

  constructor(server: Server) {
    this.server = server;
  }

  /** Locks and reads nodes.conf, before anything listens or loads. */
  async open(): Promise<void> {}

  /** Joins in, once the data is loaded. */
  async start(): Promise<void> {}

  /** Hands over before a shutdown. */
  async stop(): Promise<void> {}

  /** Runs before any reply leaves. */
  beforeReplies(): void {}
}
