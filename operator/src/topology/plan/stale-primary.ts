import { REPLICATION_USER } from "../node-config.ts";
import type { LiveNode } from "../observe/node.ts";
import type { Topology } from "./topology.ts";

/**
 * The replicas that hold more than their primary does. A stock primary that restarts from a snapshot, or from its
 * nodes.conf alone, still claims its slots. It is closed to replicas then, which is how its restart is known.
 */
export function replicasAheadOf(topology: Topology, primary: LiveNode): LiveNode[] {
  if (primary.users.get(REPLICATION_USER)?.enabled !== false || primary.self.slotCount === 0) return [];
  // An append-only file is written before the replicas are.
  if (primary.keepsLog && primary.keys > 0) return [];
  return topology
    .followersOf(primary.id)
    .filter(
      ({ keys, replication: { hasSynced, offset } }) => hasSynced && keys > 0 && offset > primary.replication.offset,
    );
}
