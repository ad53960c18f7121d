import { reasonOf } from "../protocol/thrown.ts";
import { Aof } from "./aof.ts";
import { type DraftFile, removeStaleDrafts } from "./durable-file.ts";
import type { PersistenceHost } from "./host.ts";
import { LoadProgress } from "./load-progress.ts";
import { RdbFile } from "./rdb-file.ts";
import { Snapshots } from "./snapshots.ts";

/** The RDB file and the AOF. */
export class Persistence {
  // The dispatcher reads these for every command.
  loading = true;
  wantsWrites = false;
  /** The error for every write, such as MISCONF. */
  writeRefusal: string | undefined = undefined;

  readonly snapshots: Snapshots;
  readonly rdb: RdbFile;
  readonly aof: Aof;
  private progress = new LoadProgress();
  private keysLoaded = 0;
  private readonly node: PersistenceHost;

  constructor(node: PersistenceHost) {
    this.node = node;
    this.snapshots = new Snapshots(node);
    this.rdb = new RdbFile(node);
    this.aof = new Aof(node);
    node.config.onChange("appendonly", () => this.followAppendOnly());
    for (const name of ["save", "stop-writes-on-bgsave-error"] as const)
      node.config.onChange(name, () => this.update());
  }

  /** The bytes in its buffers. */
  get memory(): number {
    return (this.aof.log.writer?.pendingBytes ?? 0) + (this.snapshots.progress?.memory ?? 0);
  }

  /** Loads the data. Throws an Error of one line, and leaves the files alone, if they are damaged. */
  async start(): Promise<void> {
    const { config, replication, keyspace, log } = this.node;
    const { appendonly, dir } = config.values;
    const startedAt = performance.now();
    const fromLog = appendonly ? await this.aof.load(this.progress) : undefined;
    // Also when the AOF has only just been switched on: starting empty would bury the data in the RDB file.
    const found = fromLog ?? (await this.rdb.load(this.progress));
    await removeStaleDrafts(dir);
    replication.restore(found);
    if (appendonly) await this.aof.open().catch((cause: unknown) => failToOpen(dir, cause));
    this.rdb.markSaved();
    this.keysLoaded = keyspace.size;
    this.loading = false;
    this.followAppendOnly();
    setInterval(() => this.tick(), 1000).unref();
    const ms = Math.round(performance.now() - startedAt);
    if (found) log.info({ from: fromLog ? "AOF" : "RDB", keys: keyspace.size, ms }, "Loaded the data");
  }

  /** Rejects when the data could not be saved, and the node goes on. */
  async stop({ save, force }: { save: boolean | undefined; force: boolean }): Promise<void> {
    const { config, replication } = this.node;
    // Half-loaded data must never replace the files that it came from.
    if (this.loading) return;
    const unlessForced = (error: unknown) => (force ? undefined : Promise.reject(error));
    const saves = (save ?? config.values.save.length > 0) && replication.core.maySave;
    if (saves || this.aof.state === "stale") replication.downstream.cancelTransfers();
    if (this.aof.state === "current") await this.aof.job.cancel();
    await this.aof.settle().catch(unlessForced);
    await (saves ? this.rdb.saveLast().catch(unlessForced) : this.rdb.job.cancel());
    this.aof.noteCleanStop();
  }

  /** Saves the data and loads it again. */
  async reload(): Promise<void> {
    const { pause, replication } = this.node;
    if (replication.isReplica) throw new Error("a replica's data changes while it is saved, so it cannot be reloaded");
    pause.begin("reload", "write");
    try {
      await this.rdb.save();
      this.progress = new LoadProgress();
      await this.rdb.load(this.progress);
    } finally {
      pause.end("reload");
    }
  }

  /** Where a full sync can keep the snapshot that it receives, if the AOF has a use for it. */
  async draftAofBase(): Promise<DraftFile | undefined> {
    return this.aof.state === "off" ? undefined : this.aof.draftBase();
  }

