import type { Config } from "../config/config.ts";
import type { Logger } from "../runtime/log.ts";
import { Stats } from "../runtime/stats.ts";
import { Keyspace } from "../store/keyspace.ts";
import { Access } from "./acl/access.ts";
import { Blocking } from "./blocking.ts";
import { Busy } from "./busy.ts";
import { Changes } from "./changes.ts";
import type { ClientCall } from "./client-call.ts";
import { Clients } from "./clients.ts";
import type { CommandFamily } from "./command.ts";
import { Diagnostics } from "./diagnostics/diagnostics.ts";
import { Dispatcher } from "./dispatcher.ts";
import { HeldReplies } from "./held-replies.ts";
import { Housekeeping } from "./housekeeping.ts";
import { Memory } from "./memory.ts";
import { Notifications } from "./notifications.ts";
import { Outbox } from "./outbox.ts";
import { Pause } from "./pause.ts";
import { Propagation } from "./propagation.ts";
import { PubSub } from "./pubsub/pubsub.ts";
import { type Basics, type Seams, UNPLUGGED } from "./seams.ts";
import { CommandTable } from "./table.ts";
import { Tracking } from "./tracking.ts";
import { Watches } from "./watches.ts";

/**
 * Runs clients' commands on the keys. It works alone, and the layers above take the places of `Seams`. Each part
 * declares which of the others it needs, and its constructor may use only those made before it.
 */
export class Engine implements Basics, Seams {
  persistence = UNPLUGGED.persistence;
  replication = UNPLUGGED.replication;
  cluster = UNPLUGGED.cluster;
  migration = UNPLUGGED.migration;
  scripting = UNPLUGGED.scripting;

  readonly config: Config;
  readonly log: Logger;
  readonly stats = new Stats();
  readonly keyspace = new Keyspace();
  readonly watches = new Watches(this.keyspace);
  readonly pubsub = new PubSub();
  readonly busy: Busy = new Busy(this);
  readonly dispatcher: Dispatcher = new Dispatcher(this);
  readonly propagation: Propagation = new Propagation(this);
  readonly changes: Changes = new Changes(this);
  readonly blocking: Blocking = new Blocking(this);
  readonly pause: Pause = new Pause(this);
  readonly outbox: Outbox = new Outbox(this);
  readonly heldReplies: HeldReplies = new HeldReplies(this);
  readonly housekeeping: Housekeeping = new Housekeeping(this);
  readonly tracking: Tracking = new Tracking(this);
  readonly commands: CommandTable<ClientCall>;
  readonly clients: Clients;
  readonly memory: Memory;
  readonly access: Access;
  readonly diagnostics: Diagnostics;
  readonly notifications: Notifications;

  constructor(config: Config, log: Logger, families: readonly CommandFamily<ClientCall>[]) {
    this.config = config;
    this.log = log;
    this.commands = new CommandTable(families);
    this.clients = new Clients(this);
    this.memory = new Memory(this);
    this.access = new Access(this);
    this.diagnostics = new Diagnostics(this);
    this.notifications = new Notifications(config, this.pubsub);
  }
}
