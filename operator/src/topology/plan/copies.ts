// What each node holds of its shard, in the form that the nodes compare among themselves.
import { compareCopies, type Copy, outranksRestarted, unplacedCopy } from "../../../../node-image/src/protocol/copy.ts";
import { REPLICATION_USER } from "../node-config.ts";
import type { LiveNode } from "../observe/node.ts";

function replicaCopy({ keys, replication }: LiveNode): Copy {
  const { history, offset, age, hasSynced } = replication;
  // A stock replica that has never synced shows offset 1.
  return offset > (hasSynced ? 0 : 1) ? { history, offset, age } : unplacedCopy(keys > 0, age);
}

/** A stock primary serves at once, in a new history, so what counts is the point where that left the one in its file. */
function restartedCopy({ keys, software, replication }: LiveNode): Copy {
  const isOurs = software.engine === "slotkeeper";
  const { history, offset } = (isOurs ? undefined : replication.branchedFrom) ?? replication;
  const age = isOurs ? undefined : Infinity;
  return offset > 0 ? { history, offset, age } : unplacedCopy(keys > 0, age);
}

/** The order in which the nodes rank themselves, so that the operator and an election agree. */
export function newestFirst(a: LiveNode, b: LiveNode): number {
  return (
    compareCopies(replicaCopy(b), replicaCopy(a)) ||
    Number(b.replication.hasSynced) - Number(a.replication.hasSynced) ||
    (a.replication.hasSynced ? 0 : b.keys - a.keys) ||
    (a.id < b.id ? -1 : 1)
  );
}

export function holdsAnything(replica: LiveNode): boolean {
  return replica.replication.hasSynced || replicaCopy(replica).offset > 0;
}

/**
 * Those of a primary's replicas that hold more than it does. A stock primary that restarts from old files, or from its
 * nodes.conf alone, still claims its slots. It is closed to replicas then, which is how its restart is known.
 */
export function aheadOf(primary: LiveNode, replicas: readonly LiveNode[]): LiveNode[] {
  if (primary.users.get(REPLICATION_USER)?.enabled !== false || primary.self.slotCount === 0) return [];
  const restarted = restartedCopy(primary);
  return replicas.filter((replica) => outranksRestarted(replicaCopy(replica), restarted, primary.keepsLog));
}
