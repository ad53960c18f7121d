import type { RespWriter } from "../../../protocol/resp-writer.ts";
import { formatId, type StreamId } from "../../../store/types/stream-id.ts";
import type { StreamEntryView } from "../../../store/types/stream-node.ts";
import { replySlice } from "../elements.ts";

export const replyId = (reply: RespWriter, id: StreamId): void => reply.text(formatId(id));

export function replyEntry(reply: RespWriter, entry: StreamEntryView): void {
  reply.array(2);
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
