import type { Client } from "./client.ts";
import type { Seams } from "./seams.ts";

interface Needs extends Pick<Seams, "cluster" | "migration" | "persistence" | "replication"> {
  readonly busy: { readonly client: Client | undefined; readonly mayHold: boolean; beginTurn(): void };
  readonly heldReplies: { readonly active: boolean; endTurn(): void; release(): void };
}

/**
 * The end of each turn of the event loop. It fixes the order in which a write leaves: first to disk, then to the
 * replicas, and only then as a reply.
 */
export class Outbox {
  private waiting: Client[] = [];
  private readonly resumable = new Set<Client>();
  private requested = false;
  private readonly endTurn = (): void => this.finishTurn();
  private readonly engine: Needs;

  constructor(engine: Needs) {
    this.engine = engine;
  }

  /** Asks for a flush at the end of this turn. */
  request(): void {
    if (this.requested) return;
    this.requested = true;
    setImmediate(this.endTurn);
  }

  schedule(client: Client): void {
    if (!client.output.scheduled) this.waiting.push(client);
    client.output.scheduled = true;
    this.request();
  }

  /** Has a client that was waiting go on with its commands, outside whatever is running now. */
  resume(client: Client): void {
    this.resumable.add(client);
    this.request();
  }

  /** Sends everything now. Only between units. */
  flush(): void {
    const { cluster, migration, persistence, replication, heldReplies } = this.engine;
    migration.decide();
    cluster.beforeReplies();
    replication.finishStream();
    if (replication.confirmations.isOn) heldReplies.endTurn();
    persistence.beforeReplies();
    replication.beforeReplies();
    migration.beforeReplies();
    const { waiting } = this;
    this.waiting = [];
    for (let i = 0; i < waiting.length; i++) {
      // A parked unit has written part of its reply, and none of its changes.
      if (waiting[i] === this.engine.busy.client) this.waiting.push(waiting[i]!);
      else waiting[i]!.output.flush();
    }
    if (heldReplies.active) heldReplies.release();
  }

  private finishTurn(): void {
    this.engine.busy.beginTurn();
    if (this.resumable.size > 0) {
      const clients = [...this.resumable];
      this.resumable.clear();
      for (const client of clients) client.input.resume();
    }
    this.requested = false;
    // A parked script asks for each of its turns itself.
    if (this.resumable.size > 0 || (this.engine.busy.mayHold && !this.engine.busy.client)) this.request();
    this.flush();
  }
}
