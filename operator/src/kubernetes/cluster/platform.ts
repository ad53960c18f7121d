import { reasonOf } from "../../../../node-image/src/protocol/thrown.ts";
import { ClusterBusyError, restoreBackup, type ClusterAccess } from "../../backup/index.ts";
import type {
  ClusterEvent,
  Endpoint,
  Files,
  Member,
  Platform,
  RosterStore,
  SlotOwner,
  Snapshot,
} from "../../topology/platform.ts";
import { parseRecord } from "../../topology/record.ts";
import { accessInForce } from "../../topology/tls-mode.ts";
import { backupToRestore, operatorAccess } from "../backups/access.ts";
import type { Cluster } from "../manifests/names.ts";
import type { Store } from "../store.ts";
import type { EventRecorder } from "./events.ts";
import type { SavedState } from "./saved-state.ts";
import type { Shards } from "./shards.ts";

/** One generation of a RedisCluster, read and ready for the reconciler. */
export interface Prepared extends Pick<Snapshot, "desired" | "access"> {
  cluster: Cluster;
  shards: Shards;
}

/** Kubernetes as the reconciler sees it. */
export class KubernetesPlatform implements Platform {
  prepared: Prepared;
  holdSlotMoves: string | undefined;
  /** Why the last attempt to load the backup failed. */
  restoreFailure: string | undefined;
  readonly rosters: RosterStore;
  readonly #store: Store;
  readonly #state: SavedState;
  readonly #events: EventRecorder;

  constructor(store: Store, state: SavedState, rosters: RosterStore, events: EventRecorder, prepared: Prepared) {
    this.#store = store;
    this.#state = state;
    this.rosters = rosters;
    this.#events = events;
    this.prepared = prepared;
  }

  async snapshot(): Promise<Snapshot> {
    const { desired, access, shards } = this.prepared;
    const { holdSlotMoves } = this;
    const { record } = this.#state.read();
    return { desired, access, record, holdSlotMoves, sizes: shards.sizes(), members: await shards.members() };
  }

  resize(shard: number, size: number): Promise<void> {
    return this.prepared.shards.resize(shard, size);
  }

  restart(member: Member, files?: Files): Promise<void> {
    return this.prepared.shards.restart(member, files);
  }

  remember(record: string): Promise<void> {
    return this.#state.update({ record });
  }

  emit(event: ClusterEvent): void {
    this.#events.emit(event);
  }

  accessTo(addresses: readonly Endpoint[]): ClusterAccess {
    const { access, desired } = this.prepared;
    return operatorAccess(accessInForce(access, desired, parseRecord(this.#state.read().record)), addresses);
  }

  async restore(primaries: readonly SlotOwner[], report: (progress: string) => void, signal: AbortSignal) {
    await this.#load(primaries, report, signal).catch((error: unknown) => {
      if (!(error instanceof ClusterBusyError)) this.restoreFailure = reasonOf(error);
      throw error;
    });
  }

  async #load(primaries: readonly SlotOwner[], report: (progress: string) => void, signal: AbortSignal) {
    const { cluster } = this.prepared;
    await restoreBackup({
      ...(await backupToRestore(this.#store, cluster)),
      cluster: this.accessTo(primaries.map(({ address }) => address)),
      overwrite: true,
      signal,
      onProgress: ({ phase, done, total }) =>
        report(`${phase} the backup: ${Math.floor((100 * done) / (total || 1))}%`),
    });
  }
}
