import { Config } from "../../config/config.ts";
import { ClientCall, type ClientCommand } from "../../engine/client-call.ts";
import type { ClientHost } from "../../engine/client-host.ts";
import { Client } from "../../engine/client.ts";
import { Flag } from "../../engine/command.ts";
import { CommandError } from "../../engine/errors.ts";
import { Notifications } from "../../engine/notifications.ts";
import { Stats } from "../../runtime/stats.ts";
import { Keyspace } from "../../store/keyspace.ts";

const ignore = (): void => {};

/**
 * Stands in for the process that Redis forks to debug a script. A key is copied when a write first names it, and from
 * then on the script works on the copy, of which nobody else hears.
 */
export class Rehearsal {
  private readonly keyspace = new Keyspace();
  /** Each is a database's number and a key's name. */
  private readonly copied = new Set<string>();
  private readonly call: ClientCall;
  private readonly real: ClientHost;

  constructor(real: ClientHost) {
    this.real = real;
    const { keyspace } = this;
    const host: ClientHost = {
      ...real,
      keyspace,
      stats: new Stats(),
      notifications: new Notifications(new Config(), { hasListeners: false, deliver: ignore }),
      propagation: { next: () => undefined },
      changes: { keyChanged: ignore, replaceData: ignore, changeDatabases: ignore },
      blocking: { block: (call, { onTimeout }) => onTimeout(call), keyChanged: ignore },
    };
    this.call = new ClientCall(new Client(host, 0, "internal"), true);
  }

  /** Answers the command in `inner`, unless it only reads what the script has not changed. Says whether it did. */
  answers(inner: ClientCall, command: ClientCommand): boolean {
    const { flags } = command;
    const names = command.routesByChannel ? [] : command.keysOf(inner).map(({ index }) => inner.text(index));
    const { database } = inner.client;
    if (flags & Flag.pubsub && flags & Flag.may_replicate) inner.reply.integer(0);
    else if (flags & Flag.admin || (flags & Flag.write && names.length === 0))
      inner.replyError(`ERR '${command.name}' cannot be undone, so it needs SCRIPT DEBUG SYNC`);
    else if (
      flags & (Flag.write | Flag.may_replicate) ||
      names.some((name) => this.copied.has(`${database} ${name}`))
    ) {
      for (const name of names) this.copy(database, name);
      this.run(inner, command);
    } else return false;
    return true;
  }

  private copy(database: number, name: string): void {
    const { size } = this.copied;
    const key = Buffer.from(name, "latin1");
    for (const keyspace of [this.real.keyspace, this.keyspace]) {
      keyspace.select(database);
      keyspace.recycleEntries();
    }
    if (this.copied.add(`${database} ${name}`).size === size) return;
    const source = this.real.keyspace.peek(key);
    if (source.exists) source.copyTo(this.keyspace.write(key));
  }

  private run(inner: ClientCall, command: ClientCommand): void {
    const { call } = this;
    call.load(inner.copy()).command = command;
    call.client.database = inner.client.database;
    call.reply.protocol = inner.reply.protocol;
    call.reply.length = 0;
    this.keyspace.recycleEntries();
    try {
      command.run!(call);
      inner.reply.raw(call.reply.bytes, 0, call.reply.length);
    } catch (error) {
      if (!(error instanceof CommandError)) throw error;
      inner.replyError(error.message);
    }
  }
}
