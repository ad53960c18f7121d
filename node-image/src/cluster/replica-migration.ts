import { NodeFlag } from "../protocol/bus-message.ts";
import type { Peer } from "./peer.ts";
import { follow } from "./roles.ts";
import type { State } from "./state.ts";

/** Gives a failover time to attach the replicas that a new primary is about to get. */
const ORPHAN_WAIT_MS = 5000;

/** Moves a spare replica to a primary that has lost all of its own. */
export function migrateToOrphan(state: State): void {
  const { myself, orphans } = state;
  if (!myself.primary || !state.settings.allowReplicaMigration) return orphans.clear();
  const primaries = [...state.slots.voters].filter((voter) => !voter.isFailed);
  const current = new Set(
    primaries.filter((voter) => voter.has(NodeFlag.migrateTo) && liveReplicas(voter).length === 0),
  );
  for (const former of orphans.keys()) if (!current.has(former)) orphans.delete(former);
  for (const orphan of current) if (!orphans.has(orphan)) orphans.set(orphan, state.now);

  const due = [...orphans].find(([, since]) => state.now - since > ORPHAN_WAIT_MS);
  if (due && state.isOk && isTheSpareReplica(state, myself.primary, primaries)) {
    follow(state, due[0], { newShard: true }, "it had no replica left, and this node was spare");
  }
}

/** Every replica works this out alike, so that only one moves: the smallest ID in the best-covered shards. */
function isTheSpareReplica(state: State, primary: Peer, primaries: Peer[]): boolean {
  const count = liveReplicas(primary).length;
  const healthy = primary.replicas.filter((replica) => !replica.isFailing).length;
  if (count < 2 || healthy <= state.settings.migrationBarrier) return false;
  return primaries
    .map(liveReplicas)
    .every(
      (others) => others.length < count || (others.length === count && others.every(({ id }) => id >= state.myself.id)),
    );
}

function liveReplicas(primary: Peer): Peer[] {
  return primary.replicas.filter((replica) => !replica.isFailed);
}
