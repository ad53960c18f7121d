/** Collections as snapshots, DUMP and RESTORE see them. */
import type { CollectionPart, CollectionType, CollectionWriter, StreamPiece } from "../../protocol/rdb/value.ts";
import type { Entry } from "../entry.ts";
import { NEVER, ValueType } from "../record.ts";
import { HashView } from "./hash-view.ts";
import { Draft, type Holder } from "./holder.ts";
import { DEFAULT_LIMITS, type PackingLimits } from "./limits.ts";
import { ListView } from "./list-view.ts";
import { SetView } from "./set-view.ts";
import { shared } from "./shared-views.ts";
import { Slice } from "./slice.ts";
import { SortedSetView } from "./sorted-set-view.ts";
import { StreamBuilder } from "./stream-builder.ts";
import { Stream } from "./stream.ts";

const ELEMENTS_PER_STEP = 500;

/** A key, or a value that has been taken from one. */
export type Value = Holder & Pick<Entry, "type">;

class Views {
  readonly list = new ListView();
  readonly set = new SetView();
  readonly hash = new HashView();
  readonly zset = new SortedSetView();
}

/** For work that is done when the call returns. */
const views = new Views();
for (const view of [views.list, views.set, views.hash, views.zset]) shared(view);

/**
 * Writes a list, set, hash, sorted set or stream. Of a large one it writes only the start and returns an iterator,
 * each step of which writes some more; the value must not change until that is done. Without `withDeadlines`, a
 * hash is written as if none of its fields expired.
 */
export function exportValue(
  entry: Value,
  writer: CollectionWriter,
  withDeadlines = true,
): Iterator<unknown> | undefined {
  const { collection } = entry;
  if (collection instanceof Stream) return writer.stream(collection.freeze());
  const { size, writeElement } = beginExport(entry, writer, collection ? new Views() : views, withDeadlines);
  const steps = inSteps(size, writeElement);
  if (collection) return steps;
  while (!steps.next().done);
  return undefined;
}

function* inSteps(size: number, writeElement: (index: number) => void): Generator<void, void> {
  for (let index = 0; index < size; index++) {
    writeElement(index);
    if (index % ELEMENTS_PER_STEP === ELEMENTS_PER_STEP - 1) yield;
  }
}

/** For writing a large list, set, hash or sorted set as several smaller ones, each of some of its elements. */
export function splitValue(value: Value, elements: CollectionWriter) {
  const own = new Views();
  const begin = (writer: CollectionWriter, count: number): void => void beginExport(value, writer, own, true, count);
  return { ...beginExport(value, elements, own, true), begin };
}

/** With `count`, it announces that many elements in place of all. */
function beginExport(
  entry: Value,
  writer: CollectionWriter,
  { list, set, hash, zset }: Views,
  withDeadlines: boolean,
  count?: number,
) {
  const write = ({ bytes, start, end }: Slice): void => writer.bytes(bytes, start, end);
  const begin = (type: Exclude<CollectionType, "stream">, size: number, writeElement: (index: number) => void) => {
    writer.begin(type, count ?? size);
    return { size, writeElement };
  };
  switch (entry.type) {
    case ValueType.list:
      return begin("list", list.open(entry).size, (index) => write(list.at(index)));
    case ValueType.set:
      return begin("set", set.open(entry).size, (index) => write(set.at(index)));
    case ValueType.hash: {
      const { size, earliestDeadline } = hash.open(entry);
      const writeField = (index: number): void => {
        write(hash.at(index));
        write(hash.value);
      };
      if (earliestDeadline === NEVER || !withDeadlines) return begin("hash", size, writeField);
      writer.beginTimedHash(count ?? size, earliestDeadline);
      const writeElement = (index: number): void => {
        hash.at(index);
        writer.timedField(hash.deadline, () => writeField(index));
      };
      return { size, writeElement };
    }
    default:
      return begin("zset", zset.open(entry).size, (rank) => {
        write(zset.at(rank));
        writer.score(zset.score);
      });
  }
}

const name = new Slice();
const value = new Slice();

/** Adds parts to a collection, which it creates if need be. */
export class CollectionFiller<H extends Holder> {
  protected readonly holder: H;
  private stream: StreamBuilder | undefined = undefined;
  private readonly limits: PackingLimits;

  constructor(holder: H, limits: PackingLimits) {
    this.holder = holder;
    this.limits = limits;
  }

  /** Throws on a member or field that it already has. */
  add(part: CollectionPart): void {
    if (part.type === "stream") return this.addToStream(part.piece);
    const { holder, limits } = this;
    const { items } = part;
    if (part.type === "list") {
      const list = views.list.open(holder);
      for (const item of items) list.insert(list.size, name.hold(item));
    } else if (part.type === "hash") {
      const hash = views.hash.open(holder, limits);
      for (let at = 0; at < items.length; at += 2)
        expectNew(hash.set(name.hold(items[at]!), value.hold(items[at + 1]!), part.deadlines?.[at / 2]));
    } else if (part.type === "zset") {
      const zset = views.zset.open(holder, limits);
      for (const [at, item] of items.entries()) {
        expectNew(!zset.find(name.hold(item)));
        zset.add(name, part.scores[at]!);
      }
    } else {
      const set = views.set.open(holder, limits);
      for (const item of items) expectNew(set.add(name.hold(item)));
    }
  }

  private addToStream(piece: StreamPiece): void {
    const { collection } = this.holder;
    const known = collection instanceof Stream ? collection : undefined;
    this.stream ??= new StreamBuilder(this.limits, known);
    if (!known) this.holder.setCollection(ValueType.stream, this.stream.stream);
    this.stream.add(piece);
  }
}

/** Gathers one collection from its parts. It belongs to no keyspace until it is stored. */
export class CollectionBuilder extends CollectionFiller<Draft> {
  constructor(limits: PackingLimits = DEFAULT_LIMITS) {
    super(new Draft(), limits);
  }

  /** Replaces the key's value and clears its deadline. Something must have been added. */
  storeIn(entry: Entry): void {
    this.holder.storeIn(entry);
  }
}

function expectNew(isNew: boolean): void {
  if (!isNew) throw new Error("a member or field appears twice");
}
