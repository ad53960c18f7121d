import { clientPortOf } from "../cluster/admin/reports.ts";
import type { Peer } from "../cluster/peer.ts";
import type { Client } from "../engine/client.ts";
import type { SlotRange } from "../protocol/node-line.ts";
import { Fence } from "../store/fences.ts";
import { Ledger } from "./core/ledger.ts";
import { type Entry, formatSlots, formatStatement, type Message, type Move, parseEntry } from "./core/move.ts";
import { Mover } from "./core/mover.ts";
import type { Report } from "./core/report.ts";
import type { Channel, Receipt, Surroundings } from "./core/surroundings.ts";
import type { MigrationHost } from "./host.ts";
import { Intake } from "./intake.ts";
import { type ChannelEvents, MoveChannel } from "./move-channel.ts";
import { SlotCopy } from "./slot-copy.ts";
import { WriteTap } from "./write-tap.ts";

/** The core also acts on timeouts, and the bus ends a turn at least ten times a second. */
const LOOK_MS = 50;
/** Stock servers cannot load a log that holds a move, so it is rewritten once the moves have been over for this long. */
const REWRITE_AFTER_MS = 10_000;

/** For so long a move that nears its end has the target to itself. */
const RIGHT_OF_WAY_MS = 250;

const hasRightOfWay = ({ side, stage, updatedAt }: Report): boolean =>
  side === "target" &&
  (stage === "catching-up" || stage === "handing-over") &&
  Math.abs(Date.now() - updatedAt) < RIGHT_OF_WAY_MS;

const FENCES = { open: 0, hidden: Fence.hidden, held: Fence.held } as const;

/** Runs the core of atomic slot moves on this node's sockets, keys and stream of writes. */
export class SlotMoves implements Surroundings, ChannelEvents {
  /** Whether a copy is under way. The dispatcher reads it for every write. */
  wantsWrites = false;
  readonly ledger: Ledger;
  /** Undefined when cluster mode is off. */
  mover: Mover | undefined = undefined;
  private copies: SlotCopy[] = [];
  private intakes: Intake[] = [];
  private readonly pending = new Set<MoveChannel>();
  private isDue = false;
  private lookedAt = 0;
  private revision = 0;
  /** Our stream has entries up to this offset, which only our own replicas understand. */
  private lastEntryAt = -1;
  private rewriteTimer: NodeJS.Timeout | undefined;
  private readonly tap: WriteTap;
  private readonly node: MigrationHost;

  constructor(node: MigrationHost) {
    this.node = node;
    this.tap = new WriteTap(node.commands);
    this.ledger = new Ledger({
      setAccess: (slots, access) => this.setFence(slots, FENCES[access]),
      drop: (slots) => node.changes.dropSlots(slots),
    });
    node.replication.downstream.onChange(() => this.mover?.isIdle === false && this.wake());
  }

  get memory(): number {
    return this.copies.reduce((sum, copy) => sum + copy.memory, 0);
  }

  /** Call it once the cluster's table has been read, and before the data is. */
  open(): void {
    const { member } = this.node.cluster;
    this.mover = member && new Mover(member.cluster, this.ledger, this);
  }

  /** For CLUSTER INFO. The operator tells by this field that the node has atomic moves. */
  info(): Record<string, string> {
    return { cluster_slots_in_moves: formatSlots(this.mover?.moves.flatMap(({ slots }) => slots) ?? [], ",") };
  }

  /** Takes over the connection of another primary. */
  accept(client: Client): void {
    const channel = new MoveChannel(client.socket!, this);
    client.noEvict = true;
    client.input.divert((bytes, start, end) => channel.receive(bytes, start, end));
  }

  /** Has the core look at things again at the end of this turn. */
  wake(): void {
    this.isDue = true;
    this.node.outbox.request();
  }

  /** An entry in the stream of our primary, or in the log that is being loaded. */
  applyEntry(line: string): void {
    const entry = parseEntry(line);
    if (this.mover && !this.node.persistence.loading) {
      this.mover.follow(entry);
      this.node.cluster.member?.afterInput();
    } else this.ledger.apply(entry);
    this.noteEntry();
  }

  /** For a replica that knows no slot moves: whether it may be sent our data now, and may continue from `offset`. */
  admitForeignReplica(offset: number | undefined): "no" | "in full" | "yes" {
    this.callOff("a replica runs software without atomic slot moves");
    if (this.ledger.isEngaged) return "no";
    return offset !== undefined && offset <= this.lastEntryAt ? "in full" : "yes";
  }

  // The engine's seam.

  feed(bytes: Buffer, start: number, end: number): void {
    this.tap.feed(this.copies, bytes, start, end);
  }

  keysReplaced(): void {
    this.callOff("the keys were flushed");
  }

  decide(): void {
    const { mover, node } = this;
    if (!mover || (mover.isIdle && !this.isDue) || !node.cluster.member?.isStarted || this.isBusy) return;
    for (const copy of this.copies) copy.endTurn();
    for (const intake of this.intakes) intake.endTurn();
    const now = performance.now();
    const { state } = mover.party;
    if (!this.isDue && state.revision === this.revision && now - this.lookedAt < LOOK_MS) return;
    this.isDue = false;
    mover.advance();
    if (state.revision !== this.revision) {
      node.cluster.member.afterInput();
      node.blocking.redirect();
    }
    [this.lookedAt, this.revision] = [now, state.revision];
    this.tidy();
  }

