import type { Encoder } from "./encoder.ts";
import { encodeListpack, type ListpackElement } from "./listpack.ts";
import { encodeRawId, ENTRY_HAS_BASE_FIELDS, millisecondsOf, sequenceOf } from "./stream-format.ts";
import type { StreamEntry, StreamGroup, StreamId, StreamState } from "./value.ts";

/** The size at which stock servers start a new node. They keep ours as they are, so these should match. */
const NODE_ENTRIES = 100;
const NODE_BYTES = 4096;

/** Yields between nodes. Their count comes first, so none is written until all are encoded. */
export function* writeStream(out: Encoder, entries: Iterable<StreamEntry>, state: StreamState): Generator<void> {
  const nodes: { base: StreamId; listpack: Buffer }[] = [];
  let length = 0;
  for (const node of splitIntoNodes(entries)) {
    nodes.push({ base: node[0]!.id, listpack: encodeNode(node) });
    length += node.length;
    yield;
  }
  out.length(nodes.length);
  for (const { base, listpack } of nodes) {
    out.bytes(encodeRawId(base));
    out.bytes(listpack);
    yield;
  }
  out.length(length);
  writeId(out, state.lastId);
  writeId(out, nodes[0]?.base ?? 0n);
  writeId(out, state.maxDeletedId);
  out.length(state.entriesAdded);
  out.length(state.groups.length);
  for (const group of state.groups) writeGroup(out, group);
}

function* splitIntoNodes(entries: Iterable<StreamEntry>): Generator<StreamEntry[]> {
  let node: StreamEntry[] = [];
  let bytes = 0;
  for (const entry of entries) {
    const size = entry.fields.reduce((sum, field) => sum + field.length, 0);
    if (node.length === NODE_ENTRIES || (node.length > 0 && bytes + size > NODE_BYTES)) {
      yield node;
      node = [];
      bytes = 0;
    }
    node.push(entry);
    bytes += size;
  }
  if (node.length > 0) yield node;
}

function encodeNode(entries: StreamEntry[]): Buffer {
  const base = entries[0]!;
  const names = base.fields.filter((_, index) => index % 2 === 0);
  const elements: ListpackElement[] = [entries.length, 0, names.length];
  for (const name of names) elements.push(name);
  elements.push(0);
  for (const { id, fields } of entries) {
    const shared = fields.length === 2 * names.length && names.every((name, index) => fields[2 * index] === name);
    const first = elements.length;
    elements.push(
      shared ? ENTRY_HAS_BASE_FIELDS : 0,
      BigInt.asIntN(64, millisecondsOf(id) - millisecondsOf(base.id)),
      BigInt.asIntN(64, sequenceOf(id) - sequenceOf(base.id)),
    );
    if (!shared) elements.push(fields.length / 2);
    for (let at = shared ? 1 : 0; at < fields.length; at += shared ? 2 : 1) elements.push(fields[at]!);
    elements.push(elements.length - first);
  }
  return encodeListpack(elements);
}

function writeId(out: Encoder, id: StreamId): void {
  out.wideLength(millisecondsOf(id));
  out.wideLength(sequenceOf(id));
}

function writeGroup(out: Encoder, group: StreamGroup): void {
  out.text(group.name);
  writeId(out, group.lastDelivered);
  out.wideLength(BigInt.asUintN(64, BigInt(group.entriesRead)));
  out.length(group.pending.length);
  for (const entry of group.pending) {
    out.raw(encodeRawId(entry.id));
    out.time(entry.deliveryTime);
    out.length(entry.deliveryCount);
  }
  const pendingByConsumer = Map.groupBy(group.pending, (entry) => entry.consumer);
  out.length(group.consumers.length);
  for (const { name, seenTime } of group.consumers) {
    const pending = pendingByConsumer.get(name) ?? [];
    out.text(name);
    out.time(seenTime);
    out.length(pending.length);
    for (const entry of pending) out.raw(encodeRawId(entry.id));
  }
}
