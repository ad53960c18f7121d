import { surpluses, transfers, type Transfer } from "./balance.ts";
import type { ClusterStatus } from "./status.ts";
import type { WeightedPlan } from "./weighted-balance.ts";

export interface Change {
  shards: number;
  replicasPerShard: number;
  /** The moves by weight, with each slot's keys. Without it, the slots are shared out by their count. */
  chosen?: { moves: WeightedPlan["moves"]; keys: ArrayLike<number> };
}

export interface Preview {
  slots: number;
  /** By count of slots an estimate, which takes a shard's keys to be spread evenly over its slots. */
  keys: number;
  /** Between shards, by index. */
  moves: Transfer[];
  add: { shard: number; ordinal: number }[];
  /** The names of the members to be removed. */
  remove: string[];
}

type Shards = readonly Pick<ClusterStatus["shards"][number], "index" | "slotCount" | "nodes">[];

/** What the reconciler would do to a cluster in this state, by the same arithmetic. */
export function previewChange(status: { shards: Shards }, next: Change): Preview {
  const shards = new Map(status.shards.map((shard) => [shard.index, shard]));
  const length = Math.max(next.shards, ...[...shards.keys()].map((index) => index + 1));
  const counts = Array.from({ length }, (_, index) => shards.get(index)?.slotCount ?? 0);
  const { chosen } = next;
  const moves =
    chosen?.moves.map(({ from, to, slots }) => ({ from, to, slots: slots.length })) ??
    transfers(surpluses(counts, next.shards));
  const keysIn = ({ from, slots }: Transfer) => ((shards.get(from)?.nodes[0]?.keys ?? 0) * slots) / counts[from]!;
  const keys = chosen
    ? chosen.moves.flatMap(({ slots }) => slots.map((slot) => chosen.keys[slot]!))
    : moves.map(keysIn);
  const preview: Preview = {
    slots: moves.reduce((sum, move) => sum + move.slots, 0),
    keys: Math.round(keys.reduce((sum, count) => sum + count, 0)),
    moves,
    add: [],
    remove: [],
  };
  for (let shard = 0; shard < length; shard++) {
    const names = shards.get(shard)?.nodes.map((node) => node.name) ?? [];
    const size = shard < next.shards ? next.replicasPerShard + 1 : 0;
    const leaving = names.toSorted((a, b) => a.localeCompare(b, "en", { numeric: true })).slice(size);
    for (let ordinal = names.length; ordinal < size; ordinal++) preview.add.push({ shard, ordinal });
    preview.remove.push(...leaving);
  }
  return preview;
}
