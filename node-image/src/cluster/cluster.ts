import { type IncomingMessage, NodeFlag, type Publication } from "../protocol/bus-message.ts";
import { isOfLaterEpoch } from "../protocol/copy.ts";
import type { Term } from "../protocol/history-id.ts";
import type { SlotRange } from "../protocol/node-line.ts";
import type { NodesConf } from "../protocol/nodes-conf.ts";
import { isInForce, isListed } from "../protocol/roster.ts";
import { runCommand } from "./admin/index.ts";
import type { Caller, Reply } from "./admin/reply.ts";
import { copyOf, nextTerm, ownCopy, shardMates } from "./copies.ts";
import { runElection } from "./election.ts";
import { type Environment, type OpenMoves, type Settings, TICK_MS } from "./environment.ts";
import { excuseStall, spreadFailures, suspectAtOnce } from "./failure-detector.ts";
import { runHandover, startHandover } from "./handover.ts";
import { doubtOurRole, updateHealth } from "./health.ts";
import { announceTo, header, ping } from "./heartbeat.ts";
import { dial, redialAfterLoss, releaseLink } from "./links.ts";
import { extendPause, giveUp, runManualFailover } from "./manual-failover.ts";
import { loadTable, saveTable } from "./node-table.ts";
import type { Action, Output } from "./output.ts";
import { Link } from "./peer.ts";
import { receive } from "./receive.ts";
import { armRestartGuard, hasRivals, runRestartGuard } from "./restart-guard.ts";
import { leaveChain } from "./roles.ts";
import { readRosterNote, rosterNotes, runRoster, tellMandate, vouch } from "./roster.ts";
import { allMarksNote, readNote } from "./slot-marks.ts";
import { accountForLoadedKeys } from "./slot-moves.ts";
import { State } from "./state.ts";
import { tick } from "./tick.ts";
import { creditPrimary, giveWholeSlots, leaveIfEmpty, outrank, takeWholeSlots } from "./whole-slots.ts";

/** A longer gap between two inputs means that this process was not running. */
const STALL_MS = 3 * TICK_MS;
const NONE: readonly never[] = [];

/**
 * One node's side of the cluster protocol, without I/O. Give it inputs, then call `flush` and carry out
 * the Output in its order. Several inputs may share one flush, and then share its save and its broadcast.
 */
export class Cluster {
  /** For reading only. */
  readonly state: State;
  private ticks = 0;
  private isPaused = false;
  /** As the rest of the node was last told. It assumes so from the start. */
  private isAwaiting: boolean | undefined = undefined;

  constructor(environment: Environment, settings: Settings, saved?: NodesConf) {
    const id = saved?.nodes.find(({ flags }) => flags.includes("myself"))?.id ?? environment.newNodeId();
    const state = (this.state = new State(environment, settings, id));
    if (saved) loadTable(state, saved);
    this.configure(settings);
    if (state.myself.primary) state.replicateFrom(state.myself.primary, false);
  }

  /** Joins in. Call it once the data is loaded, and before any other input. */
  start(): void {
    const { state } = this;
    state.now = state.environment.now();
    state.saveFirst();
    this.isAwaiting = true;
    state.startedAt = state.now;
    state.standing.start(state.data.areFilesWhole());
    accountForLoadedKeys(state);
    doubtOurRole(state);
    if (state.standing.isBound) runRoster(state);
    else armRestartGuard(state);
    for (const peer of state.peers) dial(state, peer);
  }

  configure(settings: Settings): void {
    const { state } = this;
    const { myself } = state;
    const keptIp = state.settings.announceIp ? "" : myself.ip;
    myself.moveTo({ ...settings, ip: settings.announceIp || keptIp });
    myself.hostname = settings.hostname;
    myself.set(NodeFlag.noFailover, settings.noFailover);
    state.isOwnIpConfirmed = false;
    state.settings = settings;
    state.saveLazily();
    for (const peer of state.peers) ping(state, peer, NONE);
  }

  /** Call every TICK_MS. */
  tick(): void {
    this.advance();
    tick(this.state, ++this.ticks);
  }