  beforeReplies(): void {
    if (this.pending.size === 0) return;
    for (const channel of this.pending) channel.flush();
    this.pending.clear();
  }

  // The core's surroundings.

  isPaused(): boolean {
    return this.node.pause.writesPaused;
  }

  append(entry: Entry): void {
    const { dispatcher, propagation, stats } = this.node;
    const words = ["CLUSTER", "SYNCSLOTS", "ENTRY", formatStatement(entry)];
    dispatcher.background(() => propagation.announce(words));
    stats.changes++;
    this.noteEntry();
    this.wake();
  }

  requestReceipt(): Receipt {
    const { replication, persistence } = this.node;
    const { offset } = replication;
    let askedAt = -Infinity;
    const ask = (): void => {
      askedAt = performance.now();
      replication.requestAcknowledgements();
    };
    const orAskAgain = (isThere: boolean): boolean => {
      if (!isThere && performance.now() - askedAt > LOOK_MS) ask();
      return isThere;
    };
    const receipt = {
      isOnDisk: persistence.aof.state === "off",
      // The request is part of the stream, so an offset past it shows that the replica still follows us.
      isOn: (id: string): boolean =>
        orAskAgain(replication.replicas().some((one) => one.nodeId === id && one.online && one.ackedOffset > offset)),
      isOnEveryMember: (): boolean => orAskAgain(replication.confirmations.hasPassed(offset)),
    };
    ask();
    if (!receipt.isOnDisk) {
      void persistence.aof.reachDisk().then(() => {
        receipt.isOnDisk = true;
        this.wake();
      });
    }
    return receipt;
  }

  hasForeignReplica(): boolean {
    return this.node.replication.replicas().some(({ nodeId }) => nodeId === undefined);
  }

  dial(peer: Peer): Channel {
    const { config, transport } = this.node;
    const { masteruser, masterauth } = config.values;
    const login = masterauth === "" ? [] : [["AUTH", ...(masteruser === "" ? [] : [masteruser]), masterauth]];
    const port = clientPortOf(this.mover!.party.state, peer, { isPlaintext: false });
    const socket = transport.dial("cluster", peer.ip, port, () => {});
    return new MoveChannel(socket, this, [...login, ["REPLCONF", "SYNCSLOTS", peer.id]]);
  }

  startCopy(move: Move, channel: MoveChannel): SlotCopy {
    const copy = new SlotCopy(this.node, move, channel, {
      onWhole: () => this.wake(),
      onFailure: (reason) => this.callOff(reason, move),
    });
    this.copies.push(copy);
    this.wantsWrites = true;
    return copy;
  }

  startIntake(move: Move, channel: MoveChannel): void {
    const intake = new Intake(this.node, channel, {
      onInput: () => this.mover?.heard(channel),
      mustGiveWay: () => this.mover!.reports.some((report) => report.move.id !== move.id && hasRightOfWay(report)),
      isFailed: (id = "") => this.mover!.party.state.byId.get(id)?.isFailed === true,
      onFailure: (reason) => this.callOff(reason, move),
    });
    this.intakes.push(intake);
  }

  log(level: "info" | "warn", text: string): void {
    this.node.log[level]({ event: "slot-move" }, text);
  }

  // The channels' events.

  get isBusy(): boolean {
    return this.node.busy.client !== undefined;
  }

  whenIdle(work: () => void): void {
    this.node.busy.whenIdle(work);
  }

  onMessage(channel: MoveChannel, message: Message): void {
    this.mover?.receive(channel, message);
    this.wake();
  }

  onClosed(channel: MoveChannel, reason: string): void {
    this.whenIdle(() => {
      this.mover?.closed(channel, reason);
      this.wake();
    });
  }

  onPending(channel: MoveChannel): void {
    this.pending.add(channel);
    this.node.outbox.request();
  }

  private callOff(reason: string, only?: Move): void {
    if (this.mover?.callOff("failed", reason, ({ move }) => move.id === (only ?? move).id)) this.wake();
  }

  private setFence(slots: readonly SlotRange[], fence: number): void {
    this.node.keyspace.fences.change(slots, Fence.hidden | Fence.held, fence);
    this.node.pause.holdForHandover(this.isHandingOver);
  }

  /** That includes slots that are taken but not yet claimed, whose keys a flush would miss. */
  private get isHandingOver(): boolean {
    const isClaiming = this.ledger.entries("taken").some(({ move }) => !this.mover?.party.ownsAll(move));
    return isClaiming || (this.node.keyspace.fences.inUse & Fence.held) !== 0;
  }

  private tidy(): void {
    const { pause } = this.node;
    if (pause.isHandingOver !== this.isHandingOver) pause.holdForHandover(this.isHandingOver);
    for (const intake of this.intakes) if (intake.isClosed) intake.endTurn();
    this.intakes = this.intakes.filter(({ isClosed }) => !isClosed);
    this.copies = this.copies.filter(({ isStopped }) => !isStopped);
    this.wantsWrites = this.copies.length > 0;
    if (!this.wantsWrites) this.tap.reset();
  }

  private noteEntry(): void {
    const { replication, persistence } = this.node;
    this.lastEntryAt = replication.offset;
    clearTimeout(this.rewriteTimer);
    this.rewriteTimer = setTimeout(() => {
      if (!this.ledger.isEngaged && persistence.aof.state === "current") persistence.aof.rewriteInBackground();
    }, REWRITE_AFTER_MS).unref();
  }
}
