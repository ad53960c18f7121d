import type { Server } from "../server.ts";

/** Channels and their subscribers. */
export class PubSub {
  readonly server: Server;

  constructor(server: Server) {
    this.server = server;
  }
}
