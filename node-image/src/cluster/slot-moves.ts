import { NodeFlag } from "../protocol/bus-message.ts";
import type { SlotRange } from "../protocol/node-line.ts";
import { SLOT_COUNT } from "../protocol/slots.ts";
import { NEVER } from "./environment.ts";
import { bumpEpoch } from "./epochs.ts";
import { probe } from "./heartbeat.ts";
import type { Peer } from "./peer.ts";
import { follow } from "./roles.ts";
import { clearMark, noteSlotGiven, setMark } from "./slot-marks.ts";
import type { State } from "./state.ts";

export function addSlot(state: State, slot: number): void {
  const { myself } = state;
  const isFirst = !myself.isVoter;
  if (isFirst && state.peers.some((peer) => peer.replicas.length > 0)) myself.set(NodeFlag.migrateTo, true);
  state.slots.assign(slot, myself);
  state.saveAndAnnounce();
}

/** `CLUSTER SETSLOT slot NODE owner`. */
export function setSlotOwner(state: State, slot: number, owner: Peer): void {
  const { myself, slots } = state;
  const mark = state.marks.get(slot);
  if (owner === myself) {
    if (mark?.direction === "importing") finishImport(state, slot, mark.peer);
    else addSlot(state, slot);
    if (mark?.direction === "migrating" && state.data.keysInSlot(slot) === 0) clearMark(state, slot);
    return;
  }
  const former = slots.owner(slot);
  const endsMigration = mark?.direction === "migrating" && state.data.keysInSlot(slot) === 0;
  if (endsMigration) state.marks.delete(slot);
  if (endsMigration || former === myself) noteSlotGiven(state, slot, owner);
  if (endsMigration || former !== owner) state.saveLazily();
  slots.assign(slot, owner);
  if (former !== myself) return;
  state.imports.delete(slot);
  state.saveAndAnnounce();
  if (!myself.isVoter && state.settings.allowReplicaMigration) {
    follow(state, owner, { newShard: true }, "it was given this node's last slot");
  }
}

/** The replicas are not told here: they keep their mark until they hear our claim on the bus. */
function finishImport(state: State, slot: number, source: Peer): void {
  state.marks.delete(slot);
  state.imports.set(slot, { at: state.now, source, released: false });
  addSlot(state, slot);
  bumpEpoch(state);
}

export function startMigrating(state: State, slot: number, target: Peer): void {
  state.imports.delete(slot);
  setMark(state, slot, { direction: "migrating", peer: target });
}

/** Notes which of the slots that we imported from `source` it has stopped claiming. */
export function noteReleases(state: State, source: Peer, claim: readonly SlotRange[]): void {
  let claimed: Uint8Array | undefined;
  for (const [slot, handed] of state.imports) {
    if (handed.source !== source || handed.released) continue;
    claimed ??= claim.reduce((all, [first, last]) => all.fill(1, first, last + 1), new Uint8Array(SLOT_COUNT));
    handed.released = claimed[slot] === 0;
  }
}

export function expireImports(state: State): void {
  for (const [slot, { at }] of state.imports) {
    if (state.now - at > 2 * state.settings.nodeTimeout) state.imports.delete(slot);
  }
}

/**
 * If the source of a slot that we import has let go of it, the hand-over was made and only we missed it.
 * It may also have gone to a third node, so every primary is asked first.
 */
export function adoptAbandonedSlots(state: State): void {
  if (!state.myself.isPrimary || state.marks.size === 0) return;
  const abandoned = [...state.marks].filter(
    ([slot, mark]) => mark.direction === "importing" && isAbandoned(state, slot, mark.peer),
  );
  if (abandoned.length === 0 || state.inDoubtSince !== NEVER || state.awaitingReplica) {
    state.abandonedSince = NEVER;
    return;
  }
  if (state.abandonedSince === NEVER) state.abandonedSince = state.now;
  const unheard = state.peers.filter(
    (peer) => peer.isPrimary && !peer.isFailed && peer.heardAt <= state.abandonedSince,
  );
  for (const peer of unheard) probe(state, peer);
  if (unheard.length > 0) return;
  for (const [slot, { peer }] of abandoned) finishImport(state, slot, peer);
  state.abandonedSince = NEVER;
  state.info("slots", `Took ${abandoned.length} slots that were being imported: their source has given them up`);
}

function isAbandoned({ slots }: State, slot: number, source: Peer): boolean {
  return slots.owner(slot) === source && slots.isDisclaimed(slot);
}

/** A source that gives up its last slots becomes the target's replica, which is all that we may hear of it. */
export function adoptSlotsOfNewReplica(state: State, source: Peer): void {
  for (const [slot, { direction, peer }] of state.marks) {
    if (direction === "importing" && peer === source && state.slots.owner(slot) === source) {
      finishImport(state, slot, source);
    }
  }
}

/** Keys that were loaded for a slot that is not ours: take the slot if it is free, or else show it as an open move. */
export function accountForLoadedKeys(state: State): void {
  if (!state.myself.isPrimary || state.data.keyCount() === 0) return;
  for (let slot = 0; slot < SLOT_COUNT; slot++) {
    const owner = state.slots.owner(slot);
    if (owner === state.myself || state.marks.has(slot) || state.data.keysInSlot(slot) === 0) continue;
    if (state.moves.covers(slot)) continue;
    if (owner) setMark(state, slot, { direction: "importing", peer: owner });
    else addSlot(state, slot);
  }
}
