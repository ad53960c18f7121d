import type { Frame, FrameLimits } from "../protocol/frame.ts";
import type { RespWriter } from "../protocol/resp-writer.ts";
import type { Entry } from "../store/entry.ts";
import type { User } from "./acl/user.ts";
import type { BlockOptions } from "./call.ts";
import type { ClientCall } from "./client-call.ts";
import type { Client } from "./client.ts";
import type { Command } from "./command.ts";
import type { Notifications } from "./notifications.ts";
import type { Basics, Role } from "./seams.ts";
import type { Keyspace } from "../store/keyspace.ts";

export interface Running {
  /** The client whose unit is running. */
  readonly current: Client | undefined;
}

/** What a client asks of the engine's parts, all of which know clients in turn. */
export interface ClientHost extends Basics {
  readonly commands: { find(frame: Frame): Command | undefined };
  readonly replication: Role;
  readonly notifications: Notifications;
  readonly dispatcher: Running & {
    readClocks(): void;
    dispatch(call: ClientCall): boolean;
    resume(call: ClientCall, work: (call: ClientCall) => void): void;
    background(work: () => void): void;
  };
  readonly busy: { readonly client: Client | undefined; whenIdle(work: () => void): void };
  readonly outbox: { schedule(client: Client): void; resume(client: Client): void; flush(): void };
  readonly heldReplies: {
    readonly active: boolean;
    readonly isWaveFull: boolean;
    holds(client: Client, buffer: Buffer, length: number): boolean;
    noteMessage(client: Client, start: number): void;
  };
  readonly propagation: { next(): RespWriter | undefined };
  readonly changes: {
    keyChanged(entry: Entry, by: Client): void;
    replaceData(): void;
    changeDatabases(numbers: readonly number[], change: (keyspace: Keyspace) => void): void;
  };
  readonly blocking: { block(call: ClientCall, options: BlockOptions): void; keyChanged(entry: Entry): void };
  readonly access: { readonly defaultUser: User; mayReadAnyKey(call: ClientCall): boolean };
  readonly clients: { readonly limits: FrameLimits };
  readonly watches: { unwatch(client: Client): void; sawChange(client: Client): boolean };
  readonly diagnostics: { countError(message: string): void; readonly monitors: { remove(client: Client): void } };
  readonly tracking: { disable(client: Client): void };
  readonly pubsub: { forget(client: Client): void };
  readonly pause: { forget(client: Client): void };
}
