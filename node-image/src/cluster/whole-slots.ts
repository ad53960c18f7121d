// What an atomic move does to the slot table. Whether it may is for `migration/core` to say.
import type { SlotRange } from "../protocol/node-line.ts";
import { raiseConfigEpoch, raiseCurrentEpoch, takeNewEpoch } from "./epochs.ts";
import { follow } from "./roles.ts";
import { addSlot } from "./slot-moves.ts";
import { slotsIn } from "./slot-table.ts";
import type { State } from "./state.ts";

export function takeWholeSlots(state: State, slots: readonly SlotRange[], rivalEpoch: number): void {
  for (const slot of slotsIn(slots)) addSlot(state, slot);
  raiseCurrentEpoch(state, rivalEpoch);
  takeNewEpoch(state);
}

export function outrank(state: State, epoch: number): void {
  if (state.myself.configEpoch <= epoch) takeWholeSlots(state, [], epoch);
}

/** A replica does the same when its primary's stream says so, or it would claim the slots at its election. */
export function giveWholeSlots(state: State, slots: readonly SlotRange[], ownerId: string): void {
  const { myself, ourPrimary } = state;
  const named = state.byId.get(ownerId);
  const owner = named?.isPrimary && named !== ourPrimary ? named : undefined;
  for (const slot of slotsIn(slots)) {
    state.imports.delete(slot);
    if (state.slots.owner(slot) === ourPrimary) state.slots.assign(slot, owner);
  }
  if (!myself.isPrimary) return state.saveFirst();
  state.saveAndAnnounce();
}

/** After the source's replicas have been told, as they would not hear from a primary that has become a replica. */
export function leaveIfEmpty(state: State, ownerId: string): void {
  const owner = state.byId.get(ownerId);
  const isEmpty = state.myself.isPrimary && !state.myself.isVoter && !state.hasOpenMove;
  if (isEmpty && owner?.isPrimary && state.settings.allowReplicaMigration && !state.standing.isBound) {
    follow(state, owner, { newShard: true }, "it was given this node's last slots");
  }
}

/** Our primary's stream says that the slots are its own. Its announcement of that may never arrive. */
export function creditPrimary(state: State, slots: readonly SlotRange[], id: string, epoch: number): void {
  const { primary } = state.myself;
  if (!primary?.isPrimary || primary.id !== id) return;
  raiseConfigEpoch(state, primary, epoch);
  for (const slot of slotsIn(slots)) {
    const owner = state.slots.owner(slot);
    if (!owner || owner.configEpoch < primary.configEpoch || state.slots.isDisclaimed(slot))
      state.slots.assign(slot, primary);
  }
  state.saveFirst();
}
