import { isListed } from "../protocol/roster.ts";
import { countSlots, type SlotRange } from "../protocol/node-line.ts";
import { NEVER } from "./environment.ts";
import { raiseConfigEpoch, takeNewEpoch } from "./epochs.ts";
import { header } from "./heartbeat.ts";
import type { Link, Peer } from "./peer.ts";
import { follow, seeAsPrimary } from "./roles.ts";
import { repointMarks } from "./slot-marks.ts";
import { slotsIn } from "./slot-table.ts";
import type { State } from "./state.ts";

export interface Claim {
  readonly claimant: Peer;
  readonly epoch: number;
  readonly slots: readonly SlotRange[];
}

/** Takes in that `claimant` is a primary with these slots: each goes to the greater epoch. */
export function applyClaim(state: State, claim: Claim): void {
  const { claimant, epoch } = claim;
  if (state.standing.isBound) return applyClaimUnderRoster(state, claim);
  // Our greater epoch makes it our replica again, and until then we must not think that it has left with its data.
  if (claimant.primary === state.myself && epoch < state.myself.configEpoch && isOwedToSuccessor(state, claim)) return;
  const isCurrent = epoch >= claimant.configEpoch;
  const hasNewEpoch = epoch > claimant.configEpoch;
  const formerPrimary = seeAsPrimary(state, claimant);
  raiseConfigEpoch(state, claimant, epoch);
  if (hasNewEpoch && formerPrimary && epoch > formerPrimary.configEpoch) onPromotion(state, claimant, formerPrimary);
  if (formerPrimary === state.myself && epoch === state.myself.configEpoch && isOwedToSuccessor(state, claim)) {
    follow(
      state,
      claimant,
      { newShard: false },
      "it took over while this node, which came back without its data, was down",
    );
  }
  if (state.slots.agreesWith(claimant, claim.slots)) return;

  const { taken, dirty } = takeSlots(state, claim);
  if (isCurrent) state.slots.disclaimAllBut(claimant, claim.slots);
  for (const [loser, count] of taken) {
    const wasItsReplica = loser === formerPrimary && count > loser.slotCount;
    const tookOver = wasItsReplica || (!loser.isVoter && count === countSlots(claim.slots));
    if (tookOver && loser !== state.ourPrimary) repointMarks(state, loser, claimant);
    // The move settles whose these slots are, and needs our keys for that.
    if (!wasItsReplica && state.moves.mayLoseSlotsTo(claimant.id)) continue;
    if (loser === state.ourPrimary && (tookOver || (!loser.isVoter && state.settings.allowReplicaMigration))) {
      const newShard = !wasItsReplica && !(tookOver && claimant === state.predecessor);
      follow(state, claimant, { newShard }, `it has this shard's slots, with config epoch ${epoch}`);
    }
  }
  if (dirty.length > 0 && state.myself.isPrimary) {
    state.actions.push({ kind: "drop-keys", slots: dirty });
    state.warn("slots", `Deleting the keys of ${dirty.length} slots that now belong to ${claimant.name}`);
  }
}

/** The bus then only routes: it changes neither our role nor an in-sync copy's slots, and drops none of its keys. */
function applyClaimUnderRoster(state: State, { claimant, epoch, slots: claimed }: Claim): void {
  const { slots, ourPrimary, myself, standing } = state;
  const isCurrent = epoch >= claimant.configEpoch;
  seeAsPrimary(state, claimant);
  raiseConfigEpoch(state, claimant, epoch);
  if (claimant === ourPrimary || slots.agreesWith(claimant, claimed)) return;
  // A stale copy may have missed a move. One that a person made lead gives way too, or two shards would serve the slot.
  const listed = [...(standing.roster?.members ?? []), ...(standing.roster?.joining ?? [])];
  const isStale = !isListed(listed, standing) || (standing.acceptedIn !== undefined && !state.hasOpenMove);
  const givesWay = isStale && !listed.some(({ id }) => id === claimant.id);
  const given: number[] = [];
  for (const slot of slotsIn(claimed)) {
    const owner = slots.owner(slot);
    const outranks = !owner || owner === claimant || owner.configEpoch < epoch || slots.isDisclaimed(slot);
    if (owner === myself && outranks && !givesWay && !state.hasOpenMove) standing.isOutranked = true;
    if ((owner === ourPrimary && !givesWay) || !outranks) continue;
    if (owner === myself && standing.ledVersion !== undefined) given.push(slot);
    slots.assign(slot, claimant);
    if (owner !== claimant) state.saveLazily();
  }
  if (given.length > 0) {
    state.actions.push({ kind: "drop-keys", slots: given });
    state.warn("slots", `Deleting the stale keys of ${given.length} slots that had moved to ${claimant.name}`);
  }
  if (isCurrent) slots.disclaimAllBut(claimant, claimed);
}

