import type { Call } from "../commands/core/call.ts";
import type { Command } from "../commands/core/command.ts";
import type { Entry } from "../store/entry.ts";
import type { Client } from "./client.ts";
import type { Server } from "./server.ts";

/** Invalidation for client-side caches. */
export class Tracking {
  /** Whether any client tracks. Otherwise only `allKeysChanged` is called. */
  active = false;
  readonly server: Server;

  constructor(server: Server) {
    this.server = server;
  }

  /** In a script `call.client` is internal, and `dispatcher.current` is the reader. */
  keysRead(_call: Call, _command: Command): void {}

  keyChanged(_key: Entry, _by: Client | undefined): void {}

  allKeysChanged(): void {}

  /** After each of a client's top-level commands. */
  afterUnit(_client: Client): void {}
}
