import type { RespWriter } from "../protocol/resp-writer.ts";
import type { Entry } from "../store/entry.ts";
import { Fence } from "../store/fences.ts";
import type { Keyspace } from "../store/keyspace.ts";
import { type BlockOptions, Call } from "./call.ts";
import type { ClientHost } from "./client-host.ts";
import type { Client } from "./client.ts";
import type { Command } from "./command.ts";
import type { EventClass } from "./notifications.ts";

/** A command that the dispatcher can run. */
export type ClientCommand = Command<ClientCall>;

/** A client's call, and the node's only kind, which keeps the hot path monomorphic. Each client has one, and reuses it. */
export class ClientCall extends Call {
  readonly client: Client;
  declare command: ClientCommand | undefined;
  /** The error that it answered with, if any. */
  error: string | undefined = undefined;
  /** Where in `reply` its own begins. */
  /** -1 until the command runs. */
  replyStart = 0;
  private readonly host: ClientHost;

  constructor(client: Client, nested = false) {
    super(client.host.keyspace, client.host.config.values, client.reply, client.trusted, nested);
    this.client = client;
    this.host = client.host;
  }

  get onReplica(): boolean {
    return this.host.replication.isReplica;
  }

  touched(entry: Entry): void {
    this.host.changes.keyChanged(entry, this.client);
  }

  wake(entry: Entry): void {
    this.host.blocking.keyChanged(entry);
  }

  notify(entry: Entry, eventClass: EventClass, event: string): void {
    const { notifications } = this.host;
    if (notifications.enabled && !this.isHidden(entry)) notifications.send(eventClass, event, entry);
  }

  block(options: BlockOptions): void {
    this.host.blocking.block(this, options);
  }

  get announcesFields(): boolean {
    return this.host.notifications.announcesFields;
  }

  notifyFields(entry: Entry, event: string, fields: readonly string[]): void {
    if (!this.isHidden(entry)) this.host.notifications.sendFields(event, entry, fields);
  }

  changeDatabases(numbers: readonly number[], change: (keyspace: Keyspace) => void): void {
    this.host.changes.changeDatabases(numbers, change);
  }

  dropAllKeys(): void {
    this.host.changes.replaceData();
  }

  mayReadAnyKey(): boolean {
    return this.host.access.mayReadAnyKey(this);
  }

  /** Answers with an error and goes on, where throwing will not do. */
  replyError(message: string): void {
    this.error = message;
    this.host.diagnostics.countError(message);
    this.reply.error(message);
  }

  protected nextWrite(): RespWriter | undefined {
    return this.host.propagation.next();
  }

  protected countLookup(hit: boolean): void {
    if (hit) this.host.stats.keyspaceHits++;
    else this.host.stats.keyspaceMisses++;
  }

  private isHidden({ slot }: Entry): boolean {
    return this.keyspace.fences.has(slot, Fence.hidden);
  }
}
