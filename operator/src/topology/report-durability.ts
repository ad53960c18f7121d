import { isInForce, isListed } from "../../../node-image/src/protocol/roster.ts";
import type { Shard } from "./plan/shards.ts";
import type { Topology } from "./plan/topology.ts";
import type { Condition, ShardStatus } from "./status.ts";

/** Undefined for a cluster that has nothing to do with synchronous mode. */
export function durabilityOf({ desired, shards }: Topology): Condition | undefined {
  const { minCopies } = desired;
  if (minCopies === undefined) {
    const message = "spec.durability.mode is Asynchronous, so a failover can lose acknowledged writes";
    return shards.some((shard) => shard.isBound) ? { status: false, reason: "Withdrawn", message } : undefined;
  }
  const serving = shards.filter((shard) => shard.owners.length > 0);
  const pending = serving.filter(({ roster }) => roster?.stage !== "on" || roster.minCopies < minCopies);
  if (serving.length > 0 && pending.length === 0) {
    return {
      status: true,
      reason: "Synchronous",
      message: `Every acknowledged write is on ${minCopies} or more nodes`,
    };
  }
  const names = pending
    .slice(0, 5)
    .map(({ name }) => name)
    .join(", ");
  return { status: false, reason: "Starting", message: `The promise does not hold yet${names && ` in ${names}`}` };
}

export function rosterStatus(
  topology: Topology,
  { roster, nodes }: Shard,
): Pick<ShardStatus, "term" | "inSync" | "minCopies"> {
  if (!isInForce(roster)) return {};
  const stalled = nodes.find(({ id }) => id === roster.primary)?.roster?.stalled ?? [];
  const isInSync = ({ roster: report }: (typeof nodes)[number]) =>
    report !== undefined && isListed(roster.members, report) && !stalled.includes(report.token);
  const inSync = nodes.filter(isInSync).map(({ id }) => topology.nameOf(id));
  return { term: roster.term, inSync, minCopies: roster.minCopies };
}
