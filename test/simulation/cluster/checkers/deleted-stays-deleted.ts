import { covers } from "../../../../node-image/src/migration/core/move.ts";
import { entriesIn } from "../keys.ts";

/**
 * A key that a client deleted is not found again. A failure may take the deletion itself, as it may any write, which
 * `confirmedCopySurvives` watches over. It may also cut a MIGRATE short and leave `doubled` keys, as in Redis.
 */
export function checkDeletedStaysDeleted(world, primaries, { mayLoseWrites, doubled = new Set() }) {
  let kept;
  for (const deletion of world.deletions) {
    const { slot, key } = deletion;
    const holder = world.serverOf(slot, key, primaries);
    if (!holder?.data.store.has(slot, key) || doubled.has(key)) continue;
    kept ??= primaries.map(({ data }) => entriesIn(data.store.applied));
    if (mayLoseWrites && !kept.some((entries) => entries.has(deletion))) continue;
    if (mayLoseWrites && cameAfterMove(deletion, entriesIn(holder.data.store.applied))) continue;
    if (mayLoseWrites && wasLostBeforeMove(deletion, world.offers)) continue;
    throw new Error(`key ${key} of slot ${slot}, deleted on ${deletion.author.name}, is back on ${holder.name}`);
  }
}

/** The deletion was lost with the election of a replica, of either side, that was marked failed during a move. */
function cameAfterMove(deletion, entries) {
  const isEarlierMove = ({ move, at }) =>
    move?.kind === "importing" && covers(move.move, deletion.slot) && at < deletion.at;
  return !entries.has(deletion) && entries.values().some(isEarlierMove);
}

/** A failover in its shard took it, and the slot then moved on. That an older copy there has it again changes nothing. */
function wasLostBeforeMove(deletion, offers) {
  const isOfItsShard = ({ move }) => covers(move, deletion.slot) && move.sources.includes(deletion.author.id);
  return offers.some(
    (offer) => isOfItsShard(offer) && offer.at > deletion.at && !entriesIn(offer.applied).has(deletion),
  );
}
