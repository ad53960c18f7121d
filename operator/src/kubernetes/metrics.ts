import type { ShardStatus } from "../api/index.ts";
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from "prom-client";
import { lastChecked } from "./backups/schedule.ts";
import { keyOf, Kinds, type StoredCluster } from "./client/kinds.ts";
import type { Owner } from "./cluster/owned-objects.ts";
import { LABELS } from "./manifests/names.ts";
import type { Store } from "./store.ts";

const CLUSTER_LABELS = ["cluster_namespace", "cluster"];

type Sample = [labels: Record<string, string>, value: number];

/** A cluster that checks a backup is unavailable for most of its life, which should alert nobody. */
const isLasting = ({ metadata }: StoredCluster) => metadata.labels?.[LABELS.checks] === undefined;

/** The operator's Prometheus metrics. Those about clusters are read from their status at each scrape. */
export class OperatorMetrics {
  readonly registry = new Registry();
  readonly #requests = this.#counter(
    "kubernetes_requests_total",
    "Requests to the Kubernetes API; code 0 is no answer.",
    ["method", "code"],
  );
  readonly #watchErrors = this.#counter("watch_errors_total", "Lists and watches that failed.", ["kind"]);
  readonly #passes = this.#counter("reconcile_total", "Passes over a cluster.", ["result"]);
  readonly #backups = this.#counter("backups_total", "Backups that ended.", [...CLUSTER_LABELS, "result"]);
  readonly #passSeconds = new Histogram({
    name: "slotkeeper_reconcile_duration_seconds",
    help: "The length of a pass over a cluster.",
    buckets: [0.01, 0.05, 0.25, 1, 5, 30],
    registers: [this.registry],
  });

  constructor() {
    collectDefaultMetrics({ register: this.registry });
  }

  countRequest(method: string, code: number): void {
    this.#requests.inc({ method, code });
  }

  countWatchError(kind: string): void {
    this.#watchErrors.inc({ kind });
  }

  countBackup({ namespace, name }: Owner, result: "completed" | "failed"): void {
    this.#backups.inc({ cluster_namespace: namespace, cluster: name, result });
  }

  async timePass<T>(pass: () => Promise<T>): Promise<T> {
    const stopTimer = this.#passSeconds.startTimer();
    let result = "error";
    try {
      const outcome = await pass();
      result = "ok";
      return outcome;
    } finally {
      stopTimer();
      this.#passes.inc({ result });
    }
  }

  reportLeader(isLeading: () => boolean): void {
    this.#gauge("operator_leader", "1 while this operator holds the lease.", [], () => [[{}, Number(isLeading())]]);
  }

  reportClusters(store: Store, queueDepth: () => number): void {
    const perCluster = (name: string, help: string, extra: string[], samples: (cluster: StoredCluster) => Sample[]) =>
      this.#gauge(name, help, [...CLUSTER_LABELS, ...extra], () =>
        store
          .all(Kinds.cluster)
          .filter(isLasting)
          .flatMap((cluster) => {
            const own = { cluster_namespace: cluster.metadata.namespace ?? "", cluster: cluster.metadata.name };
            return samples(cluster).map(([labels, value]): Sample => [{ ...own, ...labels }, value]);
          }),
      );
    this.#gauge("workqueue_depth", "Clusters whose pass is running.", [], () => [[{}, queueDepth()]]);
    perCluster("cluster_condition", "1 while the condition is True.", ["condition"], ({ status }) =>
      (status?.conditions ?? []).map(({ type, status: holds }) => [{ condition: type }, Number(holds === "True")]),
    );
    perCluster("cluster_shards", "Shards that own slots.", [], ({ status }) => [[{}, status?.shardCount ?? 0]]);
    const perShard = (name: string, help: string, value: (shard: ShardStatus) => number | undefined) =>
      perCluster(name, help, ["shard"], ({ status }) =>
        (status?.shards ?? []).flatMap((shard): Sample[] => {
          const figure = value(shard);
          return figure === undefined ? [] : [[{ shard: String(shard.index) }, figure]];
        }),
      );
    perShard("shard_term", "The term of a shard in synchronous mode.", ({ term }) => term);
    perShard(
      "shard_in_sync_copies",
      "Its copies that answer and hold every acknowledged write.",
      ({ inSync }) => inSync?.length,
    );
    perShard("shard_min_copies", "How many of those it needs to take writes.", ({ minCopies }) => minCopies);
    perCluster("cluster_blockers", "Things that block progress.", [], ({ status }) => [
      [{}, status?.blockers?.length ?? 0],
    ]);
    perCluster("backup_check_passed", "1 if the backup that was checked last restored.", [], ({ metadata }) => {
      const checked = lastChecked(store.ofCluster(Kinds.backup, keyOf(metadata)));
      return checked ? [[{}, Number(checked.status?.check?.phase === "Passed")]] : [];
    });
    perCluster("backup_last_success_timestamp_seconds", "When the newest backup was completed.", [], ({ metadata }) => {
      const times = store.ofCluster(Kinds.backup, keyOf(metadata)).flatMap(({ status }) => status?.completedAt ?? []);
      return times.length > 0 ? [[{}, Math.max(...times.map(Date.parse)) / 1000]] : [];
    });
  }

  #counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name: `slotkeeper_${name}`, help, labelNames, registers: [this.registry] });
  }

  #gauge(name: string, help: string, labelNames: string[], samples: () => Sample[]): Gauge {
    return new Gauge({
      name: `slotkeeper_${name}`,
      help,
      labelNames,
      registers: [this.registry],
      collect() {
        this.reset();
        for (const [labels, value] of samples()) this.set(labels, value);
      },
    });
  }
}
