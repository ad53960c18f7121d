import { setTimeout as sleep } from "node:timers/promises";
import { parseInteger } from "../cluster/admin/arguments.ts";
import type { Reply } from "../cluster/admin/reply.ts";
import { infoFields } from "../cluster/admin/reports.ts";
import { Cluster } from "../cluster/cluster.ts";
import { TICK_MS } from "../cluster/environment.ts";
import type { Action, Output } from "../cluster/output.ts";
import { directiveNames } from "../config/directives/index.ts";
import type { Client } from "../engine/client.ts";
import { HandingOver } from "../engine/pause.ts";
import { SlotState } from "../engine/routing.ts";
import { reasonOf } from "../protocol/thrown.ts";
import { listenOn } from "../runtime/listeners.ts";
import { Bus } from "./bus.ts";
import type { BusHost } from "./host.ts";
import { dropKeys, environmentOf } from "./local-node.ts";
import type { NodesFile } from "./nodes-file.ts";
import { RoutingView } from "./routing-view.ts";
import { busPortOf, settingsOf } from "./settings.ts";
import { SLOT_COUNT } from "../protocol/slots.ts";

/** After a handover, the time in which waiting and busy clients get a redirect instead of a closed connection. */
const REDIRECT_MS = 100;
const SAVE_RETRY_MS = 5000;
/** Clients wait while the slots are looked through, so a block in which none has changed is passed over whole. */
const SLOTS_A_BLOCK = 256;

/**
 * Runs the state machine on this node's sockets, clock and disk. What an input asks of this node happens at
 * once. The save and the sends wait for the end of the turn, so that a whole pipeline shares them.
 */
export class ClusterMember {
  readonly cluster: Cluster;
  readonly routing: RoutingView;
  readonly bus: Bus;
  /** Each looks at the state after every turn that may have changed it. */
  readonly watchers = new Set<() => void>();
  isStarted = false;
  private hasInput = false;
  private isReconfigured = false;
  private checkedRevision = 0;
  /** The slots' states at that revision. */
  private readonly checked = Buffer.alloc(SLOT_COUNT);
  private saveAgainAt = Infinity;
  private alarm: { at: number; timer: NodeJS.Timeout } | undefined;
  private readonly awaitingHandover: (() => void)[] = [];
  private readonly node: BusHost;
  private readonly file: NodesFile;

  constructor(node: BusHost, file: NodesFile) {
    this.node = node;
    this.file = file;
    const cluster = (this.cluster = new Cluster(environmentOf(node), settingsOf(node.config), file.load()));
    this.routing = new RoutingView(node, cluster);
    this.bus = new Bus(node, cluster, () => this.afterInput());
    const readNote = (text: string): void => {
      cluster.readNote(text);
      this.afterInput();
    };
    node.replication.joinShard(cluster, {
      nodeId: () => cluster.state.myself.id,
      snapshotNote: () => cluster.snapshotNote(),
      onNote: readNote,
      onSnapshotNote: readNote,
    });
    for (const name of directiveNames) {
      if (/^(cluster-|repl-ping|tls-|port$)/.test(name)) node.config.onChange(name, () => this.reconfigureSoon());
    }
    this.act(cluster.takeActions());
  }

  async start(): Promise<void> {
    const { config, transport, log } = this.node;
    const accept = transport.acceptor("cluster", (socket) =>
      this.isStarted ? this.bus.accept(socket) : socket.destroy(),
    );
    await listenOn(config, busPortOf(config), accept);
    this.cluster.start();
    this.file.save(this.cluster.saved());
    this.isStarted = true;
    const { myself } = this.cluster.state;
    log.info({ event: "start" }, `This is node ${myself.id}, a ${myself.isPrimary ? "primary" : "replica"}`);
    setInterval(() => this.tick(), TICK_MS);
    this.afterInput();
  }

  /** Runs `CLUSTER args...`, or throws a Refusal. */
  command(args: readonly string[], client: Client): Reply {
    const run = (): Reply => this.cluster.command(args, this.routing.callerOf(client));
    const slot = args[0]?.toLowerCase() === "setslot" ? parseInteger(args[1]) : undefined;
    const reply = slot === undefined ? run() : this.routing.changeOnly(slot, run);
    this.afterInput();
    return reply;
  }

  info(): Record<string, string | number> {
    return {
      ...infoFields(this.cluster.state),
      ...(this.routing.allowsCrossSlot && { cluster_cross_slot_keys: 1 }),
      ...this.bus.stats.fields(),
    };
  }

  publish(channel: Buffer, message: Buffer, sharded: boolean): void {
    if (this.cluster.state.peers.length === 0) return;
    this.cluster.publish({ channel: Buffer.from(channel), payload: Buffer.from(message), sharded });
    this.afterInput();
  }

