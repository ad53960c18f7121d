import { TICK_MS } from "../cluster/environment.ts";
import type { Mandate, RosterRole } from "../cluster/standing.ts";
import { encodeCommand } from "../protocol/resp-writer.ts";
import type { Found } from "../protocol/stamps.ts";
import { Confirmations } from "./core/confirmations.ts";
import { countInTouch, isAnyBehind } from "./core/followers.ts";
import { type Agreement, Replicator, type ShardRules } from "./core/replicator.ts";
import { Handover } from "./handover.ts";
import type { ReplicationHost } from "./host.ts";
import { PrimaryLink } from "./primary-link.ts";
import type { Replica } from "./replica.ts";
import { Replicas } from "./replicas.ts";
import { replicationInfo } from "./report.ts";
import { THIS_MACHINE } from "./surroundings.ts";

/** A note is text of the cluster's own that travels in order with the writes. */
export interface Notes {
  onNote(text: string): void;
  /** Undefined outside a cluster. */
  nodeId(): string | undefined;
  snapshotNote(): string;
  /** After a full sync. A stock primary's note is empty. */
  onSnapshotNote(text: string): void;
}

const NO_NOTES: Notes = { nodeId: () => undefined, onNote() {}, snapshotNote: () => "", onSnapshotNote() {} };

/** Notes travel as the argument of a PING, which stock replicas run without effect. */
const NOTE_PREFIX = "slotkeeper:";
const PING = encodeCommand(["PING"]);
const GET_ACK = encodeCommand(["REPLCONF", "GETACK", "*"]);

const UNDECIDED = "CLUSTERDOWN This node has restarted, and a replica may hold newer data";
const TOO_FEW_REPLICAS = "NOREPLICAS Not enough good replicas to write.";

const zeroCounters = () => ({ fullSyncs: 0, resumed: 0, notResumed: 0, inputBytes: 0, outputBytes: 0 });

/** Runs the replication core on this node's sockets, timers and files. */
export class Replication {
  // The dispatcher reads these for every command.
  isReplica = false;
  isUndecided = false;
  wantsWrites = false;
  /** The error for every write, such as NOREPLICAS. */
  writeRefusal: string | undefined = undefined;
  refusesStaleReads = false;

  notes = NO_NOTES;
  link: PrimaryLink | undefined = undefined;
  counters = zeroCounters();
  readonly core: Replicator;
  readonly confirmations: Confirmations;
  /** A replica under a roster acknowledges whatever it has applied, without being asked. */
  confirmsAll = false;
  readonly downstream: Replicas;
  readonly handover: Handover;
  private confirmationTimer: NodeJS.Timeout | undefined;
  private started = false;
  private acknowledgementsWanted = false;
  private secondsSincePing = 0;
  /** Made while this node might not write to the stream. */
  private unsentNotes: string[] = [];
  private readonly node: ReplicationHost;

  constructor(node: ReplicationHost) {
    this.node = node;
    this.core = new Replicator(THIS_MACHINE, node.config.values["cluster-enabled"]);
    this.confirmations = new Confirmations(THIS_MACHINE.now, () => node.config.values["cluster-sync-timeout"]);
    this.downstream = new Replicas(node);
    this.handover = new Handover(node);
    this.downstream.onChange(() => this.update());
    const { config } = node;
    for (const name of ["min-replicas-to-write", "min-replicas-max-lag", "replica-serve-stale-data"] as const) {
      config.onChange(name, () => this.update());
    }
    for (const name of ["masteruser", "masterauth"] as const) config.onChange(name, () => this.link?.retryNow());
    const primary = config.values.replicaof;
    if (primary && config.values["cluster-enabled"]) {
      throw new Error("replicaof is not allowed in cluster mode; use CLUSTER REPLICATE");
    }
    if (primary) {
      this.link = new PrimaryLink(node, { ...primary, id: undefined });
      this.core.follow(false);
    }
    this.update();
  }

  get offset(): number {
    return this.core.history.offset;
  }

  get linkUp(): boolean {
    return this.core.isLinkUp;
  }

