import type { Frame } from "../protocol/frame.ts";
import { encodeCommand, RespWriter } from "../protocol/resp-writer.ts";
import type { Entry } from "../store/entry.ts";
import type { Outbox } from "./outbox.ts";
import type { Seams } from "./seams.ts";

interface Needs extends Pick<Seams, "persistence" | "replication"> {
  readonly outbox: Outbox;
}

const MULTI = encodeCommand(["MULTI"]);
const EXEC = encodeCommand(["EXEC"]);

/** Who gets a write, as the bits of `redis.set_repl`. */
export const Target = { none: 0, aof: 1, replicas: 2, all: 3 } as const;

/** Gathers the writes of one unit for the replicas and the AOF. Two or more go out as a transaction. */
export class Propagation {
  private readonly pending = new RespWriter();
  private count = 0;
  /** Where in `pending` a script changed the targets, and to what. */
  private readonly restrictions: { from: number; targets: number }[] = [];
  private readonly engine: Needs;

  constructor(engine: Needs) {
    this.engine = engine;
  }

  /** Where to write one more command, if anybody would read it. */
  next(): RespWriter | undefined {
    if (!this.wanted) return undefined;
    this.count++;
    return this.pending;
  }

  /** Passes a command on as it came. */
  passOn(frame: Frame & { nested: boolean }): void {
    if (!this.wanted) return;
    if (this.count === 0 && !frame.nested) this.send(frame.bytes, frame.from, frame.to);
    else this.next()?.raw(frame.bytes, frame.from, frame.to);
  }

  /** Sends the unit's further commands to these targets only. */
  restrict(targets: number): void {
    if (targets !== this.targets) this.restrictions.push({ from: this.pending.length, targets });
  }

  /** For a key that expired or was evicted, which no script may keep from anybody. */
  delete(entry: Entry): void {
    const { targets } = this;
    this.restrict(Target.all);
    const writer = this.next();
    writer?.array(2);
    writer?.text("DEL");
    writer?.bulk(entry.keyBytes, entry.keyStart, entry.keyEnd);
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
    return this.engine.replication.wantsWrites || this.engine.persistence.wantsWrites;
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
    pending.release();
  }

  private send(bytes: Buffer, start: number, end: number, targets: number = Target.all): void {
    if (start === end) return;
    const { replication, persistence, outbox } = this.engine;
    if (replication.wantsWrites && targets & Target.replicas) replication.feed(bytes, start, end);
    if (persistence.wantsWrites && targets & Target.aof) persistence.feed(bytes, start, end);
    outbox.request();
  }
}
