import type { Client } from "../engine/client.ts";
import { encodeCommand } from "../protocol/resp-writer.ts";
import { formatStamp, LogStamps, type Stamp, STAMP_NOTE } from "../protocol/stamps.ts";
import { codeOf, reasonOf } from "../protocol/thrown.ts";
import type { AofWriter } from "./aof-writer.ts";
import { DiskReserve } from "./disk-reserve.ts";
import type { PersistenceHost } from "./host.ts";
import { DATABASE_NOTE } from "./aof-replay.ts";

const SELECT = encodeCommand(["SELECT", 0]);
/** A replica cannot refuse its primary's writes. Past this it stops queueing them, and rewrites when it can. */
const MAX_UNWRITTEN_BYTES = 64 * 1024 * 1024;

/** The open end of the AOF. A write is in the file before its reply leaves, whatever the fsync policy. */
export class AofLog {
  writer: AofWriter | undefined = undefined;
  /** Why writes cannot be logged now. */
  failure: string | undefined = undefined;
  /** Whether a write came while there was no file for it. */
  missedWrites = false;
  /** No write follows, and the file is about to be synced. */
  isFinal = false;
  private readonly stamps = new LogStamps();
  private timestamp = 0;
  private selected = false;
  /** What the log last said of the stream's database; -1 when this file has yet to say. */
  private notedDatabase = 0;
  /** Hear that more has reached the disk. */
  readonly syncListeners = new Set<() => void>();
  /** The clients whose writes have not reached the file, each of them owed a reply. */
  private readonly authors: Client[] = [];
  private readonly reserve: DiskReserve;
  private readonly onBroken: () => void;
  private readonly node: PersistenceHost;

  /** `onBroken` hears that the files can no longer be brought up to date by appending. */
  constructor(node: PersistenceHost, onBroken: () => void) {
    this.node = node;
    this.onBroken = onBroken;
    this.reserve = new DiskReserve(node.config.values.dir);
  }

  get isBehind(): boolean {
    return this.failure !== undefined && this.writer?.pendingBytes !== 0;
  }

  /** Goes on in another file, or in none. */
  switchTo(writer: AofWriter | undefined): void {
    const previous = this.writer;
    this.writer = writer;
    this.selected = false;
    this.timestamp = 0;
    if (this.notedDatabase !== 0 || this.node.propagation.streamDatabase !== 0) this.notedDatabase = -1;
    this.stamps.beganFile();
    const closing = previous
      ?.close()
      .catch((error: unknown) => writer && this.writer === writer && this.breakOff(error));
    if (closing) writer?.comeAfter(closing);
    if (writer && !previous) this.reserve.claim();
  }

  append(bytes: Buffer, start: number, end: number): void {
    const { writer, authors, node } = this;
    this.missedWrites ||= !writer;
    if (!writer) return;
    if (node.config.values["aof-timestamp-enabled"]) this.noteTime(writer);
    if (!this.selected) writer.append(SELECT);
    this.stamps.appended(end - start + (this.selected ? 0 : SELECT.length));
    this.selected = true;
    writer.append(bytes, start, end);
    const author = node.dispatcher.current;
    if (author !== undefined && author !== authors[authors.length - 1]) authors.push(author);
  }

  /** Between units: stamps the log if its place in the replication stream would not follow otherwise, and flushes. */
  endTurn(): void {
    const { config, replication, propagation } = this.node;
    if (this.writer && propagation.streamDatabase !== this.notedDatabase) {
      this.writer.append(Buffer.from(`${DATABASE_NOTE}${(this.notedDatabase = propagation.streamDatabase)}\r\n`));
    }
    const stamp =
      this.writer && replication.core.stamp(this.isFinal || config.values.appendfsync === "always" ? "disk" : "kernel");
    const need = stamp ? this.stamps.needs(stamp) : "no";
    if (stamp && need !== "no") this.writeStamp(stamp);
    if (need === "synced") this.flushToDisk();
    else this.flush();
  }

