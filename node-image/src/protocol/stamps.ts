// A cluster node stamps its files with the place of their data in the shard's history, so that after any stop it can
// be compared with the other copies.
import { NO_HISTORY } from "./history-id.ts";
import { parsePosition, type Position } from "./stream-position.ts";

/** For files that are on the disk, and not only in the kernel's cache. */
export const ANY_BOOT = "any";

export interface Stamp extends Position {
  /** The node started with nothing, and has neither led nor copied its shard since. Such files are no copy of it. */
  readonly isBlank: boolean;
  /** The boot of the machine in which the files hold every write that the node makes: ANY_BOOT, an ID, or "" for none. */
  readonly wholeIn: string;
}

/** What a node loaded when it started. */
export interface Found {
  readonly from: "snapshot" | "log";
  /** Where the data stands to the byte: a snapshot knows that, and a log that a clean stop closed. */
  readonly position: Position | undefined;
  /** Missing from the files of a stock node. */
  readonly stamp: Stamp | undefined;
  /** The end of the log had to be cut off. */
  readonly isTorn: boolean;
}

/** How far a write has gone towards the files when it is answered. */
export type Reach = "disk" | "kernel" | "neither";

/** The RDB field, and the start of the AOF annotation, that hold a stamp. Stock servers skip both. */
export const STAMP_FIELD = "slotkeeper-stamp";
export const STAMP_NOTE = "#AT:";

export function formatStamp({ id, offset, isBlank, wholeIn }: Stamp): string {
  return `${id}:${offset}:${isBlank ? "blank" : ""}:${wholeIn}`;
}

export function parseStamp(text = ""): Stamp | undefined {
  const [id, offset, flag, wholeIn = ""] = text.split(":");
  const position = parsePosition(id, offset);
  return position && { ...position, isBlank: flag === "blank", wholeIn };
}

/**
 * Follows a log as it is written or replayed. Most commands take as many bytes there as in the replication stream, so
 * a new stamp is due only where the two part: at a ping, a new history, or a command that only one of them gets.
 */
export class LogStamps {
  #last: Stamp | undefined = undefined;
  #bytesSince = 0;
  #isInNewFile = false;

  /** What a replay up to here concludes. */
  get current(): Stamp | undefined {
    const last = this.#last;
    return last && last.id !== NO_HISTORY ? { ...last, offset: last.offset + this.#bytesSince } : last;
  }

  stamped(stamp: Stamp | undefined): void {
    this.#last = stamp;
    this.#bytesSince = 0;
    this.#isInNewFile = false;
  }

  /** The files before it may be replaced by a snapshot, whose stamp never claims to be whole. */
  beganFile(): void {
    this.#isInNewFile = true;
  }

  appended(bytes: number): void {
    this.#bytesSince += bytes;
  }

  /** Whether the log needs this stamp. With "synced", it must be on the disk before any further write is answered. */
  needs({ id, offset, isBlank, wholeIn }: Stamp): "no" | "written" | "synced" {
    const last = this.#last;
    // A power cut would otherwise bring back a claim that no longer holds. A log without stamps makes the greatest.
    const withdraws = !last || (last.wholeIn === ANY_BOOT && wholeIn !== ANY_BOOT);
    if (withdraws || (id === NO_HISTORY && last.id !== NO_HISTORY)) return "synced";
    const isInStep = id === NO_HISTORY || offset === last.offset + this.#bytesSince;
    const isSame = id === last.id && isBlank === last.isBlank && wholeIn === last.wholeIn;
    return isInStep && isSame && !this.#isInNewFile ? "no" : "written";
  }
}
