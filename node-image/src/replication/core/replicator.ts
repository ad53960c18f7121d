import { historyId, NO_HISTORY, type Term } from "../../protocol/history-id.ts";
import { ANY_BOOT, type Found, type Reach, type Stamp } from "../../protocol/stamps.ts";
import type { Position } from "../../protocol/stream-position.ts";
import { History } from "./history.ts";

/** Everything that the core reads from outside. */
export interface Surroundings {
  /** Milliseconds on a clock that never jumps. */
  readonly now: () => number;
  /** 40 random hex digits. */
  randomId(): string;
  /** Changes when the machine restarts, and so loses what the kernel had not yet written. */
  readonly boot: string;
}

/** The cluster's say. With cluster mode off there is none, and the rules are those of Redis. */
export interface ShardRules {
  /** `wanted` is what the asking replica already has. */
  mayServeSync(wanted: Position | undefined): boolean;
  maySync(): boolean;
  hasReplicas(): boolean;
  isCountedOn(): boolean;
  vouch(offset: number): string | undefined;
  nextTerm(): Term;
}

export type Agreement = { readonly kind: "continue"; readonly id: string | undefined } | FullSync;
export type FullSync = { readonly kind: "full" } & Position;

/**
 * One node's side of replication, without I/O: its role, its history, who may copy it, and what its files may claim.
 * Whoever changes its role or history must then drop the links to its own replicas, which so learn of the change.
 */
export class Replicator {
  readonly history: History;
  /** A cluster node is "undecided" while it may be a primary whose replica holds more. It then makes no history. */
  role: "undecided" | "primary" | "replica";
  shard: ShardRules | undefined = undefined;
  restored: Found["from"] | "nothing" = "nothing";
  /** Whether the files that it started from, by their own account, held every write that it had made. */
  areFilesWhole = false;
  /** It has neither written, nor copied, nor been copied since it started. */
  isAsRestored = true;
  /** A command of the primary failed here, so the data cannot be trusted until the next full sync. */
  diverged = false;
  /** The data in memory was dropped for a sync that has not finished, and the files still hold it. */
  dataForgotten = false;
  /** Its last full sync was given up, as it did not fit beside data that a roster counts on. */
  lacksRoom = false;
  isLinkUp = false;
  /** When the primary last sent something. */
  heardAt = 0;
  /** Undefined when this node has not been in step with its shard since it became a replica. */
  #linkChangedAt: number | undefined = undefined;
  /** The history came from disk, and may have gone further before the restart: ours must take a new name. */
  #mustBranch = false;
  /** False when the offset was worked out from a log's stamps. That is enough to compare by, but not to continue from. */
  #isExact = true;
  #isBlank: boolean;
  #secondsAlone = 0;
  readonly #isClustered: boolean;
  readonly #surroundings: Surroundings;

  constructor(surroundings: Surroundings, isClustered: boolean) {
    this.#surroundings = surroundings;
    this.#isClustered = this.#isBlank = isClustered;
    this.role = isClustered ? "undecided" : "primary";
    this.history = new History(surroundings.randomId());
  }

  /** Whether `feed` wants the writes made here. A replica passes on its primary's bytes instead. */
  get wantsWrites(): boolean {
    return this.role === "primary" && this.history.isKept;
  }

  /** The history's ID, for comparing copies. */
  get historyId(): string {
    return this.history.isKept ? this.history.id : NO_HISTORY;
  }

  /** What to ask a primary to continue from, and what a snapshot may say of itself. */
  get position(): Position | undefined {
    const { id, offset, isKept } = this.history;
    return isKept && this.#isExact && !this.diverged ? { id, offset } : undefined;
  }

  /** For how many milliseconds a replica's link has been down, or undefined if it was never up. */
  get downFor(): number | undefined {
    return this.#linkChangedAt === undefined ? undefined : this.#surroundings.now() - this.#linkChangedAt;
  }