  /** Brings the files in line after the data was replaced whole. `base` is that data as an RDB. Never rejects. */
  async dataReplaced(base?: DraftFile): Promise<void> {
    this.node.stats.changes += this.node.keyspace.size + 1;
    if (this.aof.state === "off") return;
    this.aof.markStale();
    await this.aof.rewrite(base).catch(() => {});
  }

  /** The data is no longer that of this node's shard, and must not pass for it after a restart. */
  leftShard(): void {
    this.rdb.disown();
    this.beforeReplies();
  }

  /** Gives a way to ask whether the AOF has every write so far on disk. Without a file yet, a rewrite will hold them. */
  markDurability(): () => boolean {
    const { aof } = this;
    const isSynced = aof.log.writer?.mark();
    return () => aof.state === "current" && (isSynced?.() ?? true);
  }

  /** Takes RESP commands, which are only valid during the call. */
  feed(bytes: Buffer, start: number, end: number): void {
    this.aof.log.append(bytes, start, end);
  }

  /** Writes what was fed. No reply has to wait: a client whose write could not be logged has been closed. */
  beforeReplies(): void {
    if (this.wantsWrites) this.aof.log.endTurn();
  }

  update(): void {
    const { failure, state } = this.aof;
    this.wantsWrites = state !== "off";
    this.writeRefusal = failure ? `MISCONF Errors writing to the AOF file: ${failure}` : this.rdb.writeRefusal;
  }

  info(): Record<string, string | number> {
    const { rdb, aof } = this;
    const { progress } = this.snapshots;
    return {
      loading: Number(this.loading),
      async_loading: Number(this.node.replication.link?.state === "sync"),
      current_save_keys_processed: progress?.written ?? 0,
      current_save_keys_total: progress?.total ?? 0,
      rdb_changes_since_last_save: rdb.unsavedChanges,
      rdb_bgsave_in_progress: Number(rdb.job.running),
      rdb_last_save_time: Math.floor(rdb.savedAt / 1000),
      rdb_last_bgsave_status: rdb.job.failures > 0 ? "err" : "ok",
      rdb_last_bgsave_time_sec: rdb.job.lastSeconds,
      rdb_current_bgsave_time_sec: rdb.job.currentSeconds,
      rdb_version_needed: this.node.keyspace.version,
      rdb_saves: rdb.job.successes,
      rdb_last_load_keys_loaded: this.keysLoaded,
      aof_enabled: Number(aof.state !== "off"),
      aof_rewrite_in_progress: Number(aof.job.running),
      aof_rewrite_scheduled: Number(aof.state === "stale" && !aof.job.running),
      aof_last_rewrite_time_sec: aof.job.lastSeconds,
      aof_current_rewrite_time_sec: aof.job.currentSeconds,
      aof_last_bgrewrite_status: aof.job.failures > 0 ? "err" : "ok",
      aof_rewrites: aof.job.successes,
      aof_rewrites_consecutive_failures: aof.job.failures,
      aof_last_write_status: aof.failure === undefined ? "ok" : "err",
      ...(aof.state !== "off" && {
        aof_current_size: aof.size,
        aof_base_size: aof.baseSize,
        aof_buffer_length: aof.log.writer?.pendingBytes ?? 0,
        aof_pending_bio_fsync: Number(aof.log.writer?.isSyncing ?? false),
      }),
      ...(this.loading && this.progress.info()),
    };
  }

  private followAppendOnly(): void {
    const wanted = this.node.config.values.appendonly;
    if (this.loading) return;
    if (wanted && this.aof.state === "off") {
      this.aof.markStale();
      this.aof.rewriteInBackground();
    } else if (!wanted && this.aof.state !== "off") this.aof.turnOff();
    this.update();
  }

  private tick(): void {
    if (this.node.replication.core.maySave) this.rdb.tick();
    this.aof.tick();
  }
}

function failToOpen(directory: string, cause: unknown): never {
  throw new Error(`cannot write the AOF in ${directory}: ${reasonOf(cause)}`, { cause });
}
