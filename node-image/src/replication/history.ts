import { randomBytes } from "node:crypto";
import type { Position } from "../protocol/stream-position.ts";
import { Backlog } from "./backlog.ts";

const NO_ID = "0".repeat(40);

export function randomId(): string {
  return randomBytes(20).toString("hex");
}

/** Which stream of writes the data follows from, and how far along it is. */
export class History {
  id = randomId();
  /** How many bytes of the stream have been produced or applied. */
  offset = 0;
  /** The stream that this one branched from, and the number of the first byte that they do not share. */
  previousId = NO_ID;
  branchOffset = -1;
  /** Without one, writes are not counted, and nobody can continue from this history. */
  backlog: Backlog | undefined;

  append(source: Buffer, start: number, end: number): void {
    if (!this.backlog) return;
    this.backlog.append(source, start, end);
    this.offset += end - start;
  }

  /** Takes up the stream that a snapshot belongs to. */
  adopt({ id, offset }: Position): void {
    this.abandon();
    this.id = id;
    this.offset = offset;
    this.backlog = new Backlog(offset);
  }

  /** Goes on under a new name, while those who knew the old one can still continue. */
  branch(id = randomId()): void {
    this.previousId = this.id;
    this.branchOffset = this.offset + 1;
    this.id = id;
  }

  /** For when the data no longer follows from the stream. */
  abandon(): void {
    this.id = randomId();
    this.previousId = NO_ID;
    this.branchOffset = -1;
    this.backlog = undefined;
  }

  /** Whether we hold all that a replica lacks, when it asks for byte number `next` of the stream `id`. */
  canContinue(id: string, next: number): boolean {
    const isOurs = id === this.id || (id === this.previousId && next <= this.branchOffset);
    return isOurs && this.backlog !== undefined && next > this.backlog.start && next <= this.offset + 1;
  }
}
