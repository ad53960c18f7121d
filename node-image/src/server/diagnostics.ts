import type { Call } from "../commands/core/call.ts";
import type { Command } from "../commands/core/command.ts";
import type { Server } from "./server.ts";

/** SLOWLOG, MONITOR and the error counts. */
export class Diagnostics {
  readonly server: Server;

  constructor(server: Server) {
    this.server = server;
  }

  afterCommand(_call: Call, _command: Command, _microseconds: number): void {}

  countError(_message: string): void {}
}
