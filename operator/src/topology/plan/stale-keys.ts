import { SLOT_COUNT } from "../../../../node-image/src/protocol/slots.ts";
import type { LiveNode } from "../observe/node.ts";
import type { ClusterRecord } from "../record.ts";
import { hasSlot, rangesOf, slotsIn } from "../slot-ranges.ts";
import type { Plan } from "./plan.ts";
import type { Topology } from "./topology.ts";

// Keys in a slot that their node does not own came by a move that is unfinished, and are then the newest; or from a file
// that is older than the move which took the slot away, and would bring deleted keys back. The two look alike, since a
// stock node marks both as importing, and a stock replica inherits no mark. So the record keeps what tells them apart.

/** Whether the holder's keys of the slot are known to come from a move. The owner's own mark also shows that. */
export function isFromMove(record: ClusterRecord, slot: number, owner: LiveNode, holder: LiveNode): boolean {
  const shard = holder.member?.shard ?? -1;
  // It has led without a break since it had no such keys, so someone has sent them.
  if (record.clean[shard] === holder.tenure && holder.marks.some((mark) => mark.slot === slot)) return true;
  // A source that has led since the move was planned would have its mark, had a key left it.
  return (record.moves ?? []).some(
    ({ from, to, slots }) => to === shard && from !== owner.tenure && hasSlot(slots, slot),
  );
}

/** The record is stored before any step is taken, so it knows of every move that may have carried a key. */
export function noteMove({ record }: Plan, source: LiveNode, target: LiveNode, slots: readonly number[]): void {
  const [from, to] = [source.tenure, target.member?.shard ?? -1];
  const leaving = new Set(slots);
  const without = (ranges: Parameters<typeof slotsIn>[0]) => slotsIn(ranges).filter((slot) => !leaving.has(slot));
  // Whichever move brought these slots to the source has ended.
  const moves = (record.moves ?? [])
    .map((move) => (move.to === source.member?.shard ? { ...move, slots: rangesOf(without(move.slots)) } : move))
    .filter((move) => move.slots.length > 0);
  const known = moves.find((move) => move.from === from && move.to === to);
  const all = rangesOf([...without(known?.slots ?? []), ...slots].sort((a, b) => a - b));
  record.moves = known
    ? moves.with(moves.indexOf(known), { from, to, slots: all })
    : [...moves, { from, to, slots: all }];
}

/** `stored` may be new, or from a release that noted no moves. Any slot may then be on its way to any shard. */
export function reviewMoves(topology: Topology, { record }: Plan, stored: ClusterRecord): void {
  const isUnknown = stored.stage === "new" || (stored.moves === undefined && stored.moving > 0);
  const anything = () =>
    topology.shards.map(({ index }) => ({ from: "", to: index, slots: [[0, SLOT_COUNT - 1] as const] }));
  record.moves = isUnknown ? anything() : (stored.moves ?? []);
  if (record.moving === 0 && isAtRest(topology)) record.moves = [];
  record.clean = topology.shards.map(({ index, primary }) =>
    primary && primary.marks.length === 0 && primary.strays.length === 0 ? primary.tenure : (stored.clean[index] ?? ""),
  );
}

/** Until every primary has been seen with nothing open, a failover may still turn up stranded keys. */
export function isAtRest(topology: Topology): boolean {
  return topology.shards.every((shard) => shard.primary ?? shard.primaryId === undefined) && !hasOpenSlots(topology);
}

export function hasOpenSlots(topology: Topology): boolean {
  return topology.marked.size > 0 || topology.ours.some((node) => node.strays.length > 0);
}
