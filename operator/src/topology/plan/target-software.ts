import type { LiveNode } from "../observe/node.ts";
import { canRead, describeMismatch, type Software } from "../software.ts";
import { lackOfDatabases } from "./database-count.ts";
import type { Topology } from "./topology.ts";

/** What a member will run once it is restarted, if that can be told. */
export function targetSoftware({ ours, desired }: Topology): Software | undefined {
  const seen = ours.find((node) => node.member?.upToDate)?.software;
  const version = desired.engineVersion ?? (desired.engine === "slotkeeper" ? "" : undefined);
  return seen ?? (version === undefined ? undefined : { engine: desired.engine, version });
}

/** Another engine whose release is not known is first tried on a spare member, so that no copy is put at risk. */
export function needsTrial({ ours, desired }: Topology): boolean {
  if (desired.engine === "slotkeeper" || desired.engineVersion !== undefined) return false;
  return ours.some((node) => !node.member?.upToDate && node.software.engine !== desired.engine);
}

/** Why restarted members could not take the data over, if they could not. */
export function refusalOfRoll(topology: Topology): string | undefined {
  const target = targetSoftware(topology);
  const writer =
    target && topology.shards.find(({ primary }) => primary && !canRead(target, primary.software))?.primary;
  if (writer) return `${describeMismatch(target, writer.software)}; set the engine and image back`;
  return lackOfDatabases(topology, topology.ours) ?? lackOfMemory(topology);
}

/** Under a lower limit, a node would be killed as it syncs, or would evict or refuse writes once it leads. */
function lackOfMemory({ shards, desired: { memory } }: Topology): string | undefined {
  if (!memory) return undefined;
  const isLowered = ({ member }: LiveNode) => member !== undefined && (member.memoryLimit ?? Infinity) > memory.limit;
  const full = shards.find(({ primary }) => primary && isLowered(primary) && primary.memory.used > memory.room);
  const room = `${Math.round(memory.room / 2 ** 20)} MiB`;
  const remedy =
    "raise resources.limits.memory, add shards, delete keys, or let a cache evict by lowering config.maxmemory";
  return full && `${full.name} holds more than the ${room} that the new memory limit has room for; ${remedy}`;
}
