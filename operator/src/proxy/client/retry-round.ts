import { type ClusterNode, NO_SLOT } from "../cluster/cluster-map.ts";
import type { Request } from "./request.ts";

/**
 * The refused requests that must not be sent again, because a later one in their slot has run and one of the two writes.
 * ASK is exempt: a key that has left the source stays away, so what ran there was on another key.
 */
export function overtaken(requests: readonly Request[]): Request[] {
  const [ran, wrote] = [new Set<number>(), new Set<number>()];
  return requests.toReversed().filter(({ stage, slot, hasRun, isRepeatable, retry }) => {
    if (slot === NO_SLOT) return false;
    if (stage === "refused") return !retry?.reason.startsWith("ASK ") && (isRepeatable ? wrote : ran).has(slot);
    if (hasRun) ran.add(slot);
    if (hasRun && !isRepeatable) wrote.add(slot);
    return false;
  });
}

/** Of the refused requests, those that can go out together and still run in order: for each slot, by one route only. */
export function nextRound(
  refused: readonly Request[],
  routeOf: (request: Request) => ClusterNode | undefined,
): Request[] {
  const routes = new Map<number, { node: ClusterNode | undefined; isAsking: boolean } | "closed">();
  return refused.filter((request) => {
    if (request.slot === NO_SLOT) return true;
    const own = { node: routeOf(request), isAsking: request.retry?.askAt !== undefined };
    const route = routes.get(request.slot) ?? own;
    const goes = route !== "closed" && route.node === own.node && route.isAsking === own.isAsking;
    routes.set(request.slot, goes && !request.hasSeveralKeys ? route : "closed");
    return goes;
  });
}
