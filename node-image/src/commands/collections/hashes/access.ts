/** Opening a hash and finding its fields, some of which may be past their deadlines. */
import type { Call } from "../../../engine/call.ts";
import type { RespWriter } from "../../../protocol/resp-writer.ts";
import type { Entry } from "../../../store/entry.ts";
import { Expired } from "../../../store/keyspace.ts";
import { ValueType } from "../../../store/record.ts";
import { HashView } from "../../../store/types/hash-view.ts";
import { shared } from "../../../store/types/shared-views.ts";
import type { Slice } from "../../../store/types/slice.ts";
import { argument, replySlice } from "../elements.ts";

export const hash = shared(new HashView());

export function readHash(call: Call): Entry {
  const entry = call.read(1, ValueType.hash);
  hash.open(entry, call.settings);
  return entry;
}

export function writeHash(call: Call): Entry {
  const entry = call.write(1, ValueType.hash);
  hash.open(entry, call.settings);
  return entry;
}

/** Whether the field that the view is on is gone as far as this call is concerned. */
export function isDue({ keyspace }: Call): boolean {
  return hash.isTimed && hash.deadline < keyspace.now && keyspace.hidesExpired;
}

/** Finds a field unless it has expired. A primary then deletes it, and with the last one the key. */
export function findLive(call: Call, entry: Entry, field: Slice): boolean {
  if (!hash.find(field)) return false;
  if (!isDue(call)) return true;
  if (call.keyspace.expired === Expired.delete) expire(call, entry, [field.detach()]);
  return false;
}

export function expire(call: Call, entry: Entry, fields: Slice[]): void {
  call.keyspace.expireFields(entry, fields);
  hash.open(entry, call.settings);
}

export const replyValue = (reply: RespWriter): void => replySlice(reply, hash.value);

/** Says whether the field is there, and leaves the view on it. */
export function replyField(call: Call, entry: Entry, index: number): boolean {
  const isThere = findLive(call, entry, argument(call, index));
  if (isThere) replyValue(call.reply);
  else call.reply.null();
  return isThere;
}

/** Announces a change to the fields that these arguments name, if there are any. */
export function fieldsChanged(call: Call, entry: Entry, event: string, indexes: readonly number[]): void {
  if (indexes.length === 0) return;
  call.changed(entry, "hash", event, indexes.length);
  if (call.announcesFields)
    call.notifyFields(
      entry,
      event,
      indexes.map((index) => call.text(index)),
    );
}