  async handOver(): Promise<void> {
    if (!this.isStarted) return;
    const { myself } = this.cluster.state;
    const wasPrimary = myself.isPrimary;
    await new Promise<void>((resolve) => {
      this.awaitingHandover.push(resolve);
      this.cluster.handOver();
      this.afterInput();
    });
    if (wasPrimary && !myself.isPrimary) await sleep(REDIRECT_MS);
  }

  flush(): void {
    if (!this.hasInput || !this.isStarted) return;
    this.hasInput = false;
    if (this.isReconfigured) this.reconfigure();
    const output = this.cluster.flush();
    this.save(output.save);
    this.act(output.actions);
    this.bus.transmit(output.transmissions);
    this.setAlarm(output.wakeAt);
    this.forgetLostSlots();
    for (const look of this.watchers) look();
  }

  /** Call it after giving the state machine any input. */
  afterInput(): void {
    this.hasInput = true;
    this.node.outbox.request();
    if (this.isStarted) this.act(this.cluster.takeActions());
  }

  private tick(): void {
    this.cluster.tick();
    this.routing.renew();
    this.afterInput();
  }

  /** One CONFIG SET may change several directives, and may yet be undone, so this waits for its end. */
  private reconfigureSoon(): void {
    busPortOf(this.node.config);
    this.isReconfigured = true;
    this.afterInput();
  }

  private reconfigure(): void {
    this.isReconfigured = false;
    this.cluster.configure(settingsOf(this.node.config));
    this.routing.renew();
    this.bus.applySecret();
  }

  private save(need: Output["save"]): void {
    if (need === "no" && performance.now() < this.saveAgainAt) return;
    try {
      this.file.save(this.cluster.saved());
      this.saveAgainAt = Infinity;
    } catch (error) {
      const problem = `Cannot save ${this.file.path}: ${reasonOf(error)}`;
      if (need === "required") {
        this.node.log.fatal(`${problem}; stopping, since a vote or an epoch must not leave unrecorded`);
        process.exit(1);
      }
      this.node.log.error(`${problem}; trying again shortly`);
      this.saveAgainAt = performance.now() + SAVE_RETRY_MS;
    }
  }

  private setAlarm(at: number): void {
    if (at === (this.alarm?.at ?? Infinity)) return;
    clearTimeout(this.alarm?.timer);
    const ring = (): void => {
      this.alarm = undefined;
      this.afterInput();
    };
    this.alarm = at === Infinity ? undefined : { at, timer: setTimeout(ring, at - this.cluster.state.now) };
  }

  private forgetLostSlots(): void {
    const { revision } = this.cluster.state;
    if (revision === this.checkedRevision) return;
    this.checkedRevision = revision;
    const { pubsub, tracking, diagnostics } = this.node;
    const { checked } = this;
    const { states } = this.routing;
    const lost: number[] = [];
    const isOurs = (state: number): boolean => (state & ~SlotState.elsewhere) !== 0;
    for (let first = 0; first < SLOT_COUNT; first += SLOTS_A_BLOCK) {
      const end = first + SLOTS_A_BLOCK;
      if (checked.compare(states, first, end, first, end) === 0) continue;
      for (let slot = first; slot < end; slot++) if (!isOurs(states[slot]!) && isOurs(checked[slot]!)) lost.push(slot);
    }
    checked.set(states);
    pubsub.dropShardChannels((slot) => !isOurs(states[slot]!));
    tracking.slotsLost(lost);
    for (const slot of lost) diagnostics.slotUsage.reset(slot);
  }

  private act(actions: readonly Action[]): void {
    for (const action of actions) this.perform(action);
  }

  private perform(action: Action): void {
    const { replication, pause, pubsub, log } = this.node;
    switch (action.kind) {
      case "follow":
        return replication.follow(action.ip, action.port, { newShard: action.newShard, primaryId: action.id });
      case "promote":
        return replication.promote();
      case "await-replica":
        return replication.awaitReplica(action.awaiting);
      case "mandate":
        return replication.setMandate(action.role, action.mandate, action.notes);
      case "renew-lease":
        return replication.confirmations.wantLease();
      case "pause-writes":
        return action.paused ? pause.begin(HandingOver.failover, "write") : pause.end(HandingOver.failover);
      case "drop-keys":
        return dropKeys(
          this.node,
          action.slots,
          (slot) => !replication.isReplica && !(this.routing.states[slot]! & (SlotState.mine | SlotState.importing)),
        );
      case "drop-all-keys":
        return replication.discardData();
      case "note":
        return replication.sendNote(action.text);
      case "deliver": {
        const { channel, payload, sharded } = action.publication;
        return void pubsub.deliver(channel.toString("latin1"), payload.toString("latin1"), sharded);
      }
      case "handover-ended":
        for (const resolve of this.awaitingHandover.splice(0)) resolve();
        return;
      case "log":
        return log[action.level]({ event: action.event }, action.text);
    }
  }
}
