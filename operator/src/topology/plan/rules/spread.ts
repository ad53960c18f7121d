import type { LiveNode } from "../../observe/node.ts";
import { handOver, successorsIn } from "../handover.ts";
import type { Plan } from "../plan.ts";
import type { Shard } from "../shards.ts";
import type { Topology } from "../topology.ts";
import { holdOnChange } from "./bootstrap.ts";

type Domain = "zone" | "host";

/** A handover that would take one primary from one zone or host to another. */
interface Shift {
  shard: Shard;
  successor: LiveNode;
  from: string;
  to: string;
}

/** With nothing else to do, evens out the primaries, so that losing a zone or host leaves the most voters. */
export function spreadPrimaries(topology: Topology, plan: Plan): void {
  if (!plan.isIdle || holdOnChange(topology, plan)) return;
  const { zones, hosts } = topology.desired.spread;
  const shift = (zones && nextShift(topology, "zone")) || (hosts && nextShift(topology, "host"));
  if (!shift) return;
  const among = (node: LiveNode) => node === shift.successor;
  handOver(topology, plan, shift.shard, { phase: "Balancing", why: "to spread the primaries", among });
}

/**
 * Evening out may take a chain of handovers. This is the last link of the shortest chain from a place to one with at
 * least two primaries fewer; taking it leaves a shorter chain, so the passes come to an end.
 */
function nextShift(topology: Topology, domain: Domain): Shift | undefined {
  const load = Map.groupBy(topology.shards, (shard) => shard.primary?.member?.[domain]);
  const loadOf = (place: string) => load.get(place)?.length ?? 0;
  const shifts = Map.groupBy(possibleShifts(topology, domain), (shift) => shift.from);
  // For each place that has been reached, the load of the fullest place from which a chain leads to it.
  const fullest = new Map([...shifts.keys()].map((place) => [place, loadOf(place)]));
  for (let frontier = new Map(fullest); frontier.size > 0;) {
    const next = new Map<string, number>();
    for (const [place, origin] of frontier) {
      for (const shift of shifts.get(place) ?? []) {
        if (loadOf(shift.to) <= origin - 2) return shift;
        if (origin <= (fullest.get(shift.to) ?? 0)) continue;
        fullest.set(shift.to, origin);
        next.set(shift.to, origin);
      }
    }
    frontier = next;
  }
  return undefined;
}

function possibleShifts(topology: Topology, domain: Domain): Shift[] {
  return topology.shards.flatMap((shard) => {
    const primary = shard.primary?.member;
    const from = primary?.[domain];
    return successorsIn(topology, shard).flatMap((successor) => {
      const to = successor.member?.[domain];
      // Zones matter more, so a shift between hosts stays within its zone.
      const upsetsZones =
        domain === "host" && topology.desired.spread.zones && successor.member?.zone !== primary?.zone;
      return from !== undefined && to !== undefined && from !== to && !upsetsZones
        ? [{ shard, successor, from, to }]
        : [];
    });
  });
}
