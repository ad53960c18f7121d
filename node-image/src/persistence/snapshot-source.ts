import type { Dialect } from "../protocol/rdb/format.ts";

/** The RDB field that holds the ledger of slot moves. Stock servers skip it. */
export const LEDGER_FIELD = "slotkeeper-moves";

export interface SnapshotRequest {
  /** Runs at the very moment that the snapshot shows, and gives RDB fields to add. */
  begin(): Record<string, string | number>;
  /** The chunk is reused once the promise has settled. */
  write(chunk: Buffer): Promise<void>;
  /** The reader's form of field deadlines, where that is known. */
  readonly dialect?: Dialect | undefined;
  readonly signal: AbortSignal;
  /** False leaves out all but the function libraries. */
  readonly keys?: boolean;
  /** It is no copy of this node, so it has only the keys that clients see, and nothing of the slot moves under way. */
  readonly isBackup?: boolean;
}

/** Streams the data of one moment as an RDB file. */
export interface SnapshotSource {
  take(request: SnapshotRequest): Promise<void>;
}
