import type { ClusterService } from "../bus/cluster-service.ts";
import type { Engine } from "../engine/engine.ts";
import type { Basics } from "../engine/seams.ts";
import type { Persistence } from "../persistence/persistence.ts";
import type { Replication } from "../replication/replication.ts";
import type { Transport } from "../runtime/tls/transport.ts";

/** What slot moves need of the node. */
export interface MigrationHost
  extends
    Basics,
    Pick<
      Engine,
      | "blocking"
      | "busy"
      | "changes"
      | "clients"
      | "commands"
      | "dispatcher"
      | "memory"
      | "outbox"
      | "pause"
      | "propagation"
    > {
  readonly transport: Transport;
  readonly persistence: Persistence;
  readonly replication: Replication;
  readonly cluster: ClusterService;
}
