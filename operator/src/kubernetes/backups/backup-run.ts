import { reasonOf } from "../../../../node-image/src/protocol/thrown.ts";
import { redisClusterBackupSchema, type BackupStatus, type S3Spec } from "../../api/index.ts";
import { validate } from "../../api/validate.ts";
import { ClusterBusyError, findBackup, takeBackup, totalBytes, type BackupManifest } from "../../backup/index.ts";
import { keyOf, Kinds, type StoredBackup } from "../client/kinds.ts";
import type { ManagedCluster } from "../cluster/managed-cluster.ts";
import type { Context } from "../context.ts";
import { digest } from "../manifests/digest.ts";
import { Blocked } from "../secrets.ts";
import { openStorage } from "./access.ts";

const MOST_FAILURES = 3;

/** One attempt at one RedisClusterBackup. */
export class BackupRun {
  readonly #context: Context;
  readonly #backup: StoredBackup;
  readonly #managed: ManagedCluster | undefined;
  #status: BackupStatus | undefined;

  constructor(context: Context, backup: StoredBackup, managed: ManagedCluster | undefined) {
    this.#context = context;
    this.#backup = backup;
    this.#managed = managed;
    this.#status = backup.status;
  }

  /** Resolves with whether the backup is finished; if not, status says what it waits for. */
  async attempt(signal: AbortSignal): Promise<boolean> {
    const outcome = await this.#take(signal).catch((error: unknown) => afterError(this.#status, error));
    // The next operator starts it again.
    if (signal.aborted) return false;
    await this.#report(outcome);
    if (outcome.phase === "Pending") return false;
    this.#announce(outcome);
    return true;
  }

  async #take(signal: AbortSignal): Promise<BackupStatus> {
    const { namespace = "", name, uid = "" } = this.#backup.metadata;
    const { spec } = validate(redisClusterBackupSchema, this.#backup);
    const managed = this.#managed;
    if (!managed) throw new Blocked(`there is no RedisCluster ${spec.clusterName} in ${namespace}`);
    // Only a run that was cut off is bound to its storage, where it may have been completed.
    const interrupted = this.#status?.phase === "Running" ? this.#status.s3 : undefined;
    const s3 = interrupted ?? spec.s3 ?? managed.cluster?.spec.backup?.s3;
    if (!managed.serving) throw new Blocked(`waiting until ${spec.clusterName} serves all of its slots`);
    if (!s3) throw new Blocked(`no storage is named; set spec.backup.s3 on ${spec.clusterName}`);
    const storage = await openStorage(this.#context.store, namespace, s3);
    // With the UID, a later backup of the same name is not mistaken for this one.
    const folder = `${namespace}/${spec.clusterName}/${name}-${uid.slice(0, 8)}`;
    const finishedEarlier = this.#status?.folder ? await findBackup(storage, folder) : undefined;
    if (finishedEarlier) return completed(s3, folder, finishedEarlier);

    const cluster = await managed.whenSlotsRest(`the backup ${name} is being taken`, signal);
    await this.#report({
      phase: "Running",
      failures: this.#status?.failures,
      s3,
      folder,
      startedAt: new Date().toISOString(),
    });
    return completed(s3, folder, await takeBackup({ cluster, storage, name: folder, signal }));
  }

  async #report(status: BackupStatus): Promise<void> {
    if (digest(status) === digest(this.#status ?? {})) return;
    const { name, namespace = "", uid = "" } = this.#backup.metadata;
    const object = { metadata: { name, namespace, uid }, status };
    await this.#context.store.write(Kinds.backup, (api) => api.apply(Kinds.backup, object, "/status"));
    this.#status = status;
  }

  #announce({ phase, message, bytes }: BackupStatus): void {
    const { metadata } = this.#backup;
    const failed = phase === "Failed";
    const text = `The backup ${metadata.name} ${failed ? `failed: ${message}` : `is complete: ${bytes} bytes`}`;
    this.#context.log[failed ? "warn" : "info"]({ backup: keyOf(metadata) }, text);
    if (!this.#managed) return;
    this.#managed.events.emit({ type: failed ? "Warning" : "Normal", reason: `Backup${phase}`, message: text });
    this.#context.metrics.countBackup(this.#managed.owner, failed ? "failed" : "completed");
  }
}

function afterError(status: BackupStatus | undefined, error: unknown): BackupStatus {
  const message = reasonOf(error);
  if (error instanceof Blocked || error instanceof ClusterBusyError) return { ...status, phase: "Pending", message };
  const failures = (status?.failures ?? 0) + 1;
  return { ...status, phase: failures < MOST_FAILURES ? "Pending" : "Failed", failures, message };
}

function completed(s3: S3Spec, folder: string, manifest: BackupManifest): BackupStatus {
  const { startedAt, completedAt, shards } = manifest;
  return { phase: "Completed", s3, folder, startedAt, completedAt, shards: shards.length, bytes: totalBytes(manifest) };
}
