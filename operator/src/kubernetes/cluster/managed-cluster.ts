import { EventEmitter, once } from "node:events";
import type { Logger } from "pino";
import type { ClusterAccess } from "../../backup/index.ts";
import { Reconciler } from "../../topology/index.ts";
import type { ClusterStatus } from "../../topology/status.ts";
import { keyOf, Kinds, type StoredCluster } from "../client/kinds.ts";
import type { Context } from "../context.ts";
import type { Cluster } from "../manifests/names.ts";
import { Blocked } from "../secrets.ts";
import { EventRecorder } from "./events.ts";
import { isReady } from "./members.ts";
import { isConflict, needsPerson, Obstacles } from "./obstacles.ts";
import type { Owner } from "./owned-objects.ts";
import { KubernetesPlatform, type Prepared } from "./platform.ts";
import { Provisioner } from "./provisioner.ts";
import { isWorthWriting, statusOf, type Findings } from "./status.ts";

/** For an obstacle that no watch reports the end of, such as a stranger's Service. */
const BLOCKED_RETRY_MS = 5000;
const SLOT_MOVE_PATIENCE_MS = 30_000;

/** One RedisCluster, from when the operator first sees it until it is deleted. */
export class ManagedCluster {
  readonly owner: Owner;
  readonly events: EventRecorder;
  readonly #context: Context;
  readonly #log: Logger;
  readonly #provisioner: Provisioner;
  readonly #wake: () => void;
  readonly #passes = new EventEmitter();
  #running: { platform: KubernetesPlatform; reconciler: Reconciler } | undefined;
  #last: { observed: ClusterStatus; heldFor: string | undefined } | undefined;
  #hold: string | undefined;
  #accessApplied = false;
  #closed = false;

  /** `wake` asks for a pass. */
  constructor(context: Context, owner: Owner, wake: () => void) {
    this.#wake = wake;
    this.owner = owner;
    this.#context = context;
    this.#log = context.log.child({ cluster: keyOf(owner) });
    this.#provisioner = new Provisioner(context, owner);
    this.events = new EventRecorder(context.store.api, owner, this.#log);
  }

  /** The spec in force: the newest valid one. */
  get cluster(): Cluster | undefined {
    return this.#running?.platform.prepared.cluster;
  }

  /** The backup that is yet to be loaded, if any. */
  get restoresFrom(): string | undefined {
    const filling = this.#running?.platform.prepared.desired.bootstrap !== undefined;
    return filling ? this.cluster?.spec.bootstrap?.fromBackup?.name : undefined;
  }

  /** Whether the cluster served all of its data at the last pass. */
  get serving(): boolean {
    const filling = this.#running?.platform.prepared.desired.bootstrap !== undefined;
    return !filling && this.#last?.observed.conditions.Available.status === true;
  }

  get restoreFailure(): string | undefined {
    return this.#running?.platform.restoreFailure;
  }

  /** How many its primaries held at the last pass. */
  get keys(): number {
    return (this.#last?.observed.shards ?? []).reduce((sum, { nodes }) => sum + (nodes[0]?.keys ?? 0), 0);
  }

  /** One pass: Kubernetes objects, then the nodes, then status. Resolves with the milliseconds until the next. */
  async pass(stored: StoredCluster): Promise<number | undefined> {
    const obstacles = new Obstacles();
    const accessApplied = this.#accessApplied;
    this.#accessApplied = false;
    try {
      const prepared = await this.#provisioner.prepare(stored, accessApplied, obstacles);
      if (this.#closed) return undefined;
      const { status: observed, nextPassMs } = await this.#reconcile(prepared);
      if (!prepared.cluster.spec.paused) {
        await obstacles.attempt("ApplyFailed", () => prepared.shards.holdBudgets(observed.doubted));
      }
      const unready = prepared.shards.pods().filter((pod) => !isReady(pod));
      const unreadyPods = unready.map(({ metadata }) => metadata.name).sort();
      const entrances = { proxy: this.#provisioner.proxyStatus(prepared.cluster), outside: prepared.shards.outside };
      await this.#report(stored, { observed, obstacles: obstacles.list, unreadyPods, ...entrances });
      return nextPassMs;
    } catch (error) {
      if (this.#closed) return undefined;
      if (isConflict(error)) throw error;
      obstacles.note("Blocked", error);
      await this.#report(stored, { observed: undefined, obstacles: obstacles.list, unreadyPods: [] });
      if (needsPerson(error)) return BLOCKED_RETRY_MS;
      throw error;
    }
  }

  /** Keeps new slot moves from starting, until `releaseSlots`, and waits for the one under way to end. */
  async whenSlotsRest(reason: string, signal: AbortSignal): Promise<ClusterAccess> {
    this.#hold = reason;
    this.#wake();
    const patience = AbortSignal.any([signal, AbortSignal.timeout(SLOT_MOVE_PATIENCE_MS)]);
    while (!this.#running || !this.#last?.observed.slotsAtRest || this.#last.heldFor !== reason) {
      await once(this.#passes, "done", { signal: patience }).catch(() => {
        throw new Blocked("waiting for a slot move to end");
      });
    }
    const nodes = this.#last.observed.shards.flatMap((shard) => shard.nodes);
    const addresses = nodes.flatMap(({ health, address }) => (health === "ok" && address ? [address] : []));
    return this.#running.platform.accessTo(addresses);
  }

  releaseSlots(): void {
    if (this.#hold === undefined) return;
    this.#hold = undefined;
    this.#wake();
  }

  close(): void {
    this.#closed = true;
    this.#running?.reconciler.close();
  }

  async #reconcile(prepared: Prepared) {
    const { platform, reconciler } = (this.#running ??= this.#start(prepared));
    platform.prepared = prepared;
    const heldFor = (platform.holdSlotMoves = this.#hold);
    const outcome = await reconciler.reconcile();
    this.#last = { observed: outcome.status, heldFor };
    this.#accessApplied = outcome.status.accessApplied;
    this.#passes.emit("done");
    return outcome;
  }

  #start(prepared: Prepared) {
    const { store, dial } = this.#context;
    const platform = new KubernetesPlatform(
      store,
      this.#provisioner.state,
      this.#provisioner.rosters,
      this.events,
      prepared,
    );
    return {
      platform,
      reconciler: new Reconciler(platform, { log: this.#log, wake: this.#wake, ...(dial && { dial }) }),
    };
  }

  /** The one place where status is written. */
  async #report(stored: StoredCluster, findings: Findings): Promise<void> {
    const status = statusOf(stored, findings, new Date());
    if (this.#closed || !isWorthWriting(status, stored.status)) return;
    await this.#context.store.write(Kinds.cluster, (api) =>
      api.apply(Kinds.cluster, { metadata: this.owner, status }, "/status"),
    );
    for (const { reason, message } of findings.obstacles) {
      if (stored.status?.blockers?.includes(message)) continue;
      this.#log.warn({ reason }, message);
      this.events.emit({ type: "Warning", reason, message });
    }
    if (status.phase !== stored.status?.phase) this.#log.info({ phase: status.phase }, status.message);
  }
}