  /** The bytes in the backlog, which is also the replicas' buffer. */
  get memory(): number {
    return this.core.history.backlog?.memoryBytes ?? 0;
  }

  get isOwnCopyBehind(): boolean {
    return this.node.persistence.aof.log.isBehind;
  }

  joinShard(rules: ShardRules, notes: Notes): void {
    this.core.shard = rules;
    this.notes = notes;
  }

  start(): void {
    this.started = true;
    this.update();
    setInterval(() => this.tick(), 1000).unref();
    void this.link?.run();
  }

  /** Lets replicas catch up before a shutdown. */
  async stop(): Promise<void> {
    const { downstream, offset } = this;
    if (this.isReplica || !isAnyBehind(downstream.following, offset)) return;
    const { promise, resolve } = Promise.withResolvers<void>();
    const timer = setTimeout(resolve, Math.min(2 ** 31 - 1, this.node.config.values["shutdown-timeout"] * 1000));
    const stopListening = downstream.onChange(() => isAnyBehind(downstream.following, offset) || resolve());
    this.emit(GET_ACK);
    await promise;
    clearTimeout(timer);
    stopListening();
  }

  /** Becomes a replica. With `newShard`, what this node holds says nothing about the primary's data. */
  follow(host: string, port: number, options: { newShard?: boolean; primaryId?: string } = {}): void {
    const known = this.link?.address;
    if (known?.host === host && known.port === port && known.id === options.primaryId && !options.newShard) return;
    const wasPrimary = !this.isReplica;
    this.link?.close();
    this.link = new PrimaryLink(this.node, { host, port, id: options.primaryId });
    this.downstream.disconnectAll();
    this.core.follow(options.newShard ?? false);
    // The writes of a parked script are in the data, and will never be in its history.
    if (wasPrimary && this.node.busy.client) this.core.diverged = true;
    if (options.newShard) this.node.persistence.leftShard();
    this.unsentNotes = [];
    this.update();
    if (wasPrimary) {
      this.node.blocking.disconnectAll();
      this.downstream.changed();
    }
    if (this.started) void this.link.run();
  }

  promote(): void {
    if (!this.link) return;
    this.link.close();
    this.link = undefined;
    this.downstream.disconnectAll();
    const areFilesAhead = this.core.dataForgotten;
    this.core.promote();
    if (areFilesAhead) void this.node.persistence.dataReplaced();
    this.update();
  }

  /** The restart guard's word on whether a replica may hold more than this primary. */
  awaitReplica(isAwaiting: boolean): void {
    this.core.awaitReplica(isAwaiting);
    if (isAwaiting) this.downstream.disconnectAll();
    this.update();
    for (const text of this.unsentNotes.splice(0)) this.sendNote(text);
  }

  /** The node's place under a roster has changed. The notes announce a new version of it. */
  setMandate(role: RosterRole, mandate: Mandate | undefined, notes: readonly string[]): void {
    const { confirmations, node } = this;
    if (mandate?.awaited.length) this.core.keepHistory();
    this.update();
    for (const text of notes) this.sendNote(text);
    confirmations.setMandate(role, mandate, notes.length > 0 ? this.offset : undefined);
    node.keyspace.showsUntilDeleted = confirmations.isOn;
    this.confirmsAll = role === "replica";
    this.link?.acknowledgeSoon();
    node.outbox.request();
    if (this.confirmationTimer) return;
    this.confirmationTimer = setInterval(() => {
      confirmations.update();
      if (confirmations.isOn) node.outbox.request();
    }, TICK_MS).unref();
  }

  /** Empties the node, on disk too. */
  discardData(): void {
    this.forgetData({ keepsFiles: false });
    this.node.scripting.replaceLibraries([]);
    this.node.persistence.leftShard();
    void this.node.persistence.dataReplaced();
  }

  /** Empties the memory. */
  forgetData({ keepsFiles }: { keepsFiles: boolean }): void {
    this.node.changes.replaceData();
    this.node.migration.ledger.prepare("")();
    this.downstream.disconnectAll();
    this.core.forgetData(keepsFiles);
    this.update();
  }

