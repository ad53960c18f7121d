import { nextRun } from "../../api/schedule.ts";
import type { StoredBackup } from "../client/kinds.ts";
import { clusterSelector, LABELS, type Cluster } from "../manifests/names.ts";

/** A few failed backups stay, to show what went wrong. */
const FAILURES_KEPT = 3;

const createdAt = ({ metadata }: StoredBackup) => Date.parse(metadata.creationTimestamp ?? "");
export const oldestFirst = (a: StoredBackup, b: StoredBackup) => createdAt(a) - createdAt(b);
export const isFinished = ({ status }: StoredBackup) => status?.phase === "Completed" || status?.phase === "Failed";

/** The backup whose check ended last. */
export function lastChecked(backups: StoredBackup[]): StoredBackup | undefined {
  const endOf = ({ status }: StoredBackup) => Date.parse(status?.check?.completedAt ?? "");
  return backups
    .filter((backup) => endOf(backup) > 0)
    .sort((a, b) => endOf(a) - endOf(b))
    .at(-1);
}

/** Not those of an earlier cluster of the same name: its backups must not be pushed out by a new, empty one's. */
function scheduledBy({ uid }: Cluster, backups: StoredBackup[]): StoredBackup[] {
  return backups.filter(({ metadata }) => metadata.labels?.[LABELS.scheduledBy] === uid).sort(oldestFirst);
}

/** When the next scheduled backup is due. However many times were missed, they make one backup. */
export function nextDue(cluster: Cluster, clusterCreated: Date, backups: StoredBackup[]): Date | undefined {
  const schedule = cluster.spec.backup?.schedule;
  const last = scheduledBy(cluster, backups).at(-1);
  if (!schedule || (last && !isFinished(last))) return undefined;
  return nextRun(schedule, last ? new Date(createdAt(last)) : clusterCreated);
}

/** It has no owner, so that it is still there to restore from when the cluster is not. */
export function scheduledBackup(cluster: Cluster, now: Date): StoredBackup {
  const minute = now.toISOString().slice(0, 16).replace(/[-:]/g, "").replace("T", "-");
  const labels = { ...clusterSelector(cluster), [LABELS.scheduledBy]: cluster.uid };
  return {
    metadata: { name: `${cluster.name}-${minute}`, namespace: cluster.namespace, labels },
    spec: { clusterName: cluster.name },
  };
}

/** The scheduled backups beyond `keep`. Only a completed backup pushes out a completed one, and the last to have been checked stays, as the record of that. */
export function expiredBackups(cluster: Cluster, backups: StoredBackup[]): StoredBackup[] {
  if (!cluster.spec.backup) return [];
  const inPhase = (phase: string) => scheduledBy(cluster, backups).filter(({ status }) => status?.phase === phase);
  const checked = cluster.spec.backup.check && lastChecked(backups);
  const surplus = inPhase("Completed").slice(0, -cluster.spec.backup.keep);
  return [...surplus.filter((backup) => backup !== checked), ...inPhase("Failed").slice(0, -FAILURES_KEPT)];
}
