import { existsSync } from "node:fs";
import { rm, stat } from "node:fs/promises";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import type { AofFile } from "../protocol/aof-manifest.ts";
import type { Found } from "../protocol/stamps.ts";
import { reasonOf } from "../protocol/thrown.ts";
import { AofDirectory } from "./aof-directory.ts";
import { AofLog } from "./aof-log.ts";
import { positionAnnotation, replayAof } from "./aof-replay.ts";
import { AofWriter } from "./aof-writer.ts";
import { DraftFile, removeStaleDrafts } from "./durable-file.ts";
import type { PersistenceHost } from "./host.ts";
import { Job, wasCancelled } from "./job.ts";
import type { LoadProgress } from "./load-progress.ts";

/** A file that the log can go on in. */
interface Increment {
  readonly file: AofFile;
  readonly writer: AofWriter;
}

/**
 * The multi-part AOF. While it is "current", the files that the manifest names replay to the data in memory. It is
 * "stale" from being switched on, or the data being replaced, until a rewrite is done. The old files stay until then.
 */
export class Aof {
  state: "off" | "stale" | "current" = "off";
  readonly log: AofLog;
  readonly job = new Job();
  /** The size of all files after the last rewrite or load. */
  baseSize = 0;
  private closedFilesSize = 0;
  private rewriteFailure = "";
  private readonly directory: AofDirectory;
  private readonly node: PersistenceHost;

  constructor(node: PersistenceHost) {
    this.node = node;
    this.directory = new AofDirectory(node.config.values);
    this.log = new AofLog(node, () => this.markStale());
  }

  get size(): number {
    return this.closedFilesSize + (this.log.writer?.size ?? 0);
  }

  get failure(): string | undefined {
    if (this.state === "off") return undefined;
    return this.log.failure ?? (this.state === "stale" && this.job.failures > 0 ? this.rewriteFailure : undefined);
  }

  /** Undefined when there is no AOF. */
  async load(progress: LoadProgress): Promise<Found | undefined> {
    const { directory } = this;
    await directory.readManifest();
    const paths = directory.files.map((file) => directory.pathOf(file));
    if (paths.length === 0 && existsSync(directory.legacyPath)) paths.push(directory.legacyPath);
    if (paths.length === 0) return directory.expectNoData().then(() => undefined);
    return replayAof(this.node, paths, progress);
  }

  /** Goes on from what `load` found, or writes the first files. */
  async open(): Promise<void> {
    const { directory } = this;
    await removeStaleDrafts(directory.path);
    const last = directory.manifest.increments.at(-1);
    if (!last) {
      const replacesLegacy = directory.files.length === 0;
      this.markStale();
      await this.rewrite();
      if (replacesLegacy) await rm(directory.legacyPath, { force: true });
      return;
    }
    const writer = await AofWriter.open(directory.pathOf(last), "append");
    const sizes = await Promise.all(directory.files.map(async (file) => (await stat(directory.pathOf(file))).size));
    this.baseSize = sizes.reduce((sum, size) => sum + size, 0);
    this.closedFilesSize = this.baseSize - writer.size;
    this.log.switchTo(writer);
    this.state = "current";
  }

  turnOff(): void {
    void this.job.cancel();
    this.log.close();
    this.state = "off";
  }

  markStale(): void {
    void this.job.cancel();
    this.log.giveUp();
    this.log.switchTo(undefined);
    this.log.missedWrites = false;
    this.state = "stale";
  }

  /** Undefined when the disk refuses: the next rewrite will report that. */
  draftBase(): Promise<DraftFile | undefined> {
    const { directory } = this;
    return directory
      .create()
      .then(() => DraftFile.create(directory.path))
      .catch(() => undefined);
  }

  /** Takes the place of a rewrite in progress. `base` is the data as of `markStale`, if that is at hand. */
  async rewrite(base?: DraftFile): Promise<void> {
    const { log, persistence } = this.node;
    try {
      await this.job.run((signal) => this.writeFiles(base, signal));
      log.info({ bytes: this.baseSize }, "Rewrote the AOF");
    } catch (error) {
      if (!wasCancelled(error))
        log.error({ reason: (this.rewriteFailure = reasonOf(error)) }, "Cannot rewrite the AOF");
      throw error;
    } finally {
      persistence.update();
    }
  }

