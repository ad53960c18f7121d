import { covers } from "../../../../node-image/src/migration/core/move.ts";
import { entriesIn } from "../keys.ts";

/**
 * No copy that holds a confirmed write is overwritten by one that lacks it, unless an election had already moved on
 * without that write. One case is beyond any node, and the manual names it: a disk that was put back to an earlier state
 * of whole files, while the replica with the rest stayed away for longer than the node timeout.
 */
export function confirmedCopySurvives() {
  /** By node ID, its last promotion: what it held then, its epoch and the time. */
  const promotions = new Map();
  /** By node ID, the replicas that it gave up on after its disk was put back. */
  const givenUp = new Map();
  return {
    onAction(node, { kind, text }) {
      const { myself } = node.state;
      if (kind === "promote") {
        promotions.set(node.id, { applied: node.data.store.applied, epoch: myself.configEpoch, at: node.world.now });
      }
      if (text?.startsWith("Going on as the primary without") && node.data.wasRolledBack) {
        const silent = node.state.peers.filter((replica) => text.includes(replica.name)).map(({ id }) => id);
        givenUp.set(node.id, [...(givenUp.get(node.id) ?? []), ...silent]);
      }
    },
    beforeFullSync(replica, primary, incoming) {
      // It was told to leave its shard, and has said that it holds nothing.
      if (replica.data.offset() === 0 || givenUp.get(primary.id)?.includes(replica.id)) return;
      const kept = entriesIn(incoming.applied);
      const lost = [...entriesIn(replica.data.store.applied)].filter((entry) => entry.isConfirmed && !kept.has(entry));
      const promotion = promotions.get(primary.id);
      const elected = promotion && lost.length > 0 ? entriesIn(promotion.applied) : undefined;
      const wasPassedOver = (entry) =>
        elected &&
        !elected.has(entry) &&
        (entry.at <= promotion.at || (entry.author !== primary && entry.epoch <= promotion.epoch));
      // Keys that an atomic move brought are other entries than those which the replica has from before it.
      const wasMoved = (slot) => kept.values().some(({ move }) => move?.kind === "taken" && covers(move.move, slot));
      const isItsSlot = ({ slot }) => (primary.owns(slot) || primary.state.marks.has(slot)) && !wasMoved(slot);
      const entry = lost.find((one) => one.isFromClient && isItsSlot(one) && !wasPassedOver(one));
      if (!entry) return;
      const what = `${entry.isDeletion ? "deletion" : "write"} of key ${entry.key} at ${entry.at} ms`;
      throw new Error(
        `${replica.name} had the confirmed ${what}, and was overwritten by ${primary.name}, which lacks it`,
      );
    },
  };
}
