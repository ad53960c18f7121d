import type { RespWriter } from "../../protocol/resp-writer.ts";
import type { SortedSetView } from "../../store/types/sorted-set-view.ts";
import { replySlice } from "./elements.ts";

/** Ranks `first` up to but without `end`, read from the lowest or from the highest. */
export interface Ranks {
  readonly first: number;
  readonly end: number;
  readonly reverse: boolean;
}

/** Members alone, member and score in turn, or each pair in an array of its own. */
export type Layout = "members" | "flat" | "nested";

/** RESP3 gives pairs where RESP2 gives a flat list. */
export function layoutFor(reply: RespWriter, withScores: boolean): Layout {
  if (!withScores) return "members";
  return reply.protocol === 3 ? "nested" : "flat";
}

export function replyRanks(reply: RespWriter, zset: SortedSetView, ranks: Ranks, layout: Layout): void {
  const count = ranks.end - ranks.first;
  reply.array(layout === "flat" ? count * 2 : count);
  writeRanks(reply, zset, ranks, layout);
}

/** The elements of `replyRanks`, without the header. */
export function writeRanks(
  reply: RespWriter,
  zset: SortedSetView,
  { first, end, reverse }: Ranks,
  layout: Layout,
): void {
  for (let rank = first; rank < end; rank++) {
    if (layout === "nested") reply.array(2);
    replySlice(reply, zset.at(reverse ? first + end - 1 - rank : rank));
    if (layout !== "members") reply.double(zset.score);
  }
}
