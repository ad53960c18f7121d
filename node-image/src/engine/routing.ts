/** What this node knows of a slot, as bits. With none of the first three, nobody serves it. */
export const SlotState = {
  mine: 1,
  /** This node is a replica of its owner. */
  replicated: 2,
  elsewhere: 4,
  /** The marks of this node or, on a replica, of its primary. */
  migrating: 8,
  importing: 16,
} as const;

/** The cluster as far as redirects need it. */
export interface Routing {
  /** By slot. */
  readonly states: Uint8Array;
  /** Whether the cluster's state is ok. */
  readonly healthy: boolean;
  /** Whether keys of different slots may be used together: that is allowed, and one shard has every slot at rest. */
  readonly allowsCrossSlot: boolean;
  /** As "host:port", the way clients should reach it. */
  ownerAddress(slot: number): string;
  migrationTargetAddress(slot: number): string;
}

export const NO_KEYS = -1;
export const MANY_SLOTS = -2;

export const OWNED = SlotState.mine | SlotState.replicated | SlotState.elsewhere;
export const UNSERVED = "CLUSTERDOWN Hash slot not served";

export function joinSlots(a: number, b: number): number {
  return a === NO_KEYS || a === b ? b : b === NO_KEYS ? a : MANY_SLOTS;
}

/** The error for a client that is blocked on a key of `slot`, once it can no longer be served here. */
export function redirectBlocked(slot: number, readsFromReplica: boolean, routing: Routing): string | undefined {
  const state = routing.states[slot]!;
  if (!routing.healthy) return "CLUSTERDOWN The cluster is down";
  if (state & (SlotState.mine | SlotState.importing) || (state & SlotState.replicated && readsFromReplica))
    return undefined;
  return (state & OWNED) === 0 ? UNSERVED : `MOVED ${slot} ${routing.ownerAddress(slot)}`;
}
