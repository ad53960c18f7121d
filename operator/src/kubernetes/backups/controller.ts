import { reasonOf } from "../../../../node-image/src/protocol/thrown.ts";
import type { S3Spec } from "../../api/index.ts";
import { removeBackup } from "../../backup/index.ts";
import { keyOf, Kinds, refOf, type StoredBackup } from "../client/kinds.ts";
import type { ClusterController } from "../cluster/controller.ts";
import type { Context } from "../context.ts";
import type { Cluster } from "../manifests/names.ts";
import { openStorage } from "./access.ts";
import { BackupRun } from "./backup-run.ts";
import { RestoreCheck } from "./restore-check.ts";
import { expiredBackups, isFinished, nextDue, oldestFirst, scheduledBackup } from "./schedule.ts";

const RETRY_MS = 3000;
/** The schedule is looked at this often at least, in case the clock is set. */
const LONGEST_WAIT_MS = 60_000;

/** Schedules, takes and prunes backups. It is keyed by cluster, so that a cluster's backups run one at a time. */
export class BackupController {
  readonly #context: Context;
  readonly #clusters: ClusterController;
  readonly #running = new Map<string, { backup: StoredBackup; abort: AbortController }>();
  #closed = false;

  constructor(context: Context, clusters: ClusterController) {
    this.#context = context;
    this.#clusters = clusters;
  }

  async pass(key: string): Promise<number | undefined> {
    const waiting = await this.#takePending(key);
    const stored = this.#context.store.get(Kinds.cluster, refOf(key));
    const cluster = this.#clusters.get(key)?.cluster;
    if (!cluster || !stored) return stored || waiting ? RETRY_MS : undefined;
    const created = new Date(stored.metadata.creationTimestamp ?? 0);
    const longestMs = waiting ? RETRY_MS : LONGEST_WAIT_MS;
    if (cluster.spec.paused) return longestMs;
    const dueInMs = await this.#keepSchedule(key, cluster, created);
    const check = new RestoreCheck(this.#context, this.#clusters, cluster);
    return Math.min(longestMs, dueInMs, await check.advance(this.#backups(key), created, new Date()));
  }

  /** Deleting a RedisClusterBackup that is running cancels it. */
  cancelIfDeleted(key: string): void {
    const running = this.#running.get(key);
    if (!running) return;
    const { metadata } = running.backup;
    if (this.#context.store.get(Kinds.backup, metadata)?.metadata.uid !== metadata.uid) running.abort.abort();
  }

  close(): void {
    this.#closed = true;
    for (const { abort } of this.#running.values()) abort.abort();
  }

  #backups(key: string): StoredBackup[] {
    return this.#context.store.ofCluster(Kinds.backup, key).filter(({ metadata }) => !metadata.deletionTimestamp);
  }

  /** Resolves with whether one still waits. */
  async #takePending(key: string): Promise<boolean> {
    let waiting = false;
    for (const backup of this.#backups(key)
      .filter((each) => !isFinished(each))
      .sort(oldestFirst)) {
      if (this.#closed) break;
      const managed = this.#clusters.get(key);
      const abort = new AbortController();
      this.#running.set(key, { backup, abort });
      this.cancelIfDeleted(key);
      try {
        if (!(await new BackupRun(this.#context, backup, managed).attempt(abort.signal))) waiting = true;
      } finally {
        this.#running.delete(key);
        managed?.releaseSlots();
      }
    }
    return waiting;
  }

  /** Resolves with the milliseconds until the next backup is due. */
  async #keepSchedule(key: string, cluster: Cluster, created: Date): Promise<number> {
    const { store } = this.#context;
    const now = new Date();
    const dueInMs = (nextDue(cluster, created, this.#backups(key))?.getTime() ?? Infinity) - now.getTime();
    if (dueInMs <= 0) await store.write(Kinds.backup, (api) => api.create(Kinds.backup, scheduledBackup(cluster, now)));
    for (const backup of expiredBackups(cluster, this.#backups(key))) {
      if (this.#closed || this.#isBeingRestored(backup)) continue;
      await this.#remove(cluster, backup).catch((error: unknown) => {
        const fix = `mend that, or delete the RedisClusterBackup ${backup.metadata.name} and its files`;
        const message = `An old backup cannot be removed: ${reasonOf(error)}; ${fix}`;
        this.#clusters.get(key)?.events.emit({ type: "Warning", reason: "BackupNotRemoved", message });
      });
    }
    return Math.max(dueInMs, 0);
  }

  #isBeingRestored({ metadata, status }: StoredBackup): boolean {
    if (status?.check?.phase === "Running") return true;
    const { store } = this.#context;
    const neighbours = store.all(Kinds.cluster).filter((other) => other.metadata.namespace === metadata.namespace);
    return neighbours.some((other) => this.#clusters.get(keyOf(other.metadata))?.restoresFrom === metadata.name);
  }

  async #remove({ namespace, spec }: Cluster, backup: StoredBackup): Promise<void> {
    const { store, log } = this.#context;
    const { s3, folder, phase } = backup.status ?? {};
    // A failed backup has removed its own files, as far as its storage could be reached.
    if (s3 && folder && phase === "Completed") {
      await removeBackup(await openStorage(store, namespace, withCurrentSecret(s3, spec.backup?.s3)), folder);
    }
    await store.delete(Kinds.backup, backup);
    log.info({ backup: keyOf(backup.metadata) }, "removed a scheduled backup that is no longer kept");
  }
}

/** The Secret that an old backup was taken with may have been replaced since. */
function withCurrentSecret(then: S3Spec, now: S3Spec | undefined): S3Spec {
  const sameBucket = now && now.endpoint === then.endpoint && now.bucket === then.bucket;
  return sameBucket ? { ...then, secretName: now.secretName } : then;
}
