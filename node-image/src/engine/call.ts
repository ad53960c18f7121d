import { Frame } from "../protocol/frame.ts";
import { parseDouble, parseInt64, parseInteger } from "../protocol/numbers.ts";
import type { RespWriter, Word } from "../protocol/resp-writer.ts";
import type { Client } from "./client.ts";
import type { EventClass } from "./notifications.ts";
import type { Server } from "../server/server.ts";
import type { Entry } from "../store/entry.ts";
import { ValueType } from "../store/record.ts";
import type { Command } from "./command.ts";
import { fail, NOT_A_FLOAT, NOT_AN_INTEGER, WRONG_TYPE } from "./errors.ts";

/**
 * One run of a command: its arguments (0 is the name), its keys, its reply, and what it passes on to replicas and the
 * AOF. Each client has one, which is reused.
 */
export class Call extends Frame {
  readonly server: Server;
  readonly client: Client;
  readonly reply: RespWriter;
  /** Whether it runs inside EXEC or a script, where nothing can wait. */
  readonly nested: boolean;
  command: Command | undefined = undefined;
  /** The slot of its keys once routing has found it, otherwise -1. */
  slot = -1;
  /** How many changes it has made. With any, it is passed on as it came, unless it is `rewritten`. */
  changes = 0;
  rewritten = false;
  /** The error that it answered with, if any. */
  error: string | undefined = undefined;

  constructor(client: Client, nested = false) {
    super();
    this.server = client.server;
    this.client = client;
    this.reply = client.reply;
    this.nested = nested;
  }

  /** A 64-bit integer argument, rounded beyond 2^53. */
  integer(index: number, message = NOT_AN_INTEGER): number {
    const value = parseInteger(this.bytes, this.start(index), this.end(index));
    return Number.isNaN(value) ? fail(message) : value;
  }

  integerBetween(index: number, min: number, max: number, message?: string): number {
    const value = this.integer(index, message);
    if (value >= min && value <= max) return value;
    return fail(message ?? `ERR value is out of range, value must between ${min} and ${max}`);
  }

  int64(index: number, message = NOT_AN_INTEGER): bigint {
    return parseInt64(this.bytes, this.start(index), this.end(index)) ?? fail(message);
  }

  double(index: number, message = NOT_A_FLOAT): number {
    const value = parseDouble(this.bytes, this.start(index), this.end(index));
    return Number.isNaN(value) ? fail(message) : value;
  }

  /** A blocking command's timeout in milliseconds, 0 being for ever. */
  timeout(index: number, unit: "seconds" | "milliseconds"): number {
    const timeout =
      unit === "seconds"
        ? Math.ceil(this.double(index, "ERR timeout is not a float or out of range") * 1000)
        : this.integer(index, "ERR timeout is not an integer or out of range");
    if (timeout < 0) fail("ERR timeout is negative");
    return timeout + this.server.keyspace.now < 2 ** 63 ? timeout : fail("ERR timeout is out of range");
  }

  /** The key at an argument, to read. With `type`, a value of another type is refused. */
  read(index: number, type: ValueType = ValueType.none): Entry {
    const entry = this.server.keyspace.read(this.bytes, this.start(index), this.end(index), this.slot);
    return ofType(this.counted(entry), type);
  }

  /** Like `read`, but the key does not count as used. */
  peek(index: number): Entry {
    return this.counted(this.server.keyspace.peek(this.bytes, this.start(index), this.end(index), this.slot));
  }

  /** The key at an argument, to change. Follow each change with `changed`. */
  write(index: number, type: ValueType = ValueType.none): Entry {
    return ofType(this.server.keyspace.write(this.bytes, this.start(index), this.end(index), this.slot), type);
  }

  /** Announces a change to all who care: replicas, the AOF, WATCH, blocked and tracking clients, subscribers. */
  changed(entry: Entry, eventClass: EventClass, event: string, changes = 1): void {
    this.changes += changes;
    this.server.keyChanged(entry, this.client);
    this.notify(entry, eventClass, event);
  }

  /** A further keyspace event, such as the "del" after the last element went. */
  notify(entry: Entry, eventClass: EventClass, event: string): void {
    const { notifications } = this.server;
    if (notifications.enabled) notifications.send(eventClass, event, entry);
  }

  /** Passes a command on in place of this one. It may be called several times. */
  propagate(...words: Word[]): void {
    this.rewritten = true;
    this.server.propagation.next()?.words(words);
  }

  /** `propagate` without allocation: write one array of bulk strings. Undefined when nobody would read it. */
  rewrite(): RespWriter | undefined {
    this.rewritten = true;
    return this.server.propagation.next();
  }

  /** Answers with an error and goes on, where throwing will not do. */
  replyError(message: string): void {
    this.error = message;
    this.server.diagnostics.countError(message);
    this.reply.error(message);
  }

  private counted(entry: Entry): Entry {
    if (entry.exists) this.server.stats.keyspaceHits++;
    else {
      this.server.stats.keyspaceMisses++;
      this.notify(entry, "miss", "keymiss");
    }
    return entry;
  }
}

export function ofType(entry: Entry, type: ValueType): Entry {
  return entry.type === type || type === ValueType.none || !entry.exists ? entry : fail(WRONG_TYPE);
}
