/**
 * A history is one stream of writes, and its ID is Redis's replication ID: 40 hex digits that mean nothing to Redis.
 * Those that our cluster nodes make up also say when the history began. So that travels wherever the ID does: through
 * PSYNC, into every RDB file, and into the INFO of a stock replica.
 */

/** Stands where an ID would, for data that follows from no known stream. */
export const NO_HISTORY = "0".repeat(40);

/** Orders the histories of one shard. */
export interface Term {
  /** The config epoch of the primary that began it. */
  readonly epoch: number;
  /** Counts the histories that began in that epoch, as one does after each restart of the primary. */
  readonly branch: number;
}

const TAG = "5107cee9";
const EPOCH_END = TAG.length + 14;
const BRANCH_END = EPOCH_END + 5;
const LAST_BRANCH = 16 ** (BRANCH_END - EPOCH_END) - 1;

/** `random` is 40 random hex digits. */
export function historyId({ epoch, branch }: Term, random: string): string {
  const digits = (value: number, count: number): string => value.toString(16).padStart(count, "0");
  const term = digits(epoch, EPOCH_END - TAG.length) + digits(Math.min(branch, LAST_BRANCH), BRANCH_END - EPOCH_END);
  return TAG + term + random.slice(BRANCH_END);
}

/** Undefined for a history that a stock node, or one with cluster mode off, began. */
export function termOf(id: string | undefined): Term | undefined {
  if (!id?.startsWith(TAG)) return undefined;
  const field = (start: number, end: number): number => Number.parseInt(id.slice(start, end), 16);
  return { epoch: field(TAG.length, EPOCH_END), branch: field(EPOCH_END, BRANCH_END) };
}

export function compareTerms(a: Term, b: Term): number {
  return a.epoch - b.epoch || a.branch - b.branch;
}

/** The first term, in `epoch` if it can be, that is later than those of all these histories. */
export function termAfter(ids: readonly (string | undefined)[], epoch: number): Term {
  const terms = ids.flatMap((id) => termOf(id) ?? []);
  const last = terms.reduce((a, b) => (compareTerms(a, b) < 0 ? b : a), { epoch, branch: 0 });
  return { epoch: last.epoch, branch: last.branch + 1 };
}
