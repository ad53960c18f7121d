// "Which of two copies of a shard is newer?" has its one answer here. Elections, handovers, the restart guard and the
// operator all ask it.
import { compareTerms, NO_HISTORY, termOf } from "./history-id.ts";

/** What one node holds of its shard. */
export interface Copy {
  /** NO_HISTORY if its keys follow from no known stream. Undefined if it does not say, as a stock node on the bus. */
  readonly history: string | undefined;
  /** How far along that history it is. 0 means that it holds nothing. */
  readonly offset: number;
  /**
   * For a replica, the milliseconds since it was in step with its primary, and Infinity if it has not been since it
   * started. Undefined for a primary, and for a node that does not say.
   */
  readonly age: number | undefined;
}

/** Keys without a history count for more than nothing, and for less than any copy that has one. */
export function unplacedCopy(hasKeys: boolean, age: Copy["age"]): Copy {
  return { history: NO_HISTORY, offset: Number(hasKeys), age };
}

/** Above 0 if `a` is the newer, below 0 if `b` is, and 0 if nothing tells them apart. */
export function compareCopies(a: Copy, b: Copy): number {
  const areOfTwoHistories = isPlaced(a) && isPlaced(b) && a.history !== b.history;
  return (areOfTwoHistories ? compareHistories(a, b) : 0) || reach(a) - reach(b);
}

/** Whether `copy` has every write that `source` has, as far as the two say. */
export function holdsAllOf(copy: Copy, source: Copy): boolean {
  const shareHistory = copy.history === undefined || source.history === undefined || copy.history === source.history;
  return shareHistory && copy.offset >= source.offset;
}

/** Whether `a` was written under a primary that was elected after the one that wrote `b`. */
export function isOfLaterEpoch(a: Copy, b: Copy): boolean {
  const [first, second] = [termOf(a.history), termOf(b.history)];
  return first !== undefined && second !== undefined && first.epoch > second.epoch;
}

/**
 * Whether a replica should take the place of a primary that has restarted. A stock AOF does not say how far it goes, so
 * with `isFromLog` a primary's unplaced keys give way only to a replica that outlived it, as in any failover.
 */
export function outranksRestarted(replica: Copy, primary: Copy, isFromLog: boolean): boolean {
  const isUnplacedLog = isFromLog && primary.history === NO_HISTORY && primary.offset > 0;
  return compareCopies(replica, primary) > 0 && (!isUnplacedLog || isInStepSinceStart(replica));
}

export function isInStepSinceStart({ age }: Copy): boolean {
  return age !== undefined && age < Infinity;
}

function isPlaced({ history, offset }: Copy): boolean {
  return history !== undefined && history !== NO_HISTORY && offset > 0;
}

function reach({ history, offset }: Copy): number {
  return history === NO_HISTORY ? Math.min(offset, 0.5) : offset;
}

/** 0 leaves it to the offsets, which go on across a failover and so are the best evidence that is left. */
function compareHistories(a: Copy, b: Copy): number {
  const [first, second] = [termOf(a.history), termOf(b.history)];
  if (first && second) return compareTerms(first, second);
  // A stock primary's history has no term. It came before one that the present primary began itself.
  if (first && a.age === undefined) return 1;
  if (second && b.age === undefined) return -1;
  // Of two replicas, the one that was in step more lately has the later history.
  return a.age === undefined || b.age === undefined || a.age === b.age ? 0 : b.age > a.age ? 1 : -1;
}
