import { reasonOf } from "../../../../node-image/src/protocol/thrown.ts";
import type { BackupStatus } from "../../api/index.ts";
import { nextRun } from "../../api/schedule.ts";
import { keyOf, Kinds, type StoredBackup, type StoredCluster } from "../client/kinds.ts";
import { hasCode } from "../client/transport.ts";
import type { ClusterController } from "../cluster/controller.ts";
import { referenceTo } from "../cluster/owned-objects.ts";
import type { Context } from "../context.ts";
import { LABELS, names, type Cluster } from "../manifests/names.ts";
import { oldestFirst } from "./schedule.ts";

type Check = NonNullable<BackupStatus["check"]>;
type Verdict = Pick<Check, "phase" | "message" | "keys">;

const POLL_MS = 2000;

/** What a cluster of single, memory-only nodes must not inherit. */
const NEEDS_COPIES_OR_DISK = /^(min-(replicas|slaves)-to-write|appendonly|save)$/;

/** The cluster that a person would restore into, but with no replicas, no volumes and a password that no client has. */
function scratchCluster(cluster: Cluster, { metadata, status }: StoredBackup): StoredCluster {
  const { engine, resources, config, singleShard, tls, networkPolicy, podTemplate } = cluster.spec;
  return {
    metadata: {
      name: names.scratchCluster(cluster),
      namespace: cluster.namespace,
      labels: { [LABELS.checks]: metadata.uid ?? "" },
      ownerReferences: [referenceTo(cluster)],
    },
    spec: {
      ...{ engine, resources, singleShard, tls, networkPolicy, image: cluster.image },
      shards: singleShard ? 1 : status?.shards,
      replicasPerShard: 0,
      config: Object.fromEntries(Object.entries(config).filter(([name]) => !NEEDS_COPIES_OR_DISK.test(name))),
      // Without the labels, by which a user's own Service may select.
      podTemplate: { spec: podTemplate?.spec, metadata: { annotations: podTemplate?.metadata?.annotations } },
      // So that its disruption budgets hold up no drain.
      recovery: { onShardLoss: "Recreate" },
      bootstrap: { fromBackup: { name: metadata.name } },
    },
  };
}

/** Shows that one cluster's newest backup restores, by restoring it. All its state is in the API. */
export class RestoreCheck {
  readonly #context: Context;
  readonly #clusters: ClusterController;
  readonly #cluster: Cluster;

  constructor(context: Context, clusters: ClusterController, cluster: Cluster) {
    this.#context = context;
    this.#clusters = clusters;
    this.#cluster = cluster;
  }

  /** Takes the next step, and resolves with the milliseconds until the one after. */
  async advance(backups: StoredBackup[], clusterCreated: Date, now: Date): Promise<number> {
    const { check: wanted } = this.#cluster.spec.backup ?? {};
    const running = backups.find(({ status }) => status?.check?.phase === "Running");
    const scratch = this.#scratch();
    if (scratch && (!running || scratch.metadata.labels?.[LABELS.checks] !== running.metadata.uid)) {
      await this.#context.store.delete(Kinds.cluster, scratch);
      return POLL_MS;
    }
    if (running) {
      if (wanted) await this.#follow(running, scratch, wanted.timeoutSeconds, now);
      else await this.#report(running, undefined);
      return POLL_MS;
    }
    const newest = backups
      .filter(({ status }) => status?.phase === "Completed")
      .sort(oldestFirst)
      .at(-1);
    if (!wanted || !newest) return Infinity;
    const starts = backups.flatMap(({ status }) => (status?.check ? Date.parse(status.check.startedAt) : []));
    const last = new Date(Math.max(clusterCreated.getTime(), ...starts));
    const dueInMs = (nextRun(wanted.schedule, last)?.getTime() ?? Infinity) - now.getTime();
    if (dueInMs > 0) return dueInMs;
    await this.#report(newest, { phase: "Running", startedAt: now.toISOString() });
    return 0;
  }

  /** Never a cluster of that name that someone else made. */
  #scratch(): StoredCluster | undefined {
    const { namespace, uid } = this.#cluster;
    const found = this.#context.store.get(Kinds.cluster, { namespace, name: names.scratchCluster(this.#cluster) });
    return found?.metadata.ownerReferences?.some((owner) => owner.uid === uid) ? found : undefined;
  }

  async #follow(backup: StoredBackup, scratch: StoredCluster | undefined, timeoutSeconds: number, now: Date) {
    const startedAt = backup.status?.check?.startedAt ?? "";
    let verdict = scratch ? this.#judge(scratch) : await this.#create(backup);
    if (!verdict && now.getTime() - Date.parse(startedAt) > timeoutSeconds * 1000) {
      const state = scratch?.status?.message ?? "its cluster did not start";
      verdict = { phase: "Failed", message: `it did not end within backup.check.timeoutSeconds: ${state}` };
    }
    if (!verdict) return;
    await this.#report(backup, { ...verdict, startedAt, completedAt: now.toISOString() });
    const passed = verdict.phase === "Passed";
    const outcome = passed ? `restores: ${verdict.keys} keys` : `did not restore: ${verdict.message}`;
    const message = `The backup ${backup.metadata.name} ${outcome}`;
    this.#context.log[passed ? "info" : "warn"]({ backup: keyOf(backup.metadata) }, message);
    const event = { type: passed ? "Normal" : "Warning", reason: `BackupCheck${verdict.phase}`, message } as const;
    this.#clusters.get(keyOf(this.#cluster))?.events.emit(event);
  }

  async #create(backup: StoredBackup): Promise<Verdict | undefined> {
    const scratch = scratchCluster(this.#cluster, backup);
    try {
      await this.#context.store.write(Kinds.cluster, (api) => api.create(Kinds.cluster, scratch));
      return undefined;
    } catch (error) {
      if (![400, 403, 409, 422].some((code) => hasCode(error, code))) throw error;
      return { phase: "Failed", message: `Kubernetes refuses its cluster: ${reasonOf(error)}` };
    }
  }

  #judge({ metadata }: StoredCluster): Verdict | undefined {
    const managed = this.#clusters.get(keyOf(metadata));
    if (managed?.serving) return { phase: "Passed", keys: managed.keys };
    return managed?.restoreFailure === undefined ? undefined : { phase: "Failed", message: managed.restoreFailure };
  }

  async #report({ metadata: { name, namespace = "", uid = "" }, status }: StoredBackup, check: Check | undefined) {
    const object = { metadata: { name, namespace, uid }, status: { phase: "Completed" as const, ...status, check } };
    await this.#context.store.write(Kinds.backup, (api) => api.apply(Kinds.backup, object, "/status"));
  }
}
