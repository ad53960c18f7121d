import type { Server } from "../server/server.ts";

/** The RDB file and the AOF. */
export class Persistence {
  // The dispatcher reads these for every command.
  loading = false;
  wantsWrites = false;
  /** The error for every write, such as MISCONF. */
  writeRefusal: string | undefined = undefined;
  /** The bytes in its buffers. */
  memory = 0;
  readonly server: Server;

  constructor(server: Server) {
    this.server = server;
  }

  /** Loads the data. */
  async start(): Promise<void> {}

  /** Rejects when the data could not be saved, and the node goes on. */
  async stop(_options: { save: boolean | undefined; force: boolean }): Promise<void> {}

  /** Takes RESP commands, which are only valid during the call. */
  feed(_bytes: Buffer, _start: number, _end: number): void {}

  /** Writes what was fed. False holds all replies back until the next `outbox.request`. */
  beforeReplies(): boolean {
    return true;
  }
}
