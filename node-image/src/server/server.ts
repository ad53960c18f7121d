import { Blocking } from "../engine/blocking.ts";
import { Dispatcher } from "../engine/dispatcher.ts";
import { Pause } from "../engine/pause.ts";
import { Propagation } from "../engine/propagation.ts";
import { CommandTable } from "../engine/table.ts";
import { Watches } from "../engine/watches.ts";
import { families } from "../commands/index.ts";
import { Persistence } from "../persistence/persistence.ts";
import { Replication } from "../replication/replication.ts";
import { Scripting } from "../scripting/scripting.ts";
import type { Entry } from "../store/entry.ts";
import { Keyspace } from "../store/keyspace.ts";
import { Access } from "../engine/acl/access.ts";
import type { Client } from "../engine/client.ts";
import { Clients } from "../engine/clients.ts";
import { ClusterService } from "../bus/cluster-service.ts";
import type { Config } from "../config/config.ts";
import { Diagnostics } from "../engine/diagnostics/diagnostics.ts";
import { Housekeeping } from "../engine/housekeeping.ts";
import { Lifecycle } from "./lifecycle.ts";
import type { Logger } from "../runtime/log.ts";
import { Memory } from "../engine/memory.ts";
import { Notifications } from "../engine/notifications.ts";
import { Outbox } from "../engine/outbox.ts";
import { PubSub } from "../engine/pubsub/pubsub.ts";
import { Stats } from "../runtime/stats.ts";
import { Transport } from "../runtime/tls/transport.ts";
import { Tracking } from "../engine/tracking.ts";

/** One node: its parts, and the news that passes between them. A part's constructor may use only those made before it. */
export class Server {
  readonly config: Config;
  readonly log: Logger;
  readonly stats = new Stats();
  readonly keyspace = new Keyspace();
  readonly commands = new CommandTable(families);
  readonly watches = new Watches(this.keyspace);
  readonly dispatcher = new Dispatcher(this);
  readonly propagation = new Propagation(this);
  readonly blocking = new Blocking(this);
  readonly pause = new Pause(this);
  readonly outbox = new Outbox(this);
  readonly housekeeping = new Housekeeping(this);
  readonly transport: Transport;
  readonly clients: Clients;
  readonly memory: Memory;
  readonly access: Access;
  readonly diagnostics: Diagnostics;
  readonly pubsub: PubSub;
  readonly notifications: Notifications;
  readonly tracking: Tracking;
  readonly scripting: Scripting;
  readonly persistence: Persistence;
  readonly replication: Replication;
  readonly cluster: ClusterService;
  readonly lifecycle: Lifecycle;

  constructor(config: Config, log: Logger) {
    this.config = config;
    this.log = log;
    this.transport = new Transport(config, log);
    this.clients = new Clients(this);
    this.memory = new Memory(this);
    this.access = new Access(this);
    this.diagnostics = new Diagnostics(this);
    this.pubsub = new PubSub();
    this.notifications = new Notifications(this);
    this.tracking = new Tracking(this);
    this.scripting = new Scripting(this);
    this.persistence = new Persistence(this);
    this.replication = new Replication(this);
    this.cluster = new ClusterService(this);
    this.lifecycle = new Lifecycle(this);
    this.keyspace.onExpired = (entry) => {
      this.stats.expiredKeys++;
      this.keyRemoved(entry, "expired");
      if (!this.dispatcher.current) this.propagation.commit();
    };
  }

  /** Whether this node decides when keys expire. A replica leaves that to its primary. */
  get mayDeleteKeys(): boolean {
    return !this.replication.isReplica && !this.pause.writesPaused && !this.persistence.loading;
  }

  hasKey(name: string): boolean {
    return this.keyspace.peek(Buffer.from(name, "latin1")).exists;
  }

  /** Commands call this through `Call.changed`. */
  keyChanged(entry: Entry, by?: Client): void {
    entry.remeasure();
    if (this.watches.active) this.watches.keyChanged(entry);
    if (this.tracking.active) this.tracking.keyChanged(entry, by);
    if (this.blocking.active) this.blocking.keyChanged(entry);
    if (entry.created && this.notifications.enabled) this.notifications.send("new", "new", entry);
    entry.created = false;
  }

  /** Announces and passes on a deletion that no command asked for. */
  keyRemoved(entry: Entry, why: "expired" | "evicted" | "del"): void {
    this.keyChanged(entry);
    if (this.notifications.enabled) this.notifications.send(why === "del" ? "generic" : why, why, entry);
    this.propagation.delete(entry);
  }

  /** Deletes up to `limit` keys of a slot that went to another node, here and on the replicas. Says whether any remain. */
  deleteKeysInSlot(slot: number, limit: number): boolean {
    this.dispatcher.background(() =>
      this.keyspace.scanSlot(slot, limit, (entry) => {
        entry.delete();
        this.stats.changes++;
        this.keyRemoved(entry, "del");
        if (!this.dispatcher.current) this.propagation.commit();
      }),
    );
    return this.keyspace.countInSlot(slot) > 0;
  }

  /** Drops every key at once, and takes over those of `loaded` if given. Nothing is passed on to replicas or the AOF. */
  replaceData(loaded?: Keyspace): void {
    this.watches.allKeysChanged();
    this.keyspace.replace(loaded);
    this.watches.allKeysChanged();
    this.tracking.allKeysChanged();
    this.blocking.allKeysChanged();
  }
}
