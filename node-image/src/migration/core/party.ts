import type { Cluster } from "../../cluster/cluster.ts";
import { shardMates } from "../../cluster/copies.ts";
import { type Peer, shardPrimary } from "../../cluster/peer.ts";
import type { State } from "../../cluster/state.ts";
import type { Ledger } from "./ledger.ts";
import { type Entry, findSlot, formatSlots, type Message, type Move } from "./move.ts";
import { hasEnded, type Report, type Stage } from "./report.ts";
import type { Channel, Receipt, Surroundings } from "./surroundings.ts";

const MOST_REPORTS = 256;
/** Before its offer, each side of a move shows this often that it is there. */
const SIGN_OF_LIFE_MS = 500;
const LEAST_PATIENCE_MS = 2000;

/** This node as one side of its moves: what both sides know, and the rules that they share. */
export class Party {
  readonly cluster: Cluster;
  readonly state: State;
  readonly ledger: Ledger;
  readonly surroundings: Surroundings;
  /** The newest first. */
  reports: Report[] = [];

  constructor(cluster: Cluster, ledger: Ledger, surroundings: Surroundings) {
    this.cluster = cluster;
    this.state = cluster.state;
    this.ledger = ledger;
    this.surroundings = surroundings;
  }

  get now(): number {
    return this.state.environment.now();
  }

  /** After this long without a word, the other side counts as gone. */
  get patienceMs(): number {
    return Math.max(LEAST_PATIENCE_MS, this.state.settings.nodeTimeout);
  }

  get mayWrite(): boolean {
    return this.state.myself.isPrimary && !this.state.awaitingReplica && !this.surroundings.isPaused();
  }

  /** A primary that restarted, stalled or was cut off decides nothing until it knows that it was not replaced. */
  get mayDecide(): boolean {
    return this.mayWrite && this.cluster.isSureOfRole();
  }

  get ourShard(): string[] {
    return [this.state.myself, ...shardMates(this.state)].map(({ id }) => id);
  }

  ownsAll(move: Pick<Move, "slots">): boolean {
    return this.state.slots.ownsAll(this.state.myself, move.slots);
  }

  ownsAny(move: Move): boolean {
    return findSlot(move, (slot) => this.state.slots.owner(slot) === this.state.myself) !== undefined;
  }

  hasKeys(move: Move): boolean {
    return findSlot(move, (slot) => this.state.data.keysInSlot(slot) > 0) !== undefined;
  }

  /** The nodes that now lead any of these, apart from this one. */
  leadersOf(ids: readonly string[]): Peer[] {
    const leaders = ids.flatMap((id) => this.state.byId.get(id) ?? []).flatMap((peer) => shardPrimary(peer) ?? []);
    return [...new Set(leaders)].filter((leader) => leader !== this.state.myself);
  }

  /** Whether these nodes have all joined our shard, so that theirs is no more. */
  leadsAll(ids: readonly string[]): boolean {
    const { byId, myself } = this.state;
    return ids.every((id) => byId.has(id) && shardPrimary(byId.get(id)!) === myself);
  }

  /**
   * Whether whoever leads this shard next will have what the receipt covers: every copy that is not marked failed has
   * it, and no node that was in the shard with us has been elected since. Under a roster its members decide instead.
   */
  isConfirmed(receipt: Receipt, members: readonly string[]): boolean {
    const { state } = this;
    if (state.standing.isBound) return receipt.isOnDisk && receipt.isOnEveryMember();
    const outranks = (peer: Peer | undefined): boolean =>
      peer !== state.myself && !!peer?.isPrimary && !peer.isFailed && peer.configEpoch >= state.myself.configEpoch;
    const hasIt = (mate: Peer): boolean =>
      mate.isFailed || mate.isPrimary || this.#hasStayedApart(mate) || receipt.isOn(mate.id);
    return receipt.isOnDisk && shardMates(state).every(hasIt) && !members.some((id) => outranks(state.byId.get(id)));
  }

  /** A primary without slots need not follow its successor, and then its replicas never get our stream. */
  #hasStayedApart(replica: Peer): boolean {
    const { myself, startedAt } = this.state;
    const head = shardPrimary(replica);
    if (!head || head === myself || head.isFailing) return false;
    return head.heardAt > Math.max(startedAt, myself.changedAt) + 2 * this.patienceMs;
  }

  record(kind: Entry["kind"], move: Move, by = this.state.myself.id): void {
    const entry = { kind, move, by, epoch: this.state.myself.configEpoch };
    this.surroundings.append(entry);
    this.ledger.apply(entry);
  }

  tell(channel: Channel, kind: Message["kind"], move: Move, reason?: string): void {
    const { id, configEpoch } = this.state.myself;
    channel.send({ kind, move, by: id, epoch: configEpoch, reason });
  }

  /** Why no move may start here, whatever its slots. */
  get unfitness(): string | undefined {
    if (!this.mayDecide) return "the node is not serving writes";
    if (this.state.marks.size > 0) return "slots are open under CLUSTER SETSLOT";
    return this.surroundings.hasForeignReplica() ? "a replica runs software without atomic slot moves" : undefined;
  }

  openReport(side: Report["side"], move: Move, stage: Stage): Report {
    const now = this.state.environment.wallClock();
    const report = {
      side,
      move,
      stage,
      createdAt: now,
      updatedAt: now,
      heardAt: now,
      reason: "",
      heldMs: 0,
      backlog: () => 0,
    };
    this.reports = [report, ...this.reports.filter((other, age) => age < MOST_REPORTS || !hasEnded(other))];
    return report;
  }

  enter(report: Report, stage: Stage, reason = ""): void {
    if (report.stage === stage && report.reason === reason) return;
    Object.assign(report, { stage, reason, updatedAt: this.state.environment.wallClock() });
    const what = `slots ${formatSlots(report.move.slots).slice(0, 200)} ${report.side === "source" ? "from" : "to"} here`;
    if (stage === "done") this.surroundings.log("info", `Moved ${what}`);
    else if (reason)
      this.surroundings.log("warn", `The move of ${what} ${hasEnded(report) ? "ended" : "waits"}: ${reason}`);
  }
}

/** The channel of a move before its offer. It is given up when the other side falls silent. */
export class Line {
  readonly channel: Channel;
  readonly #party: Party;
  readonly #report: Report;
  #heardAt: number;
  #toldAt: number;

  constructor(party: Party, channel: Channel, report: Report) {
    this.#party = party;
    this.channel = channel;
    this.#report = report;
    this.#heardAt = this.#toldAt = party.now;
  }

  heard(): void {
    this.#heardAt = this.#party.now;
    this.#report.heardAt = this.#party.state.environment.wallClock();
  }

  /** Says whether the other side is still there. */
  keepAlive(): boolean {
    const { now, patienceMs } = this.#party;
    if (now - this.#toldAt >= SIGN_OF_LIFE_MS) {
      this.#toldAt = now;
      this.#party.tell(this.channel, "alive", this.#report.move);
    }
    return now - this.#heardAt <= patienceMs;
  }
}
