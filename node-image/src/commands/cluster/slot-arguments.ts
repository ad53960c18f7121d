import type { Call } from "../../engine/call.ts";
import { SlotState } from "../../engine/routing.ts";
import type { Seams } from "../../engine/seams.ts";
import { SLOT_COUNT } from "../../protocol/slots.ts";

export const slotAt = (call: Call, index: number): number =>
  call.integerBetween(index, 0, SLOT_COUNT - 1, "ERR Invalid or out of range slot");

/** The slots of this node's shard; without a cluster, all. */
export function ownedSlots({ cluster: { routing } }: Pick<Seams, "cluster">): number[] {
  const all = Array.from({ length: SLOT_COUNT }, (_, slot) => slot);
  return routing ? all.filter((slot) => routing.states[slot]! & (SlotState.mine | SlotState.replicated)) : all;
}
