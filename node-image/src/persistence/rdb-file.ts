import { existsSync } from "node:fs";
import { join } from "node:path";
import { NO_HISTORY } from "../protocol/history-id.ts";
import { type Found, parseStamp, type Stamp, STAMP_FIELD } from "../protocol/stamps.ts";
import { parsePosition } from "../protocol/stream-position.ts";
import { reasonOf } from "../protocol/thrown.ts";
import { openIfPresent, replaceFile } from "./durable-file.ts";
import type { PersistenceHost } from "./host.ts";
import { Job, wasCancelled } from "./job.ts";
import type { LoadProgress } from "./load-progress.ts";
import { DataLoader } from "./loader.ts";
import { RdbSeal } from "./rdb-seal.ts";

const SAVE_FAILED =
  "MISCONF Redis is configured to save RDB snapshots, but it's currently unable to persist to disk. Commands that " +
  "may modify the data set are disabled, because this instance is configured to report errors during writes if RDB " +
  "snapshotting fails (stop-writes-on-bgsave-error option). Please check the Redis logs for details about the RDB error.";

/** The RDB file: loading it, saving it, and the save points. */
export class RdbFile {
  readonly job = new Job();
  /** Unix milliseconds. */
  savedAt = Date.now();
  private changesWhenSaved = 0;
  private readonly node: PersistenceHost;

  constructor(node: PersistenceHost) {
    this.node = node;
  }

  get unsavedChanges(): number {
    return this.node.stats.changes - this.changesWhenSaved;
  }

  get writeRefusal(): string | undefined {
    const { values } = this.node.config;
    const matters = values["stop-writes-on-bgsave-error"] && values.save.length > 0;
    return matters && this.job.failures > 0 ? SAVE_FAILED : undefined;
  }

  /** Undefined when there is no file. */
  async load(progress: LoadProgress): Promise<Found | undefined> {
    const { path } = this;
    const file = await openIfPresent(path);
    if (!file) return undefined;
    try {
      progress.total = (await file.stat()).size;
      const loader = new DataLoader(this.node);
      await loader.readFile(file, (bytes) => (progress.loaded += bytes));
      loader.install();
      this.node.propagation.streamDatabase = loader.streamDatabase;
      const position = parsePosition(loader.fields.get("repl-id"), loader.fields.get("repl-offset"));
      const stamp = await this.seal.open(parseStamp(loader.fields.get(STAMP_FIELD)));
      return { from: "snapshot", position: stamp?.id === NO_HISTORY ? undefined : position, stamp, isTorn: false };
    } catch (cause) {
      throw new Error(`cannot load ${path}: ${reasonOf(cause)}; restore it from a backup, or move it away`, { cause });
    } finally {
      await file.close();
    }
  }

  markSaved(): void {
    this.changesWhenSaved = this.node.stats.changes;
  }

  /** Takes the place of a save in progress. */
  async save(): Promise<void> {
    const { log, persistence } = this.node;
    try {
      await this.job.run((signal) => this.write(signal));
      log.info({ file: this.path }, "Saved the data");
    } catch (error) {
      if (!wasCancelled(error)) log.error({ file: this.path, reason: reasonOf(error) }, "Cannot save the data");
      throw error;
    } finally {
      persistence.update();
    }
  }

  /** For a shutdown, after which no write follows. */
  async saveLast(): Promise<void> {
    await this.save();
    const stamp = this.node.replication.core.stamp("disk");
    if (stamp?.wholeIn) this.writeSeal(stamp);
  }

  disown(): void {
    void this.job.cancel();
    if (existsSync(this.path)) this.writeSeal();
  }

  saveInBackground(): void {
    this.save().catch(() => {});
  }

  /** Once a second. */
  tick(): void {
    const elapsed = (Date.now() - this.savedAt) / 1000;
    const { save } = this.node.config.values;
    const due = save.some(({ seconds, changes }) => elapsed >= seconds && this.unsavedChanges >= changes);
    // While writes are refused, no save point may ever be reached.
    if ((due || this.writeRefusal !== undefined) && this.job.mayStart) this.saveInBackground();
  }

  private async write(signal: AbortSignal): Promise<void> {
    const { persistence, stats } = this.node;
    let changes = 0;
    const begin = () => {
      changes = stats.changes;
      return {};
    };
    await replaceFile(this.path, (draft) =>
      persistence.snapshots.take({ begin, write: (chunk) => draft.write(chunk), signal }),
    );
    if (!signal.aborted) await this.seal.remove();
    this.changesWhenSaved = changes;
    this.savedAt = Date.now();
  }

  private writeSeal(stamp?: Stamp): void {
    try {
      this.seal.write(stamp);
    } catch (error) {
      this.node.log.warn({ file: this.path, reason: reasonOf(error) }, "Cannot stamp the RDB file");
    }
  }

  private get seal(): RdbSeal {
    return new RdbSeal(this.path);
  }

  private get path(): string {
    const { dir, dbfilename } = this.node.config.values;
    return join(dir, dbfilename);
  }
}