  rewriteInBackground(): void {
    this.rewrite().catch(() => {});
  }

  /** Resolves once the writes so far are on the disk, or the log is off, whatever `appendfsync` says. Never rejects. */
  async reachDisk(): Promise<void> {
    for (await nextTurn(); this.state !== "off"; await sleep(1)) {
      if (this.state === "current" && (await this.log.syncOnce())) return;
    }
  }

  /** Makes all writes durable, for a shutdown. */
  async settle(): Promise<void> {
    if (this.state === "stale") await this.rewrite();
    if (this.state === "current" && !this.log.flushToDisk()) throw new Error(`cannot write the AOF: ${this.failure}`);
  }

  /** Lets the next start continue the replication stream, as long as no write follows. */
  noteCleanStop(): void {
    if (this.state !== "current") return;
    const { position } = this.node.replication.core;
    this.log.isFinal = true;
    this.log.endTurn();
    if (position) this.log.writer?.append(Buffer.from(positionAnnotation(position)));
    this.log.flushToDisk();
  }

  /** Once a second. */
  tick(): void {
    if (this.state === "off") return;
    // A stale log's new file is in no manifest yet, so a write that was taken there would not survive a crash.
    if (this.state === "current") this.log.tryToRecover();
    this.log.tick(this.job.running);
    if ((this.state === "stale" || this.hasOutgrownBase()) && this.job.mayStart) this.rewriteInBackground();
  }

  private hasOutgrownBase(): boolean {
    const { "auto-aof-rewrite-percentage": percent, "auto-aof-rewrite-min-size": least } = this.node.config.values;
    return percent > 0 && this.size > least && this.size >= this.baseSize * (1 + percent / 100);
  }

  private async writeFiles(base: DraftFile | undefined, signal: AbortSignal): Promise<void> {
    const { directory } = this;
    await directory.create();
    await directory.readManifest();
    const file = directory.nextIncrement();
    const increment = { file, writer: await AofWriter.open(directory.pathOf(file), "create") };
    let draft = this.log.missedWrites ? undefined : base;
    try {
      signal.throwIfAborted();
      if (draft) this.continueIn(increment);
      else await this.writeBase((draft = await DraftFile.create(directory.path)), increment, signal);
      await directory.replaceAll(draft, file);
      signal.throwIfAborted();
      this.closedFilesSize = draft.size;
      this.baseSize = this.size;
      if (this.state === "stale") this.state = "current";
    } finally {
      await this.cleanUp(increment, draft);
    }
    if (!this.node.config.values["aof-disable-auto-gc"]) await directory.removeObsolete();
  }

  private async writeBase(draft: DraftFile, increment: Increment, signal: AbortSignal): Promise<void> {
    // Listed before it is used, so that a crash during the rewrite loses none of the writes that go to it.
    if (this.state === "current") await this.directory.addIncrement(increment.file);
    const begin = () => {
      this.continueIn(increment);
      return { "aof-base": 1 };
    };
    await this.node.persistence.snapshots.take({ begin, write: (chunk) => draft.write(chunk), signal });
  }

  private continueIn({ writer }: Increment): void {
    if (this.state === "off") return;
    // A gap at the end of one file, with later writes in the next, would make the log unloadable.
    if (this.state === "current" && !this.log.flush()) {
      this.markStale();
      throw new Error(`cannot finish the current file: ${this.log.failure}`);
    }
    this.closedFilesSize = this.size;
    this.log.switchTo(writer);
  }

  private async cleanUp({ file, writer }: Increment, draft: DraftFile | undefined): Promise<void> {
    const listed = this.directory.manifest.increments.some(({ name }) => name === file.name);
    if (this.log.writer !== writer) await writer.close().catch(() => {});
    else if (this.state === "stale") this.log.switchTo(undefined);
    if (!listed) await rm(this.directory.pathOf(file), { force: true });
    await draft?.discard();
  }
}
