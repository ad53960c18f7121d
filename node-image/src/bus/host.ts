import type { Engine } from "../engine/engine.ts";
import type { Basics } from "../engine/seams.ts";
import type { Replication } from "../replication/replication.ts";
import type { Transport } from "../runtime/tls/transport.ts";

/** What the cluster's shell needs of the node. */
export interface BusHost
  extends Basics, Pick<Engine, "changes" | "diagnostics" | "dispatcher" | "outbox" | "pause" | "pubsub" | "tracking"> {
  readonly transport: Transport;
  readonly replication: Replication;
  readonly lifecycle: { readonly stopping: boolean };
}
