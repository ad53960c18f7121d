import type { Frame } from "../../protocol/frame.ts";
import { encodeCommand, RespWriter } from "../../protocol/resp-writer.ts";
import type { Server } from "../../server/server.ts";
import type { Entry } from "../../store/entry.ts";

const MULTI = encodeCommand(["MULTI"]);
const EXEC = encodeCommand(["EXEC"]);

/** Gathers the writes of one unit for the replicas and the AOF. Two or more go out as a transaction. */
export class Propagation {
  private readonly pending = new RespWriter();
  private count = 0;
  private sent = false;
  private readonly server: Server;

  constructor(server: Server) {
    this.server = server;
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

  delete(entry: Entry): void {
    const writer = this.next();
    writer?.array(2);
    writer?.text("DEL");
    writer?.bulk(entry.keyBytes, entry.keyStart, entry.keyEnd);
  }

  /** Ends the unit, and says whether it wrote anything. */
  commit(): boolean {
    if (this.count > 0) this.sendPending();
    const { sent } = this;
    this.sent = false;
    return sent;
  }

  private get wanted(): boolean {
    return this.server.replication.wantsWrites || this.server.persistence.wantsWrites;
  }

  private sendPending(): void {
    const { pending, count } = this;
    this.count = 0;
    if (count > 1) this.send(MULTI, 0, MULTI.length);
    this.send(pending.bytes, 0, pending.length);
    if (count > 1) this.send(EXEC, 0, EXEC.length);
    pending.release();
  }

  private send(bytes: Buffer, start: number, end: number): void {
    const { replication, persistence, outbox } = this.server;
    if (replication.wantsWrites) replication.feed(bytes, start, end);
    if (persistence.wantsWrites) persistence.feed(bytes, start, end);
    this.sent = true;
    outbox.request();
  }
}