  restore(found: Found | undefined): void {
    this.core.restore(found, this.node.keyspace.size > 0);
    this.update();
  }

  /** Once the primary has agreed to continue, or its snapshot is in place. */
  synced(agreement: Agreement): void {
    if (this.core.synced(agreement)) this.downstream.disconnectAll();
  }

  linkChanged(isUp: boolean): void {
    this.core.linkChanged(isUp);
    this.update();
  }

  replicas(): readonly Replica[] {
    return this.downstream.following;
  }

  /** Takes RESP commands, which are only valid during the call. */
  feed(bytes: Buffer, start: number, end: number): void {
    this.core.feed(bytes, start, end);
  }

  sendNote(text: string): void {
    if (this.isUndecided) this.unsentNotes.push(text);
    else this.emit(encodeCommand(["PING", NOTE_PREFIX + text]));
  }

  receiveNote(argument: string): void {
    if (argument.startsWith(NOTE_PREFIX)) this.notes.onNote(argument.slice(NOTE_PREFIX.length));
  }

  /** One request serves all who ask in the same turn. */
  requestAcknowledgements(): void {
    this.acknowledgementsWanted = true;
    this.node.outbox.request();
  }

  finishStream(): void {
    if (this.acknowledgementsWanted && !this.node.pause.writesPaused) this.emit(GET_ACK);
    this.acknowledgementsWanted = false;
    if (this.confirmations.isOn && this.confirmations.wantsBytes(this.offset)) this.emit(PING);
  }

  /** Sends what was fed, before any reply leaves. */
  beforeReplies(): void {
    const { backlog } = this.core.history;
    if (!backlog) return;
    this.link?.flush();
    const needed = this.downstream.sendStream(backlog);
    backlog.discardBefore(Math.min(needed, backlog.end - this.node.config.values["repl-backlog-size"]));
  }

  info(): Record<string, string | number> {
    return replicationInfo(this, this.node.config.values);
  }

  stats(): Record<string, number> {
    const { counters } = this;
    return {
      total_net_repl_input_bytes: counters.inputBytes,
      total_net_repl_output_bytes: counters.outputBytes,
      sync_full: counters.fullSyncs,
      sync_partial_ok: counters.resumed,
      sync_partial_err: counters.notResumed,
    };
  }

  resetStats(): void {
    this.counters = zeroCounters();
  }

  /** How many replicas count towards `min-replicas-to-write`, or undefined when that is off. */
  goodReplicas(): number | undefined {
    const { "min-replicas-to-write": least, "min-replicas-max-lag": maxLag } = this.node.config.values;
    if (least === 0 || maxLag === 0) return undefined;
    return countInTouch(this.replicas(), maxLag);
  }

  private emit(command: Buffer): void {
    if (!this.wantsWrites) return;
    this.feed(command, 0, command.length);
    this.node.outbox.request();
  }

  private tick(): void {
    const { config, pause } = this.node;
    const now = performance.now();
    this.link?.tick(now);
    this.downstream.tick(now);
    this.core.tick(this.replicas().length > 0, config.values["repl-backlog-ttl"]);
    const pingDue = ++this.secondsSincePing >= config.values["repl-ping-replica-period"];
    if (pingDue && this.replicas().length > 0 && !pause.writesPaused) this.emit(PING);
    if (pingDue) this.secondsSincePing = 0;
    this.update();
  }

  /** Call it after anything that may have changed the core. */
  update(): void {
    const { values } = this.node.config;
    this.isReplica = this.core.role === "replica";
    this.isUndecided = this.core.role === "undecided";
    this.wantsWrites = this.core.wantsWrites;
    this.refusesStaleReads = this.isReplica && !this.linkUp && !values["replica-serve-stale-data"];
    const tooFew = !this.isReplica && (this.goodReplicas() ?? Infinity) < values["min-replicas-to-write"];
    this.writeRefusal =
      this.isUndecided && !this.node.persistence.loading ? UNDECIDED : tooFew ? TOO_FEW_REPLICAS : undefined;
  }
}
