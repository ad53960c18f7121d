import type { Entry } from "../store/entry.ts";
import type { Server } from "./server.ts";

export type EventClass =
  "generic" | "string" | "list" | "set" | "hash" | "zset" | "stream" | "expired" | "evicted" | "miss" | "new";

/** Keyspace notifications. */
export class Notifications {
  enabled = false;
  readonly server: Server;

  constructor(server: Server) {
    this.server = server;
  }

  send(_eventClass: EventClass, _event: string, _key: Entry): void {}
}
