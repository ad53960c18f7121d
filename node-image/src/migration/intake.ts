import type { Client } from "../engine/client.ts";
import type { MigrationHost } from "./host.ts";
import type { MoveChannel } from "./move-channel.ts";

/** The source is held back while a replica has this much of our stream to confirm, as any handover waits for that. */
const MOST_REPLICA_LAG = 2 * 1024 * 1024;

export interface IntakeEvents {
  onInput(): void;
  onFailure(reason: string): void;
  /** Whether the source should rest, as the clients of another move's slots are about to wait for this node. */
  mustGiveWay(): boolean;
  isFailed(nodeId: string | undefined): boolean;
}

/** Runs the commands that bring a move's keys, as a replica runs its primary's. They go on to our replicas and log. */
export class Intake {
  private unreceipted = 0;
  private askedAt = 0;
  private readonly client: Client;
  private readonly node: MigrationHost;
  private readonly channel: MoveChannel;
  private readonly events: IntakeEvents;

  constructor(node: MigrationHost, channel: MoveChannel, events: IntakeEvents) {
    this.node = node;
    this.channel = channel;
    this.events = events;
    const { input } = (this.client = node.clients.internal(true));
    input.onCommand = (_, start, end) => this.afterCommand(end - start);
    input.onProtocolError = (message) => this.fail(`the source broke the protocol: ${message}`);
    channel.onCommands = (bytes, start, end) => {
      events.onInput();
      if (node.pause.writesPaused || node.replication.isReplica) this.fail("the target has stopped taking writes");
      else if (node.persistence.writeRefusal) this.fail(`the target takes no writes: ${node.persistence.writeRefusal}`);
      else input.receive(bytes, start, end);
    };
  }

  get isClosed(): boolean {
    return this.channel.isClosed;
  }

  /** At the end of each turn. */
  endTurn(): void {
    const { replication } = this.node;
    if (this.isClosed) return this.client.close();
    if (this.unreceipted === 0) return;
    const awaited = replication.replicas().filter(({ online, nodeId }) => online && !this.events.isFailed(nodeId));
    const lag = Math.max(0, ...awaited.map(({ ackedOffset }) => replication.offset - ackedOffset));
    if (lag > MOST_REPLICA_LAG / 4) this.askReplicas();
    if (lag > MOST_REPLICA_LAG || this.events.mustGiveWay()) return;
    this.channel.sendReceipt(this.unreceipted);
    this.unreceipted = 0;
  }

  private askReplicas(): void {
    if (performance.now() - this.askedAt < 10) return;
    this.askedAt = performance.now();
    this.node.replication.requestAcknowledgements();
  }

  /** Only a client's command or the housekeeping evicts, so a move that is refused here has made no key go. */
  private afterCommand(size: number): void {
    const { error } = this.client.call;
    this.unreceipted += size;
    this.node.outbox.request();
    if (error !== undefined) this.fail(`the target cannot apply a command: ${error.replace(/, with args.*/s, "")}`);
    else if (!this.node.memory.sweepToFit()) this.fail("OOM the keys do not fit within the target's maxmemory");
  }

  private fail(reason: string): void {
    this.client.close();
    this.events.onFailure(reason);
  }
}
