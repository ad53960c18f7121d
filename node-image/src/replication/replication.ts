import type { Server } from "../server/server.ts";

/** This node as a primary or a replica. */
export class Replication {
  // The dispatcher reads these for every command.
  isReplica = false;
  /** Whether `feed` wants the writes made here. A replica passes on its primary's bytes instead. */
  wantsWrites = false;
  /** The error for every write, such as NOREPLICAS. */
  writeRefusal: string | undefined = undefined;
  refusesStaleReads = false;
  offset = 0;
  /** The bytes in the backlog and in replicas' buffers. */
  memory = 0;
  readonly server: Server;

  constructor(server: Server) {
    this.server = server;
  }

  start(): void {}

  /** Lets replicas catch up before a shutdown. */
  async stop(): Promise<void> {}

  /** Takes RESP commands, which are only valid during the call. */
  feed(_bytes: Buffer, _start: number, _end: number): void {}

  /** Sends what was fed, before any reply leaves. */
  beforeReplies(): void {}
}