/**
 * A primary can die with an epoch that it has saved but not announced, which its successor's then does not exceed.
 * Back without the writes that the successor has taken since, it must give way all the same: winning the slots would delete the successor's keys.
 */
function isOwedToSuccessor(state: State, { slots }: Claim): boolean {
  if (!state.awaitingReplica) return false;
  return [...slotsIn(slots)].some((slot) => state.slots.owner(slot) === state.myself);
}

/** A shard that is still importing its first slots has none to lose, so its failover shows only in the epoch. */
function onPromotion(state: State, successor: Peer, former: Peer): void {
  if (former !== state.ourPrimary) return repointMarks(state, former, successor);
  const expectedOne = state.hasOpenMove || state.isPaused;
  if (!former.isVoter && expectedOne) follow(state, successor, { newShard: false }, "it was promoted in this shard");
}

function takeSlots(state: State, claim: Claim): { taken: Map<Peer, number>; dirty: number[] } {
  const { slots, myself } = state;
  const { claimant, epoch } = claim;
  const taken = new Map<Peer, number>();
  const dirty: number[] = [];
  const versionBefore = slots.version;
  let defended = 0;
  for (const [first, last] of claim.slots) {
    for (let slot = first; slot <= last; slot++) {
      const owner = slots.owner(slot);
      const changesHands = owner !== undefined && owner !== claimant;
      if (changesHands && owner.configEpoch >= epoch && !slots.isDisclaimed(slot)) continue;
      if (owner === myself && wasHandedToUsBy(state, slot, claimant)) {
        defended++;
        continue;
      }
      slots.assign(slot, claimant);
      if (changesHands) taken.set(owner, (taken.get(owner) ?? 0) + 1);
      if (owner === myself && state.data.keysInSlot(slot) > 0 && !state.moves.covers(slot)) dirty.push(slot);
    }
  }
  if (taken.has(myself)) state.saveAndAnnounce();
  else if (slots.version !== versionBefore) state.saveLazily();
  if (claimant === myself.primary) endFinishedImports(state);
  if (defended > 0) {
    takeNewEpoch(state);
    state.info("slots", `Keeping ${defended} imported slots that ${claimant.name} still claims under a newer epoch`);
  }
  return { taken, dirty };
}

/**
 * A slot is handed over without a vote, so a failover of its source can outrank the hand-over before
 * it has heard of it. The keys are here by then: giving the slot back would delete them.
 */
function wasHandedToUsBy(state: State, slot: number, claimant: Peer): boolean {
  const handed = state.imports.get(slot);
  const isDeposed = state.inDoubtSince !== NEVER || state.awaitingReplica;
  return handed?.source === claimant && !handed.released && !isDeposed;
}

/** A replica keeps an importing mark until the bus shows the slot as its primary's. */
function endFinishedImports(state: State): void {
  for (const [slot, { direction }] of state.marks) {
    if (direction !== "importing" || state.slots.owner(slot) !== state.ourPrimary) continue;
    state.marks.delete(slot);
    state.saveLazily();
  }
}

/** The first owner in our table that outranks this claim on one of its slots. */
export function findNewerOwner(state: State, epoch: number, claim: readonly SlotRange[]): Peer | undefined {
  const { slots } = state;
  for (const [first, last] of claim) {
    for (let slot = first; slot <= last; slot++) {
      const owner = slots.owner(slot);
      if (owner && owner.configEpoch > epoch && !slots.isDisclaimed(slot)) return owner;
    }
  }
  return undefined;
}

export function sendUpdate(state: State, link: Link | undefined, owner: Peer): void {
  if (state.mustSave !== "no") state.saveFirst();
  state.send(link, {
    type: "update",
    header: header(state),
    ownerId: owner.id,
    ownerEpoch: owner.configEpoch,
    ownerSlots: state.slots.claimedBy(owner),
  });
}
