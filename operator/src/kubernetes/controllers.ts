import { once } from "node:events";
import { reasonOf } from "../../../node-image/src/protocol/thrown.ts";
import { BackupController } from "./backups/controller.ts";
import type { KubeApi } from "./client/api.ts";
import { keyOf, Kinds, refOf, type Kind, type KubeObject } from "./client/kinds.ts";
import { WorkQueue, type Worker } from "./client/work-queue.ts";
import { ClusterController } from "./cluster/controller.ts";
import { isConflict } from "./cluster/obstacles.ts";
import type { Context } from "./context.ts";
import { clusterKeyOf } from "./manifests/names.ts";
import { clusterOfBackup, Store } from "./store.ts";

const FIRST_LIST_WAIT_MS = 100;

/** All that the leading operator runs: watches that feed the queues of the two controllers. */
export class Controllers {
  readonly #context: Context;
  readonly #clusters: ClusterController;
  readonly #backups: BackupController;
  readonly #clusterQueue: WorkQueue;
  readonly #backupQueue: WorkQueue;

  constructor(api: KubeApi, namespaces: readonly string[], shared: Omit<Context, "store">) {
    const store = new Store(api, {
      namespaces,
      onChange: (kind, object, previous) => this.#route(kind, object, previous),
      onError: ({ kind }, error) => {
        shared.metrics.countWatchError(kind);
        shared.log.warn({ kind, error: reasonOf(error) }, "a watch failed and will be started again");
      },
    });
    this.#context = { ...shared, store };
    this.#clusters = new ClusterController(this.#context, (key) => this.#clusterQueue.add(key));
    this.#backups = new BackupController(this.#context, this.#clusters);
    this.#clusterQueue = this.#queue("a pass", (key) => this.#clusters.pass(key));
    this.#backupQueue = this.#queue("the upkeep of backups", (key) => this.#backups.pass(key));
    shared.metrics.reportClusters(store, () => this.#clusterQueue.depth);
  }

  /** Whether every watched namespace could be read. */
  get listed(): boolean {
    return this.#context.store.listed;
  }

  /** Resolves after `stop`, when nothing more will be sent to a node. */
  async run(stop: AbortSignal): Promise<void> {
    if (stop.aborted) return;
    await Promise.all([this.#context.store.run(stop), once(stop, "abort").then(() => this.#close())]);
  }

  async #close(): Promise<void> {
    this.#clusters.close();
    this.#backups.close();
    await Promise.all([this.#clusterQueue.stop(), this.#backupQueue.stop()]);
  }

  #queue(what: string, work: Worker): WorkQueue {
    const { store, log } = this.#context;
    return new WorkQueue(
      async (key) => (store.knows(refOf(key).namespace) ? work(key) : FIRST_LIST_WAIT_MS),
      (key, error) =>
        log[isConflict(error) ? "debug" : "error"]({ cluster: key, error: reasonOf(error) }, `${what} failed`),
    );
  }

  #route(kind: Kind, object: KubeObject, previous: KubeObject | undefined): void {
    if (kind === Kinds.cluster) return this.#onCluster(object, previous);
    if (kind === Kinds.backup) return this.#onBackup(object, previous);
    const owner = clusterKeyOf(object);
    if (owner) this.#clusterQueue.add(owner);
    else if (kind === Kinds.secret) this.#onForeignSecret(object);
  }

  #onCluster(cluster: KubeObject, previous: KubeObject | undefined): void {
    const key = keyOf(cluster.metadata);
    this.#clusters.releaseIfDeleted(key);
    if (onlyStatusChanged(cluster, previous)) return;
    this.#clusterQueue.add(key);
    this.#backupQueue.add(key);
  }

  #onBackup(backup: KubeObject, previous: KubeObject | undefined): void {
    if (onlyStatusChanged(backup, previous)) return;
    this.#backups.cancelIfDeleted(clusterOfBackup(backup));
    this.#backupQueue.add(clusterOfBackup(backup));
  }

  #onForeignSecret({ metadata: secret }: KubeObject): void {
    for (const { metadata, spec } of this.#context.store.all(Kinds.cluster)) {
      const namesIt = () => JSON.stringify(spec ?? {}).includes(`"secretName":"${secret.name}"`);
      if (metadata.namespace === secret.namespace && namesIt()) this.#clusterQueue.add(keyOf(metadata));
    }
  }
}

function onlyStatusChanged({ metadata }: KubeObject, previous: KubeObject | undefined): boolean {
  return previous?.metadata.uid === metadata.uid && previous?.metadata.generation === metadata.generation;
}
