import { type Message, NodeFlag } from "../protocol/bus-message.ts";
import type { Copy } from "../protocol/copy.ts";
import type { SlotMark } from "../protocol/node-line.ts";
import { type Environment, type LocalData, type OpenMoves, NEVER, type Settings } from "./environment.ts";
import type { Action, Transmission } from "./output.ts";
import { type Link, Peer } from "./peer.ts";
import { SlotTable } from "./slot-table.ts";
import { Standing } from "./standing.ts";

export interface MeetRequest {
  readonly id: string;
  readonly link: Link;
}

export interface Mark {
  readonly direction: SlotMark["direction"];
  readonly peer: Peer;
}

/** A slot that was lately handed to us, and the shard that it came from. */
export interface Import {
  readonly at: number;
  source: Peer;
  /** The source has been seen without the slot, so a new claim by it is meant. */
  released: boolean;
}

/** One request for votes. Late votes for it still count while newer ones are under way. */
export interface Ballot {
  readonly epoch: number;
  readonly openedAt: number;
  readonly votes: Set<Peer>;
}

export interface Candidacy {
  readonly since: number;
  readonly jitter: number;
  ballots: Ballot[];
  attempts: number;
  retryAt: number;
  /** The worst rank seen so far: a start is never moved earlier. */
  rank: number;
  /** When we last left an election that we had won to a better sibling. */
  passedAt: number;
}

export type ManualFailover =
  | { readonly side: "primary"; deadline: number; readonly replica: Peer }
  | { readonly side: "replica"; deadline: number; goal: Copy | undefined; ready: boolean };

export interface Handover {
  deadline: number;
  invited: { readonly replica: Peer; readonly at: number } | undefined;
}

/** All that one node knows about the cluster. The other files here are rules that work on it. */
export class State {
  readonly environment: Environment;
  readonly data: LocalData;
  settings: Settings;
  now: number;
  /** Added to a time, gives Unix milliseconds. */
  wallOffset: number;

  readonly myself: Peer;
  /** Every node but ourselves, handshakes included. */
  peers: Peer[] = [];
  /** Ourselves included, handshakes not. */
  readonly byId = new Map<string, Peer>();
  /** Each handshake under way, with the MEET that it answers unless it is we who ask. */
  readonly handshakes = new Map<Peer, MeetRequest | undefined>();
  /** When a handshake ended, for a short while afterwards. */
  readonly newcomers = new Map<Peer, number>();
  /** Forgotten IDs and when their ban ends. `lifted` ones were met again on purpose. */
  readonly bans = new Map<string, { readonly until: number; readonly lifted: boolean }>();
  /** When we last learned of a new node. */
  grewAt = NEVER;
  isOwnIpConfirmed = false;

  currentEpoch = 0;
  lastVoteEpoch = 0;
  readonly slots = new SlotTable();
  /** A replica holds a copy of its primary's marks. */
  readonly marks = new Map<number, Mark>();
  moves: OpenMoves = { isEngaged: false, covers: () => false, mayLoseSlotsTo: () => false };
  readonly imports = new Map<number, Import>();
  /** Since when a slot that we import has been claimed by nobody. */
  abandonedSince = NEVER;

  readonly suspects = new Set<Peer>();
  /** Failures that we have concluded but not yet broadcast, and when we will. */
  readonly unannouncedFailures = new Map<Peer, number>();
  hasNewSuspicion = false;
  suspicionSentAt = NEVER;

  candidacy: Candidacy | undefined;
  /** Why we last declined to stand, so that it is logged once. */
  obstacle: string | undefined;
  /** The last request for votes that came from another shard. */
  rival: { readonly candidate: Peer; readonly at: number } | undefined;
  /** Our recent votes, by the primary that they would replace. */
  readonly votes = new Map<Peer, { readonly candidate: Peer; readonly at: number }>();
  /** By primary, since when replicas that are not its best have been asking for our vote, and when one last did. */
  readonly headStarts = new Map<Peer, { readonly since: number; readonly askedAt: number }>();
  manualFailover: ManualFailover | undefined;
  handover: Handover | undefined;
  /** Who led our shard before its last failover. */
  predecessor: Peer | undefined;
  /** The ID of the first primary of our shard, once another has led it. */
  founderId: string | undefined;
  /** When our shard's primary, which may be us, last declared itself failed. */
  abdicatedAt = NEVER;
  readonly standing: Standing;
  startedAt = NEVER;
  /** We restarted as a primary, and a replica may hold data that we lack. */
  awaitingReplica = false;
  /** Why `cluster-restart-hold`, and nothing else, keeps us from serving. */
  hold: "empty" | "silent-replica" | undefined;
  readonly orphans = new Map<Peer, number>();