  accept(ends: NonNullable<Link["ends"]>): Link {
    this.advance();
    return new Link(this.state.now, ends);
  }

  connected(link: Link): void {
    this.advance();
    if (link.closed || !link.peer) return;
    link.connected = true;
    link.peer.refusing = false;
    ping(this.state, link.peer, NONE);
  }

  /** `refused` means that the host answered our dial and nothing listens on that port. */
  closed(link: Link, cause: "refused" | "other"): void {
    this.advance();
    if (link.closed) return;
    releaseLink(link);
    const { peer } = link;
    if (!link.outbound || !peer) return;
    peer.refusing = cause === "refused";
    if (peer.refusing) suspectAtOnce(this.state, peer, "its link closed and its port refuses connections");
    else if (link.connected) redialAfterLoss(this.state, peer, link);
  }

  receive(link: Link, message: IncomingMessage): void {
    this.advance();
    const { manualFailover, now } = this.state;
    // A vote that comes after the deadline must not count: the primary may be taking writes again.
    if (manualFailover?.side === "replica" && now >= manualFailover.deadline) giveUp(this.state);
    receive(this.state, link, message);
  }

  /** Runs `CLUSTER args...`. Throws a Refusal, whose message is the error reply. */
  command(args: readonly string[], caller: Caller = { isPlaintext: false }): Reply {
    this.advance();
    return runCommand(this.state, args, caller);
  }

  /** Sends a message to every node, or a sharded one to the rest of our shard. */
  publish(publication: Publication): void {
    const { state } = this;
    const receivers = publication.sharded ? [state.ourPrimary, ...state.ourPrimary.replicas] : state.peers;
    if (state.peers.length > 0) state.sendTo(receivers, { type: "publish", header: header(state), publication });
  }

  /** Starts to pass our slots to a replica. The action `handover-ended` follows within five seconds of the last MIGRATE. */
  handOver(): void {
    this.advance();
    startHandover(this.state);
  }

  /** Takes in a `note` action from our primary, or the `snapshotNote` of a full sync (empty from a stock primary). */
  readNote(text: string): void {
    for (const line of (text || "marks").split("\n")) if (!readRosterNote(this.state, line)) readNote(this.state, line);
  }

  /** The following are for atomic slot moves; see `whole-slots.ts`. */
  heed(moves: OpenMoves): void {
    this.state.moves = moves;
  }

  takeSlots(slots: readonly SlotRange[], rivalEpoch: number): void {
    takeWholeSlots(this.state, slots, rivalEpoch);
  }

  outrank(epoch: number): void {
    outrank(this.state, epoch);
  }

  giveSlots(slots: readonly SlotRange[], ownerId: string): void {
    giveWholeSlots(this.state, slots, ownerId);
  }

  leaveIfEmpty(ownerId: string): void {
    leaveIfEmpty(this.state, ownerId);
  }

  creditPrimary(slots: readonly SlotRange[], id: string, epoch: number): void {
    creditPrimary(this.state, slots, id, epoch);
  }

  snapshotNote(): string {
    return [allMarksNote(this.state), ...rosterNotes(this.state)].join("\n");
  }

  /**
   * Whether a replica that has `wanted` may copy our data. A blank node on an old primary's address must not be copied,
   * and a stock replica's PSYNC can be the first news that it is ahead of what we restarted from.
   */
  mayServeSync(wanted: { readonly id: string; readonly offset: number } | undefined): boolean {
    const { awaitingReplica, myself, peers, data } = this.state;
    const isAhead = wanted?.id === data.history() && wanted.offset > data.offset();
    if (isAhead && data.isAsRestored() && hasRivals(this.state)) return false;
    return !awaitingReplica && (myself.isVoter || peers.length > 0);
  }

  hasReplicas(): boolean {
    return shardMates(this.state).length > 0;
  }

