import type { ConfigValues } from "../config/config.ts";
import { Frame } from "../protocol/frame.ts";
import { parseDouble, parseInt64, parseInteger } from "../protocol/numbers.ts";
import type { RespWriter, Word } from "../protocol/resp-writer.ts";
import type { Entry } from "../store/entry.ts";
import type { Keyspace } from "../store/keyspace.ts";
import { ValueType } from "../store/record.ts";
import type { Command } from "./command.ts";
import { fail, NOT_A_FLOAT, NOT_AN_INTEGER, WRONG_TYPE } from "./errors.ts";
import type { EventClass } from "./notifications.ts";

export interface BlockOptions {
  /** The arguments that are its keys. */
  readonly keys: readonly number[];
  /** 0 is for ever. */
  readonly timeoutMs: number;
  /**
   * Runs after one of the keys was changed or deleted, with its argument index, for the longest waiter first. It either
   * replies (or throws), propagates what it did and returns true, or does nothing and returns false.
   */
  readonly serve: (call: Call, keyIndex: number) => boolean;
  /** It takes nothing from the key, so waiters behind it may be served even once the key is gone (XREADGROUP). */
  readonly wakesOnDelete?: boolean;
  /** Time alone may make it ready, so it is also tried ten times a second. */
  readonly polls?: boolean;
  /** Writes the reply for a timeout. */
  readonly onTimeout: (call: Call) => void;
}

/**
 * One run of a command, and all that a data command may touch: its arguments (0 is the name), the keys with their
 * clock, the settings and its reply. The abstract members are its only ways to the rest of the node.
 */
export abstract class Call extends Frame {
  readonly keyspace: Keyspace;
  readonly settings: ConfigValues;
  readonly reply: RespWriter;
  /** It ran once already, on the primary or before a restart, so no limit applies to it. */
  readonly trusted: boolean;
  /** Whether it runs inside EXEC or a script, where nothing can wait. */
  readonly nested: boolean;
  command: Command | undefined = undefined;
  /** The slot of its keys once routing has found it, otherwise -1. */
  slot = -1;
  /** How many changes it has made. With any, it is passed on as it came, unless it is `rewritten`. */
  changes = 0;
  rewritten = false;

  constructor(keyspace: Keyspace, settings: ConfigValues, reply: RespWriter, trusted: boolean, nested: boolean) {
    super();
    this.keyspace = keyspace;
    this.settings = settings;
    this.reply = reply;
    this.trusted = trusted;
    this.nested = nested;
  }

  abstract get onReplica(): boolean;

  /** Tells WATCH, blocked and tracking clients of a change, without counting it or naming an event. */
  abstract touched(entry: Entry): void;

  /** Has the clients that wait for a key look at it again. */
  abstract wake(entry: Entry): void;

  /** A further keyspace event, such as the "del" after the last element went. */
  abstract notify(entry: Entry, eventClass: EventClass, event: string): void;

  /** Makes the client wait. Where nothing can wait, in a transaction or a script, it times out at once. */
  abstract block(options: BlockOptions): void;

  /** Whether anybody asks which fields of a hash changed, for `notifyFields`. */
  abstract get announcesFields(): boolean;

  abstract notifyFields(entry: Entry, event: string, fields: readonly string[]): void;

  abstract dropAllKeys(): void;

  /** Flushes or swaps whole databases, and tells those who watch, wait for or cache their keys. */
  abstract changeDatabases(numbers: readonly number[], change: (keyspace: Keyspace) => void): void;

  /** Whether the client may read keys that no argument names, as SORT's BY and GET patterns do. */
  abstract mayReadAnyKey(): boolean;

  /** Where to write one more command for the replicas and the AOF, if anybody would read it. */
  protected abstract nextWrite(): RespWriter | undefined;

  protected abstract countLookup(hit: boolean): void;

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
    return timeout + this.keyspace.now < 2 ** 63 ? timeout : fail("ERR timeout is out of range");
  }

  /** The key at an argument, to read. With `type`, a value of another type is refused. */
  read(index: number, type: ValueType = ValueType.none): Entry {
    const entry = this.keyspace.read(this.bytes, this.start(index), this.end(index), this.slot);
    return ofType(this.counted(entry), type);
  }

  /** Like `read`, but the key does not count as used. */
  peek(index: number): Entry {
    return this.counted(this.keyspace.peek(this.bytes, this.start(index), this.end(index), this.slot));
  }

  /** The key at an argument, to change. Follow each change with `changed`. */
  write(index: number, type: ValueType = ValueType.none): Entry {
    return ofType(this.keyspace.write(this.bytes, this.start(index), this.end(index), this.slot), type);
  }

  /** Announces a change to all who care: replicas, the AOF, WATCH, blocked and tracking clients, subscribers. */
  changed(entry: Entry, eventClass: EventClass, event: string, changes = 1): void {
    this.changes += changes;
    this.touched(entry);
    this.notify(entry, eventClass, event);
  }

  /** `changed`, for a key that was given a whole new value. */
  overwrote(entry: Entry, oldType: ValueType, eventClass: EventClass, event: string): void {
    this.changes++;
    this.touched(entry);
    this.replaced(entry, oldType);
    this.notify(entry, eventClass, event);
  }

  /** The events for a key that was given a whole new value, if it had one before. */
  replaced(entry: Entry, oldType: ValueType): void {
    if (oldType === ValueType.none) return;
    this.notify(entry, "overwritten", "overwritten");
    if (oldType !== entry.type) this.notify(entry, "typeChanged", "type_changed");
  }

  /** Passes a command on in place of this one. It may be called several times. */
  propagate(...words: Word[]): void {
    this.rewrite()?.words(words);
  }

  /** `propagate` without allocation: write one array of bulk strings. Undefined when nobody would read it. */
  rewrite(): RespWriter | undefined {
    this.rewritten = true;
    return this.nextWrite();
  }

  private counted(entry: Entry): Entry {
    this.countLookup(entry.exists);
    if (!entry.exists) this.notify(entry, "miss", "keymiss");
    return entry;
  }
}

export function ofType(entry: Entry, type: ValueType): Entry {
  return entry.type === type || type === ValueType.none || !entry.exists ? entry : fail(WRONG_TYPE);
}
