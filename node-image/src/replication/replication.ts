import { encodeCommand } from "../protocol/resp-writer.ts";
import type { Position } from "../protocol/stream-position.ts";
import { History, randomId } from "./history.ts";
import type { ReplicationHost } from "./host.ts";
import { PrimaryLink } from "./primary-link.ts";
import type { Replica } from "./replica.ts";
import { Replicas } from "./replicas.ts";
import { replicationInfo } from "./report.ts";

/** The cluster's say in replication. A note is text of its own that travels in order with the writes. */
export interface Shard {
  /** False refuses PSYNC, as a primary must whose replicas may hold data that it has lost. */
  mayServeSync(): boolean;
  /** False holds our own PSYNC back. */
  maySync(): boolean;
  onNote(text: string): void;
  snapshotNote(): string;
  /** After a full sync. A stock primary's note is empty. */
  onSnapshotNote(text: string): void;
}

const STANDALONE: Shard = {
  mayServeSync: () => true,
  maySync: () => true,
  onNote() {},
  snapshotNote: () => "",
  onSnapshotNote() {},
};

/** Notes travel as the argument of a PING, which stock replicas run without effect. */
const NOTE_PREFIX = "slotkeeper:";
const PING = encodeCommand(["PING"]);
const GET_ACK = encodeCommand(["REPLCONF", "GETACK", "*"]);

const zeroCounters = () => ({ fullSyncs: 0, resumed: 0, notResumed: 0, inputBytes: 0, outputBytes: 0 });

/** This node as a primary or a replica. */
export class Replication {
  // The dispatcher reads these for every command.
  isReplica = false;
  /** Whether `feed` wants the writes made here. A replica passes on its primary's bytes instead. */
  wantsWrites = false;
  /** The error for every write, such as NOREPLICAS. */
  writeRefusal: string | undefined = undefined;
  refusesStaleReads = false;

  shard = STANDALONE;
  /** A command of the primary failed here, so the data cannot be trusted until the next full sync. */
  diverged = false;
  link: PrimaryLink | undefined = undefined;
  counters = zeroCounters();
  readonly history = new History();
  readonly downstream: Replicas;
  private started = false;
  /** On the monotonic clock. Undefined when this node has not been in step with its shard since it became a replica. */
  private linkChangedAt: number | undefined = undefined;
  /** The history came from disk, and may have gone further before the restart: ours must take a new name. */
  private mustBranch = false;
  /** The data in memory was dropped for a sync that has not finished, and the files still hold it. */
  dataForgotten = false;
  private acknowledgementsWanted = false;
  private secondsSincePing = 0;
  private secondsAlone = 0;
  private readonly node: ReplicationHost;

  constructor(node: ReplicationHost) {
    this.node = node;
    this.downstream = new Replicas(node);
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
    if (primary) this.link = new PrimaryLink(node, { ...primary, id: undefined });
    this.update();
  }

  get offset(): number {
    return this.history.offset;
  }

  get linkUp(): boolean {
    return this.link?.state === "connected";
  }

  /** The bytes in the backlog, which is also the replicas' buffer. */
  get memory(): number {
    return this.history.backlog?.memoryBytes ?? 0;
  }

  /** Where the data stands in its history, if that is known. */
  get position(): Position | undefined {
    return this.history.backlog && !this.diverged ? { id: this.history.id, offset: this.offset } : undefined;
  }

  /** For how many milliseconds a replica's link has been down, or undefined if it was never up. */
  get downFor(): number | undefined {
    return this.linkChangedAt === undefined ? undefined : performance.now() - this.linkChangedAt;
  }

  start(): void {
    this.started = true;
    setInterval(() => this.tick(), 1000).unref();
    void this.link?.run();
  }

  /** Lets replicas catch up before a shutdown. */
  async stop(): Promise<void> {
    const { downstream, offset } = this;
    const isBehind = (replica: Replica) => replica.online && replica.acknowledges && replica.ackedOffset < offset;
    if (this.isReplica || !downstream.following.some(isBehind)) return;
    const { promise, resolve } = Promise.withResolvers<void>();
    const timer = setTimeout(resolve, Math.min(2 ** 31 - 1, this.node.config.values["shutdown-timeout"] * 1000));
    const stopListening = downstream.onChange(() => downstream.following.some(isBehind) || resolve());
    this.feed(GET_ACK, 0, GET_ACK.length);
    this.node.outbox.request();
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
    if (options.newShard) this.forgetHistory();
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
    this.linkChangedAt = undefined;
    this.downstream.disconnectAll();
    if (this.diverged) this.history.abandon();
    else this.history.branch();
    if (this.dataForgotten) void this.node.persistence.dataReplaced();
    this.diverged = this.mustBranch = this.dataForgotten = false;
    this.update();
  }