  /**
   * Whether the bus shows that our primary, and no stranger, is at the address that we replicate from. A primary whose
   * data is from before our own election is not copied: it steps down when it hears of ours.
   */
  maySync(): boolean {
    const { state } = this;
    const { primary } = state.myself;
    if (!primary?.isLinked || primary.isFailing) return false;
    // It says no age once it is a primary. Asking before then would cost a refusal and a pause.
    if (state.standing.isBound)
      return primary.id === state.standing.roster?.primary && primary.ageWhenHeard === undefined;
    return !primary.isVoter || !isOfLaterEpoch(ownCopy(state), copyOf(state, primary));
  }

  /** What a replica adds to its acknowledgement of `offset`, if that may count in synchronous mode. */
  vouch(offset: number): string | undefined {
    return vouch(this.state, offset);
  }

  /** Whether a roster counts on this copy, which must then stay until another is whole. */
  isCountedOn(): boolean {
    const { standing } = this.state;
    return isInForce(standing.roster) && isListed(standing.roster.members, standing);
  }

  /** For a history that this node begins as a primary. */
  nextTerm(): Term {
    return nextTerm(this.state);
  }

  /** Whether to serve clients now. It looks at the clock, so it notices a stall before the next tick does. */
  isOk(): boolean {
    this.advance();
    if (this.state.isHealthStale) updateHealth(this.state);
    return this.state.isOk;
  }

  isSureOfRole(): boolean {
    return this.isOk() || this.state.isSureOfRole;
  }

  saved(): NodesConf {
    return saveTable(this.state);
  }

  /** What a command asks of this node itself. Taking these early leaves the save and the sends to the next flush. */
  takeActions(): readonly Action[] {
    const { state } = this;
    if (state.isHealthStale) updateHealth(state);
    if (this.isAwaiting === !state.awaitingReplica) {
      this.isAwaiting = state.awaitingReplica;
      state.actions.push({ kind: "await-replica", awaiting: this.isAwaiting });
    }
    if (state.standing.roster && this.isAwaiting !== undefined) tellMandate(state);
    if (state.isPaused !== this.isPaused) {
      this.isPaused = state.isPaused;
      state.actions.push({ kind: "pause-writes", paused: this.isPaused });
    }
    const { actions } = state;
    if (actions.length === 0) return NONE;
    state.actions = [];
    return actions;
  }

  flush(): Output {
    const { state } = this;
    this.advance();
    state.wakeAt = Infinity;
    this.applyStandingRules();
    if (state.isHealthStale) updateHealth(state);
    if (state.mustAnnounce) announceTo(state, state.peers);
    state.mustAnnounce = false;
    const actions = this.takeActions();
    const save = state.mustSave === "first" ? "required" : state.mustSave === "due" ? "wanted" : "no";
    if (save !== "no") state.mustSave = "no";
    const { transmissions, wakeAt } = state;
    if (transmissions.length > 0) state.transmissions = [];
    return { save, actions, transmissions: transmissions.length > 0 ? transmissions : NONE, wakeAt };
  }

  /** Rules that act as soon as their condition holds, whichever input brought it about. */
  private applyStandingRules(): void {
    const { state } = this;
    if (state.standing.isBound) {
      runRoster(state);
      runHandover(state);
      return spreadFailures(state);
    }
    leaveChain(state);
    runRestartGuard(state);
    runManualFailover(state);
    runHandover(state);
    spreadFailures(state);
    runElection(state);
  }

  private advance(): void {
    const { state } = this;
    const now = state.environment.now();
    const gap = now - state.now;
    if (gap === 0) return;
    state.now = now;
    // The two clocks are read a moment apart, so only a real step of the wall clock is taken over.
    const wallOffset = state.environment.wallClock() - now;
    if (Math.abs(wallOffset - state.wallOffset) > TICK_MS) state.wallOffset = wallOffset;
    if (gap <= STALL_MS) return;
    excuseStall(state, gap - TICK_MS);
    extendPause(state);
    if (gap <= state.settings.nodeTimeout) return;
    state.warn("stall", `This node did not run for ${gap} ms, which is longer than the node timeout`);
    if (state.myself.replicas.length > 0) doubtOurRole(state);
  }
}
