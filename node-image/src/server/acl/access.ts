import type { Socket } from "node:net";
import type { Call } from "../../commands/core/call.ts";
import type { Command } from "../../commands/core/command.ts";
import type { Client } from "../client.ts";
import type { Server } from "../server.ts";

/** Who a client is. */
export class ClientAccess {
  mustAuthenticate = false;
  readonly client: Client;

  constructor(client: Client) {
    this.client = client;
  }
}

/** Who may connect, and who may run what. */
export class Access {
  readonly server: Server;

  constructor(server: Server) {
    this.server = server;
  }

  connectionRefusal(_socket: Socket): string | undefined {
    return undefined;
  }

  /** The error for a command that is protected, needs AUTH or is not permitted. In a script, `caller` started it. */
  check(
    call: Call,
    _command: Command,
    _context: "toplevel" | "multi" | "lua",
    _caller = call.client,
  ): string | undefined {
    return undefined;
  }
}
