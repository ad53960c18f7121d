import { fdatasyncSync, writeSync } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { RespWriter } from "../protocol/resp-writer.ts";

/** Appends to one file of the AOF, with one system call for all the commands of a turn. */
export class AofWriter {
  /** The bytes in the file. */
  size: number;
  syncedSize: number;
  private syncing: Promise<void> | undefined;
  private readonly pending = new RespWriter();
  /** How much of `pending` is in the file already, after a write that failed halfway. */
  private written = 0;
  private readonly file: FileHandle;

  private constructor(file: FileHandle, size: number) {
    this.file = file;
    this.size = this.syncedSize = size;
  }

  static async open(path: string, mode: "append" | "create"): Promise<AofWriter> {
    const file = await open(path, mode === "append" ? "a" : "w");
    // The last process may have ended between a write and its fsync.
    if (mode === "append") await file.datasync();
    return new AofWriter(file, (await file.stat()).size);
  }

  get pendingBytes(): number {
    return this.pending.length - this.written;
  }

  get isSyncing(): boolean {
    return this.syncing !== undefined;
  }

  /** Gives a way to ask whether all that was appended so far has reached the disk. */
  mark(): () => boolean {
    const end = this.size + this.pendingBytes;
    return () => this.syncedSize >= end;
  }

  /** Holds background fsyncs back until the file before is on disk: a gap between the two would not load. */
  comeAfter(closing: Promise<unknown>): void {
    this.syncing = closing.then(() => (this.syncing = undefined));
  }

  append(bytes: Buffer, start = 0, end = bytes.length): void {
    this.pending.raw(bytes, start, end);
  }

  /** What it fails to write stays for the next try. */
  write(): void {
    const { pending } = this;
    while (this.written < pending.length) {
      const count = writeSync(this.file.fd, pending.bytes, this.written, Math.min(2 ** 30, this.pendingBytes));
      this.written += count;
      this.size += count;
    }
    pending.release();
    this.written = 0;
  }

  syncNow(): void {
    if (this.syncedSize < this.size) fdatasyncSync(this.file.fd);
    this.syncedSize = this.size;
  }

  /** Does nothing while the one before is still running. */
  async syncInBackground(): Promise<void> {
    const { size } = this;
    if (this.syncing || this.syncedSize === size) return;
    try {
      await (this.syncing = this.file.datasync());
      this.syncedSize = Math.max(this.syncedSize, size);
    } finally {
      this.syncing = undefined;
    }
  }

  async close(): Promise<void> {
    try {
      if (this.syncedSize < this.size) await this.file.datasync();
      this.syncedSize = this.size;
    } finally {
      await this.file.close();
    }
  }
}
