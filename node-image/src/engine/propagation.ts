import type { Frame } from "../protocol/frame.ts";
import { encodeCommand, RespWriter } from "../protocol/resp-writer.ts";
import type { Entry } from "../store/entry.ts";
import type { Outbox } from "./outbox.ts";
import type { Basics, Seams } from "./seams.ts";

interface Needs extends Pick<Basics, "keyspace">, Pick<Seams, "migration" | "persistence" | "replication"> {
  readonly outbox: Outbox;
}

const MULTI = encodeCommand(["MULTI"]);
const SELECT_ZERO = encodeCommand(["SELECT", 0]);
const EXEC = encodeCommand(["EXEC"]);

/** Who gets a write, as the bits of `redis.set_repl`. */
export const Target = { none: 0, aof: 1, replicas: 2, all: 3 } as const;

/** What a unit has passed on. Expiry and eviction may take keys of any slot. */
export const Changed = { nothing: 0, ownKeys: 1, anyKeys: 2 } as const;
export type Changed = (typeof Changed)[keyof typeof Changed];

/**
 * Gathers the writes of one unit for the replicas and the AOF. Two or more go out as a transaction. Each unit starts and
 * ends in database 0, so a file or a replica may begin after any of them.
 */
export class Propagation {
  /** Where the replication stream stands. Only a primary's, as this node's replicas have had it too, rests outside 0. */
  streamDatabase = 0;
  /** Since synchronous mode last looked. */
  changed: Changed = Changed.nothing;
  private database = 0;
  private readonly pending = new RespWriter();
  private count = 0;
  /** Where in `pending` a script changed the targets, and to what. */
  private readonly restrictions: { from: number; targets: number }[] = [];
  private readonly engine: Needs;

  constructor(engine: Needs) {
    this.engine = engine;
  }

  /** Where to write one more command, if anybody would read it. */
  next(database = this.engine.keyspace.data.number): RespWriter | undefined {
    if (!this.wanted) return undefined;
    if (database !== this.database) this.select(database);
    this.count++;
    return this.pending;
  }

  /** Passes a command on as it came. */
  passOn(frame: Frame & { nested: boolean }): void {
    if (!this.wanted) return;
    if (this.count === 0 && !frame.nested && this.engine.keyspace.data.number === 0)
      this.send(frame.bytes, frame.from, frame.to);
    else this.next()?.raw(frame.bytes, frame.from, frame.to);
  }

  /** Sends the unit's further commands to these targets only. */
  restrict(targets: number): void {
    // In synchronous mode a write that a replica lacked would be lost in a failover.
    if (targets !== this.targets && !this.engine.replication.confirmations.isOn)
      this.restrictions.push({ from: this.pending.length, targets });
  }

  /** For a key or fields that expired or were evicted, which no script may keep from anybody. */
  delete(entry: Entry, fields: readonly string[] = []): void {
    const { targets } = this;
    this.restrict(Target.all);
    this.changed = Changed.anyKeys;
    const writer = this.next(entry.database);
    writer?.array(2 + fields.length);
    writer?.text(fields.length > 0 ? "HDEL" : "DEL");
    writer?.bulk(entry.keyBytes, entry.keyStart, entry.keyEnd);
    for (const field of fields) writer?.text(field);
    this.restrict(targets);
  }

  /** For a command of the node's own, which no script may keep from anybody either. */
  announce(words: readonly string[]): void {
    const { targets } = this;
    this.restrict(Target.all);
    this.next(0)?.words(words);
    this.restrict(targets);
  }

  /** Ends the unit. */
  commit(): void {
    if (this.count > 0) this.sendPending();
    if (this.restrictions.length > 0) this.restrictions.length = 0;
  }

  private get targets(): number {
    return this.restrictions.at(-1)?.targets ?? Target.all;
  }

  private get wanted(): boolean {
    const { replication, persistence, migration } = this.engine;
    return replication.wantsWrites || persistence.wantsWrites || migration.wantsWrites;
  }

  private select(database: number): void {
    const { targets } = this;
    this.restrict(Target.all);
    this.pending.words(["SELECT", (this.database = database)]);
    this.restrict(targets);
  }

  private sendPending(): void {
    const { pending, count, restrictions } = this;
    this.count = 0;
    if (count > 1) this.send(MULTI, 0, MULTI.length);
    this.send(pending.bytes, 0, restrictions[0]?.from ?? pending.length);
    for (const [at, { from, targets }] of restrictions.entries()) {
      this.send(pending.bytes, from, restrictions[at + 1]?.from ?? pending.length, targets);
    }
    if (count > 1) this.send(EXEC, 0, EXEC.length);
    if (this.database !== 0) this.send(SELECT_ZERO, 0, SELECT_ZERO.length);
    this.database = 0;
    pending.release();
  }

  private send(bytes: Buffer, start: number, end: number, targets: number = Target.all): void {
    if (start === end) return;
    const { replication, persistence, migration, outbox } = this.engine;
    this.changed ||= Changed.ownKeys;
    if (this.streamDatabase !== 0 && replication.wantsWrites) {
      this.streamDatabase = 0;
      replication.feed(SELECT_ZERO, 0, SELECT_ZERO.length);
    }
    if (replication.wantsWrites && targets & Target.replicas) replication.feed(bytes, start, end);
    if (persistence.wantsWrites && targets & Target.aof) persistence.feed(bytes, start, end);
    if (migration.wantsWrites) migration.feed(bytes, start, end);
    outbox.request();
  }
}
