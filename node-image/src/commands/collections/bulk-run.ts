import { EMPTY } from "../../protocol/bytes.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";
import type { Slice } from "../../store/types/slice.ts";

/** Between these lengths, copying four bytes at a time beats both a loop over bytes and a call into native code. */
const SHORTEST = 8;
const LONGEST = 160;

/** Fewer strings than this do not pay for a `BulkRun`. */
export const SHORTEST_RUN = 16;

const wordsOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
const NO_WORDS = wordsOf(EMPTY);

/** Writes many bulk strings that mostly lie in one buffer, which pays for setting up a faster copy. */
export class BulkRun {
  private readonly reply: RespWriter;
  private source = EMPTY;
  private sourceWords = NO_WORDS;
  private target = EMPTY;
  private targetWords = NO_WORDS;

  constructor(reply: RespWriter) {
    this.reply = reply;
  }

  write({ bytes, start, end }: Slice): void {
    const { reply } = this;
    const length = end - start;
    if (length < SHORTEST || length > LONGEST) return reply.bulk(bytes, start, end);
    const at = reply.openBulk(length);
    if (bytes !== this.source) this.sourceWords = wordsOf((this.source = bytes));
    if (reply.bytes !== this.target) this.targetWords = wordsOf((this.target = reply.bytes));
    const { sourceWords: from, targetWords: to } = this;
    const last = length - 4;
    for (let offset = 0; offset < last; offset += 4)
      to.setInt32(at + offset, from.getInt32(start + offset, true), true);
    to.setInt32(at + last, from.getInt32(start + last, true), true);
  }
}
