import type { Engine } from "../engine/engine.ts";
import type { PersistenceHost } from "../persistence/host.ts";
import type { Persistence } from "../persistence/persistence.ts";
import type { Transport } from "../runtime/tls/transport.ts";
import type { Replication } from "./replication.ts";

/** What replication needs of the node. A full sync loads data as a file does, so that includes what persistence needs. */
export interface ReplicationHost extends PersistenceHost, Pick<Engine, "blocking" | "outbox"> {
  readonly transport: Transport;
  readonly persistence: Persistence;
  readonly replication: Replication;
}
