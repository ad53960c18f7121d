import { NO_HISTORY } from "../../protocol/history-id.ts";
import type { Position } from "../../protocol/stream-position.ts";
import { Backlog } from "./backlog.ts";

/** Which stream of writes the data follows from, and how far along it is. */
export class History {
  id: string;
  /** How many bytes of the stream have been produced or applied. */
  offset = 0;
  /** The stream that this one branched from, and the number of the first byte that they do not share. */
  previousId = NO_HISTORY;
  branchOffset = -1;
  /** Whether writes are counted. If not, `id` and `offset` say nothing about the data. */
  isKept = false;
  /** Without one, nobody can continue from this history. */
  backlog: Backlog | undefined = undefined;

  constructor(id: string) {
    this.id = id;
  }

  append(source: Buffer, start: number, end: number): void {
    if (!this.isKept) return;
    this.backlog?.append(source, start, end);
    this.offset += end - start;
  }

  /** Takes up the stream that a snapshot belongs to. */
  adopt({ id, offset }: Position): void {
    this.abandon(id);
    this.offset = offset;
    this.isKept = true;
    this.openBacklog();
  }

  /** Goes on under a new name, while those who knew the old one can still continue. */
  branch(id: string): void {
    this.previousId = this.id;
    this.branchOffset = this.offset + 1;
    this.id = id;
  }

  /** For when the data no longer follows from the stream. */
  abandon(id: string): void {
    this.id = id;
    this.previousId = NO_HISTORY;
    this.branchOffset = -1;
    this.isKept = false;
    this.closeBacklog();
  }

  openBacklog(): void {
    this.backlog ??= new Backlog(this.offset);
  }

  closeBacklog(): void {
    this.backlog = undefined;
  }

  /** Whether we hold all that a replica lacks, when it asks for byte number `next` of the stream `id`. */
  canContinue(id: string, next: number): boolean {
    const isOurs = id === this.id || (id === this.previousId && next <= this.branchOffset);
    return isOurs && this.backlog !== undefined && next > this.backlog.start && next <= this.offset + 1;
  }
}
