import { integerLength, writeInteger } from "../../../protocol/numbers.ts";
import type { RespWriter } from "../../../protocol/resp-writer.ts";
import { formatId, partsOf, type StreamId } from "../../../store/types/stream-id.ts";
import type { StreamEntryView } from "../../../store/types/stream-node.ts";
import { replySlice } from "../elements.ts";

const DASH = 0x2d;

export function replyId(reply: RespWriter, id: StreamId): void {
  const { milliseconds, sequence } = partsOf(id);
  if (Number.isNaN(milliseconds + sequence)) reply.text(formatId(id));
  else replyParts(reply, milliseconds, sequence);
}

function replyParts(reply: RespWriter, milliseconds: number, sequence: number): void {
  const at = reply.openBulk(integerLength(milliseconds) + 1 + integerLength(sequence));
  const dash = writeInteger(milliseconds, reply.bytes, at);
  reply.bytes[dash] = DASH;
  writeInteger(sequence, reply.bytes, dash + 1);
}

export function replyEntry(reply: RespWriter, entry: StreamEntryView, furtherItems = 0): void {
  reply.array(2 + furtherItems);
  if (Number.isNaN(entry.sequence)) replyId(reply, entry.id);
  else replyParts(reply, entry.milliseconds, entry.sequence);
  reply.array(entry.itemCount);
  entry.eachItem(replySlice, reply);
}

/** An array of at most `limit` items. `write` may return false to say that it left one out. */
export function replyEach<T>(
  reply: RespWriter,
  items: Iterable<T>,
  limit: number,
  write: (item: T) => unknown,
): number {
  const header = reply.length;
  let count = 0;
  if (limit > 0) for (const item of items) if (write(item) !== false && ++count === limit) break;
  reply.insertHeader(header, "array", count);
  return count;
}

export function replyEntries(reply: RespWriter, entries: Iterable<StreamEntryView>, limit: number): void {
  replyEach(reply, entries, limit, (entry) => replyEntry(reply, entry));
}