  /** Empties the node, on disk too. */
  discardData(): void {
    this.forgetData();
    this.dataForgotten = false;
    this.node.scripting.replaceLibraries([]);
    void this.node.persistence.dataReplaced();
  }

  /** Empties the memory, and leaves the files until there is something to put in their place. */
  forgetData(): void {
    this.node.changes.replaceData();
    this.dataForgotten = true;
    this.forgetHistory();
  }

  /** Makes every replica's next sync a full one. */
  changeId(): void {
    this.history.branch();
    this.history.branch();
  }

  /** Takes up the history that the files on disk belong to. */
  restore(position: Position): void {
    this.history.adopt(position);
    this.mustBranch = true;
    this.update();
  }

  /** After a full sync. */
  adopt(position: Position, note: string): void {
    this.downstream.disconnectAll();
    this.history.adopt(position);
    this.diverged = this.mustBranch = this.dataForgotten = false;
    this.shard.onSnapshotNote(note);
  }

  /** After a partial sync with a primary that calls the stream `id`. */
  continueAs(id: string | undefined): void {
    this.mustBranch = false;
    if (id === undefined || id === this.history.id) return;
    this.history.branch(id);
    this.downstream.disconnectAll();
  }

  /** Readies a primary's history for a replica. It starts above 0, which in a cluster says "I hold nothing". */
  startHistory(): void {
    if (this.isReplica) return;
    if (!this.history.backlog) this.history.adopt({ id: randomId(), offset: this.offset + 1 });
    else if (this.mustBranch) this.history.branch();
    this.mustBranch = false;
    this.update();
  }

  syncRefusal(): string | undefined {
    if (this.isReplica && !this.linkUp) return "NOMASTERLINK Can't SYNC while not connected with my master";
    return this.shard.mayServeSync() ? undefined : "NOMASTERLINK Can't SYNC while my replicas may hold newer data";
  }

  linkChanged(): void {
    this.linkChangedAt = performance.now();
    this.update();
  }

  /** How far, in milliseconds, a replica's data may be behind. Infinite when it is not the shard's data at all. */
  dataAge(): number {
    if (this.diverged || !this.link) return Infinity;
    return this.linkUp ? performance.now() - this.link.lastHeardAt : (this.downFor ?? Infinity);
  }

  replicas(): readonly Replica[] {
    return this.downstream.following;
  }

  /** Takes RESP commands, which are only valid during the call. */
  feed(bytes: Buffer, start: number, end: number): void {
    if (this.mustBranch) this.startHistory();
    this.history.append(bytes, start, end);
  }

  sendNote(text: string): void {
    this.emit(encodeCommand(["PING", NOTE_PREFIX + text]));
  }

  receiveNote(argument: string): void {
    if (argument.startsWith(NOTE_PREFIX)) this.shard.onNote(argument.slice(NOTE_PREFIX.length));
  }

  /** One request serves all who ask in the same turn. */
  requestAcknowledgements(): void {
    this.acknowledgementsWanted = true;
    this.node.outbox.request();
  }

  /** Sends what was fed, before any reply leaves. */
  beforeReplies(): void {
    const { backlog } = this.history;
    if (!backlog) return;
    if (this.acknowledgementsWanted && !this.node.pause.writesPaused) this.emit(GET_ACK);
    this.acknowledgementsWanted = false;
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
    return this.replicas().filter((replica) => replica.online && replica.lagSeconds <= maxLag).length;
  }

  private emit(command: Buffer): void {
    if (!this.wantsWrites) return;
    this.feed(command, 0, command.length);
    this.node.outbox.request();
  }

  private forgetHistory(): void {
    this.downstream.disconnectAll();
    this.history.abandon();
    this.history.offset = 0;
    this.linkChangedAt = undefined;
    this.update();
  }

  private tick(): void {
    const { config, pause } = this.node;
    const now = performance.now();
    this.link?.tick(now);
    this.downstream.tick(now);
    this.secondsAlone = this.isReplica || this.replicas().length > 0 ? 0 : this.secondsAlone + 1;
    const ttl = config.values["repl-backlog-ttl"];
    if (ttl > 0 && this.secondsAlone > ttl && this.history.backlog) this.history.abandon();
    const pingDue = ++this.secondsSincePing >= config.values["repl-ping-replica-period"];
    if (pingDue && this.replicas().length > 0 && !pause.writesPaused) this.emit(PING);
    if (pingDue) this.secondsSincePing = 0;
    this.update();
  }

  private update(): void {
    const { values } = this.node.config;
    this.isReplica = this.link !== undefined;
    this.wantsWrites = !this.isReplica && this.history.backlog !== undefined;
    this.refusesStaleReads = this.isReplica && !this.linkUp && !values["replica-serve-stale-data"];
    const tooFew = !this.isReplica && (this.goodReplicas() ?? Infinity) < values["min-replicas-to-write"];
    this.writeRefusal = tooFew ? "NOREPLICAS Not enough good replicas to write." : undefined;
  }
}