  /** How far, in milliseconds, a replica's data may be behind. Infinite when it is not known to be the shard's. */
  get age(): number {
    const isKnown = !this.diverged && this.role === "replica" && this.#linkChangedAt !== undefined;
    return isKnown ? this.#surroundings.now() - this.heardAt : Infinity;
  }

  /** Whether a snapshot may be saved unasked. It must not replace files that hold more, nor pass for the shard's data. */
  get maySave(): boolean {
    return !this.dataForgotten && !this.#isBlank;
  }

  /** Takes up the history that the files on disk belong to. Call it once, before any link is up. */
  restore(found: Found | undefined, hasKeys: boolean): void {
    const stamp = this.#isClustered ? found?.stamp : undefined;
    if (!found || (stamp?.isBlank && !hasKeys)) return;
    this.restored = found.from;
    this.#isBlank = false;
    // A stock log is written before the replicas are, and says no more.
    const wholeIn = stamp?.wholeIn ?? (found.from === "log" ? ANY_BOOT : "");
    this.areFilesWhole = !found.isTorn && (wholeIn === ANY_BOOT || wholeIn === this.#surroundings.boot);
    const place = found.position ?? stamp;
    if (!place || place.id === NO_HISTORY) return;
    this.history.adopt(place);
    this.#isExact = found.position !== undefined;
    this.#mustBranch = true;
  }

  /** What the files may say of themselves. Undefined leaves their stamps alone. */
  stamp(reach: Reach): Stamp | undefined {
    if (!this.#isClustered || this.dataForgotten) return undefined;
    // However often a node that lost writes starts and stops, it has not got them back.
    const isWhole = reach !== "neither" && (this.role === "primary" || this.areFilesWhole || !this.isAsRestored);
    const wholeIn = !isWhole ? "" : reach === "disk" ? ANY_BOOT : this.#surroundings.boot;
    return { id: this.historyId, offset: this.history.offset, isBlank: this.#isBlank, wholeIn };
  }

  /** The restart guard's word on whether a replica may hold more than this primary. */
  awaitReplica(isAwaiting: boolean): void {
    if (this.role === "replica") return;
    this.role = isAwaiting ? "undecided" : "primary";
    if (isAwaiting) return;
    this.#isBlank = false;
    if (this.history.isKept) return;
    // Uncounted writes could not be weighed against a replica that returns later.
    if (this.shard?.hasReplicas()) this.#beginHistory();
    this.isAsRestored = false;
  }

  /** With `newShard`, what this node holds says nothing about the primary's data. */
  follow(newShard: boolean): void {
    this.role = "replica";
    if (newShard) this.#forgetHistory();
  }

  promote(): void {
    this.role = "primary";
    this.#linkChangedAt = undefined;
    this.#isExact &&= !this.diverged;
    if (this.history.isKept) this.#branch();
    else if (this.#isClustered) this.#beginHistory();
    this.diverged = this.dataForgotten = this.#isBlank = false;
  }

  /** A full sync does not fit beside the old data. Says whether that may go; if not, the sync must. */
  mayMakeRoom(): boolean {
    this.lacksRoom = this.shard?.isCountedOn() ?? false;
    return !this.lacksRoom;
  }

  /** Confirmations need offsets, also before the first replica has come. */
  keepHistory(): void {
    this.#readyForReplica();
  }

  /** The memory was emptied. With `keepsFiles`, they stay until there is something to put in their place. */
  forgetData(keepsFiles: boolean): void {
    this.dataForgotten = keepsFiles;
    this.#forgetHistory();
  }

  /** Makes every replica's next sync a full one. */
  changeId(): void {
    this.history.branch(this.#newId());
    this.history.branch(this.#newId());
  }

  /** A replica's side: whether its PSYNC may go out now. */
  maySync(): boolean {
    return this.shard?.maySync() ?? true;
  }

  /** A replica's side, once the primary has agreed to continue, or its snapshot is in place. Says if the ID changed. */
  synced(agreement: Agreement): boolean {
    const { history } = this;
    const isRenamed = agreement.id !== undefined && agreement.id !== history.id;
    this.isAsRestored = this.#mustBranch = this.#isBlank = this.lacksRoom = false;
    if (agreement.kind === "continue") {
      if (isRenamed) history.branch(agreement.id);
      history.openBacklog();
      return isRenamed;
    }
    history.adopt(agreement);
    this.#isExact = true;
    this.diverged = this.dataForgotten = false;
    return true;
  }

  linkChanged(isUp: boolean): void {
    this.isLinkUp = isUp;
    this.#linkChangedAt = this.#surroundings.now();
    if (isUp) this.heardAt = this.#linkChangedAt;
  }

  /**
   * A primary's side of a PSYNC that it has no `syncRefusal` for. `wanted` is what the replica has. Gives the position
   * to send the stream from, or undefined if it needs a snapshot.
   */
  admit(wanted: Position | undefined): number | undefined {
    this.#readyForReplica();
    return wanted && this.history.canContinue(wanted.id, wanted.offset + 1) ? wanted.offset : undefined;
  }

  /** At the moment that the snapshot shows. Throws if this node may no longer be copied, as it waited for its turn. */
  beginSnapshot(isFollowed: boolean): FullSync {
    const error = this.syncRefusal();
    if (error !== undefined) throw new Error(error);
    if (isFollowed) this.#readyForReplica();
    return { kind: "full", id: this.history.id, offset: this.history.offset };
  }

  syncRefusal(wanted?: Position): string | undefined {
    if (this.role === "replica" && !this.isLinkUp) return "NOMASTERLINK Can't SYNC while not connected with my master";
    const mayServe = this.role !== "undecided" && (this.shard?.mayServeSync(wanted) ?? true);
    return mayServe ? undefined : "NOMASTERLINK Can't SYNC while my replicas may hold newer data";
  }

  /** Takes a primary's RESP commands, which are only valid during the call. */
  feed(bytes: Buffer, start: number, end: number): void {
    if (this.#mustBranch) this.#branch();
    this.history.append(bytes, start, end);
  }

  /** Once a second. After `ttlSeconds` without a replica the backlog goes, but a cluster node still counts its writes. */
  tick(hasFollowers: boolean, ttlSeconds: number): void {
    this.#secondsAlone = this.role !== "primary" || hasFollowers ? 0 : this.#secondsAlone + 1;
    if (ttlSeconds === 0 || this.#secondsAlone <= ttlSeconds || !this.history.backlog) return;
    if (this.#isClustered) this.history.closeBacklog();
    else this.history.abandon(this.#surroundings.randomId());
  }

  #readyForReplica(): void {
    if (this.role !== "primary") return;
    if (!this.history.isKept) this.#beginHistory();
    else if (this.#mustBranch) this.#branch();
    this.history.openBacklog();
  }

  /** It starts above 0, which in a cluster says "I hold nothing". */
  #beginHistory(): void {
    this.history.adopt({ id: this.#newId(), offset: this.history.offset + 1 });
    this.#isExact = true;
    this.isAsRestored = this.#mustBranch = false;
  }

  #branch(): void {
    const { history } = this;
    if (this.#isExact) history.branch(this.#newId());
    else history.adopt({ id: this.#newId(), offset: history.offset });
    this.#isExact = true;
    this.isAsRestored = this.#mustBranch = false;
  }

  #forgetHistory(): void {
    this.history.abandon(this.#surroundings.randomId());
    this.history.offset = 0;
    this.#linkChangedAt = undefined;
    this.isAsRestored = this.#mustBranch = false;
  }

  #newId(): string {
    const random = this.#surroundings.randomId();
    return this.shard ? historyId(this.shard.nextTerm(), random) : random;
  }
}