  isOk = false;
  /** It would be ok, if every slot had a live owner. */
  isSureOfRole = false;
  isHealthStale = true;
  minorityAt = NEVER;
  /** Since when we, a primary, have had reason to think that we were replaced. */
  inDoubtSince = NEVER;

  /** `lazily` becomes `due` on the next tick; `first` must succeed before anything else leaves. */
  mustSave: "no" | "lazily" | "due" | "first" = "no";
  /** Counts changes to what is saved, so that views built on it know when to refresh. */
  revision = 0;
  /** We have told everyone that, as a replica, we now hold data. */
  isSyncAnnounced = false;
  mustAnnounce = false;
  actions: Action[] = [];
  transmissions: Transmission[] = [];
  wakeAt = Infinity;

  constructor(environment: Environment, settings: Settings, id: string) {
    this.environment = environment;
    this.data = environment.data;
    this.settings = settings;
    this.now = environment.now();
    this.wallOffset = environment.wallClock() - this.now;
    this.standing = new Standing(environment.newNodeId());
    this.myself = new Peer(id, NodeFlag.myself | NodeFlag.primary);
    this.byId.set(id, this.myself);
  }

  /** The primary whose slots and epoch we advertise. */
  get ourPrimary(): Peer {
    return this.myself.primary ?? this.myself;
  }

  /** A shard without slots then still has keys to lose, so it fails over like any other. */
  get hasOpenMove(): boolean {
    return this.marks.size > 0 || this.moves.isEngaged;
  }

  /** Where one node is new, more may be, so gossip speeds up for a second. */
  get isGrowing(): boolean {
    return this.now - this.grewAt < 1000;
  }

  /** Why this replica would make a bad primary, whatever its offset. */
  get unfitness(): string | undefined {
    if (this.settings.noFailover) return "cluster-replica-no-failover is set";
    if (this.myself.isPrimary) return undefined;
    if (this.data.hasDiverged()) return "a command from its primary could not be applied here";
    return this.environment.isShuttingDown() ? "it is shutting down" : undefined;
  }

  get isPaused(): boolean {
    if (this.standing.isBound) return this.myself.isPrimary && this.standing.hasPromised;
    return this.myself.isPrimary && (this.manualFailover?.side === "primary" || this.handover !== undefined);
  }

  /** Only one replica is told, or two could win in turn. The end of a MIGRATE would still move the offset. */
  isOffsetFinalFor(replica: Peer): boolean {
    const manual = this.manualFailover;
    return manual?.side === "primary" && manual.replica === replica && !this.data.hasKeysInFlight();
  }

  saveFirst(): void {
    this.mustSave = "first";
    this.revision++;
    this.isHealthStale = true;
  }

  saveLazily(): void {
    if (this.mustSave === "no") this.mustSave = "lazily";
    this.revision++;
    this.isHealthStale = true;
  }

  /** At the end of this turn, but the node goes on if that fails. */
  saveSoon(): void {
    this.saveLazily();
    if (this.mustSave === "lazily") this.mustSave = "due";
  }

  /** Our own slots, epoch or role changed: store that, then tell every node. */
  saveAndAnnounce(): void {
    this.saveFirst();
    this.mustAnnounce = true;
  }

  /** Whether `time` has come. If not, asks to be run again then. */
  hasReached(time: number): boolean {
    if (this.now >= time) return true;
    this.wakeAt = Math.min(this.wakeAt, time);
    return false;
  }

  randomBelow(limit: number): number {
    return Math.floor(this.environment.random() * limit);
  }

  /** A message for a node that we have no link to is lost. */
  send(link: Link | undefined, message: Message): void {
    if (link) this.transmissions.push({ kind: "send", link, message });
  }

  sendTo(peers: Iterable<Peer>, message: Message): void {
    for (const peer of peers) if (!peer.has(NodeFlag.handshake)) this.send(peer.outbound, message);
  }

  replicateFrom({ id, ip, port }: Peer, newShard: boolean): void {
    this.actions.push({ kind: "follow", id, ip, port, newShard });
  }

  info(event: string, text: string): void {
    this.actions.push({ kind: "log", level: "info", event, text });
  }

  warn(event: string, text: string): void {
    this.actions.push({ kind: "log", level: "warn", event, text });
  }
}
