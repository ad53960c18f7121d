import { writeLatin1 } from "../../../protocol/bytes.ts";
import { integerLength, writeInteger } from "../../../protocol/numbers.ts";
import type { RespWriter } from "../../../protocol/resp-writer.ts";
import { formatId, partsOf, type StreamId } from "../../../store/types/stream-id.ts";
import type { StreamEntryView } from "../../../store/types/stream-node.ts";
import { replySlice } from "../elements.ts";

export function replyId(reply: RespWriter, id: StreamId): void {
  const { prefix, sequence } = partsOf(id);
  if (Number.isNaN(sequence)) return reply.text(formatId(id));
  const at = reply.openBulk(prefix.length + integerLength(sequence));
  writeLatin1(prefix, reply.bytes, at);
  writeInteger(sequence, reply.bytes, at + prefix.length);
}

export function replyEntry(reply: RespWriter, entry: StreamEntryView, furtherItems = 0): void {
  reply.array(2 + furtherItems);
  replyId(reply, entry.id);
  reply.array(entry.itemCount);
  entry.eachItem((item) => replySlice(reply, item));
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