  /** The file gets no further writes, though the node may go on taking them. */
  giveUp(): void {
    const stamp = this.stamps.current;
    if (stamp?.wholeIn) this.writeStamp({ ...stamp, wholeIn: "" });
    this.flush();
  }

  /** Says whether everything that was appended is in the file. */
  flush(): boolean {
    const { writer } = this;
    if (!writer || writer.pendingBytes === 0) return true;
    const written = this.write(writer) && (this.node.config.values.appendfsync !== "always" || this.sync(writer));
    // Their writes stand in memory, so an error would be as false as an OK.
    if (!written) for (const client of this.authors) if (!client.trusted) client.close();
    this.authors.length = 0;
    return written;
  }

  /** Says whether everything that was appended is on the disk. */
  flushToDisk(): boolean {
    return this.flush() && this.writer !== undefined && this.sync(this.writer);
  }

  /** Starts an fsync unless one is running, and says whether all that was appended before is then on the disk. */
  async syncOnce(): Promise<boolean> {
    const { writer } = this;
    if (!writer || writer.isSyncing) return false;
    const size = writer.size + writer.pendingBytes;
    await writer.syncInBackground().catch((error: unknown) => this.writer === writer && this.breakOff(error));
    return writer.syncedSize >= size;
  }

  /** Takes writes again, if the disk does. */
  tryToRecover(): void {
    if (this.failure === undefined || !this.flush() || !this.reserve.claim()) return;
    this.node.log.info("The AOF can be written again");
    this.failure = undefined;
    this.node.persistence.update();
  }

  /** Once a second. */
  tick(rewriting: boolean): void {
    const { writer } = this;
    const { values } = this.node.config;
    if (!writer) return;
    if (values.appendfsync === "no" || (rewriting && values["no-appendfsync-on-rewrite"])) return;
    writer.syncInBackground().then(
      () => this.announceSync(),
      (error: unknown) => this.writer === writer && this.breakOff(error),
    );
  }

  close(): void {
    this.giveUp();
    this.switchTo(undefined);
    this.reserve.release();
  }

  private announceSync(): void {
    for (const listener of this.syncListeners) listener();
  }

  private write(writer: AofWriter, mayUseReserve = this.failure === undefined): boolean {
    try {
      writer.write();
      return true;
    } catch (error) {
      this.report(reasonOf(error));
      if (mayUseReserve && (codeOf(error) === "ENOSPC" || codeOf(error) === "EDQUOT")) {
        this.reserve.release();
        return this.write(writer, false);
      }
      if (this.node.replication.isReplica && writer.pendingBytes > MAX_UNWRITTEN_BYTES) this.breakOff(error);
      return false;
    }
  }

  private sync(writer: AofWriter): boolean {
    try {
      const startedAt = performance.now();
      writer.syncNow();
      this.node.diagnostics.noteLatency("aof-fsync-always", performance.now() - startedAt);
      if (this.syncListeners.size > 0) setImmediate(() => this.announceSync());
      return true;
    } catch (error) {
      this.breakOff(error);
      return false;
    }
  }

  /** After a failed fsync the kernel may have dropped the pages, so a second one that succeeds proves nothing. */
  private breakOff(error: unknown): void {
    this.report(reasonOf(error));
    this.switchTo(undefined);
    this.onBroken();
  }

  private writeStamp(stamp: Stamp): void {
    this.writer?.append(Buffer.from(`${STAMP_NOTE}${formatStamp(stamp)}\r\n`));
    this.stamps.stamped(stamp);
  }

  private noteTime(writer: AofWriter): void {
    const seconds = Math.floor(this.node.keyspace.now / 1000);
    if (seconds > this.timestamp) writer.append(Buffer.from(`#TS:${seconds}\r\n`));
    this.timestamp = seconds;
  }

  private report(reason: string): void {
    if (this.failure === undefined) this.node.log.error({ reason }, "Cannot write the AOF; refusing writes");
    this.failure = reason;
    this.node.persistence.update();
  }
}
