// Keys as RDB records. A small one is written at once. A large one is pinned as it is, and written later in steps, so
// that a write to it never waits for that.
import { ACTIVITY_FIELD } from "../protocol/rdb/stream-format.ts";
import type { StreamEntry, StreamImage } from "../protocol/rdb/value.ts";
import { activityOf } from "../protocol/rdb/write-stream.ts";
import { ValueWriter } from "../protocol/rdb/writer.ts";
import type { AccessClock } from "./access-clock.ts";
import type { Entry } from "./entry.ts";
import { PinnedString } from "./pinned-string.ts";
import { NEVER, ValueType } from "./record.ts";
import { Draft } from "./types/holder.ts";
import { Stream } from "./types/stream.ts";
import { exportValue, splitValue } from "./types/transfer.ts";

/** From here on a value is large. */
const LARGE_BYTES = 64 * 1024;
const PIECE_BYTES = 32 * 1024;

/** An RDB field before a string that is only a piece: its offset, and the length of the whole. */
export const PIECE_FIELD = "slotkeeper-piece";

type Steps = Iterator<unknown>;

/** Writes a key's value, or for a large one returns the steps that will. */
export function startValue(entry: Entry, writer: ValueWriter, withDeadlines = true): Steps | undefined {
  if (entry.type !== ValueType.string) return exportValue(entry, writer, withDeadlines);
  writer.bytes(entry.bytes, entry.start, entry.end);
  return undefined;
}

export function writeValue(entry: Entry, writer: ValueWriter, withDeadlines = true): void {
  finish(startValue(entry, writer, withDeadlines));
}

function finish(steps: Steps | undefined): void {
  while (steps && !steps.next().done);
}

export function isLarge(entry: Entry): boolean {
  return (entry.collection?.memory ?? (entry.type === ValueType.string ? entry.length : 0)) > LARGE_BYTES;
}

/** With a `clock`, the record has the key's standing for eviction. */
export function writeRecord(entry: Entry, database: number, writer: ValueWriter, clock: AccessClock | undefined): void {
  if (entry.type === ValueType.stream) return finish(new PinnedKey(entry, database, clock).write(writer));
  writer.select(database);
  writer.key(
    entry.keyBytes,
    entry.keyStart,
    entry.keyEnd,
    deadlineOf(entry),
    idleTimeOf(entry, clock),
    frequencyOf(entry, clock),
  );
  writeValue(entry, writer);
}

const deadlineOf = ({ deadline }: Entry): number => (deadline === NEVER ? -1 : Math.max(0, deadline));

const idleTimeOf = (entry: Entry, clock: AccessClock | undefined): number =>
  clock && !clock.countsUses ? clock.idleSeconds(entry.accessStamp) : -1;

const frequencyOf = (entry: Entry, clock: AccessClock | undefined): number =>
  clock?.countsUses ? clock.frequency(entry.accessStamp) : -1;

/** A stream, or a key that `isLarge`, as it was at one moment. Write it once, or `release` it. */
export class PinnedKey {
  private readonly value: PinnedString | StreamImage | Draft;
  private readonly key: Buffer;
  private readonly database: number;
  private readonly attributes: [deadline: number, idleSeconds: number, frequency: number];

  constructor(entry: Entry, database: number, clock: AccessClock | undefined) {
    const { collection } = entry;
    this.key = Buffer.from(entry.keyBytes.subarray(entry.keyStart, entry.keyEnd));
    this.database = database;
    this.attributes = [deadlineOf(entry), idleTimeOf(entry, clock), frequencyOf(entry, clock)];
    if (collection instanceof Stream) this.value = collection.freeze();
    else if (collection) {
      this.value = new Draft();
      this.value.setCollection(entry.type, collection.pin?.() ?? collection.clone());
      this.value.tag = entry.tag;
    } else this.value = entry.pinString();
  }

  release(): void {
    if (this.value instanceof PinnedString) this.value.release();
  }

  /** As one record, a little at each step. */
  *write(out: ValueWriter): Generator<void> {
    const { value } = this;
    if (!(value instanceof Draft || value instanceof PinnedString)) return yield* this.writeStream(out, value);
    this.writeKey(out);
    if (value instanceof Draft) {
      for (const steps = exportValue(value, out); steps && !steps.next().done;) yield;
      return;
    }
    out.length(value.length);
    for (const { bytes } of value.pieces()) {
      out.raw(bytes);
      yield;
    }
  }

  /** As one record at each step, which holds the next piece of the value. */
  *writePieces(out: ValueWriter): Generator<void> {
    const { value } = this;
    if (value instanceof Draft) return yield* this.writeElements(out, value);
    if (!(value instanceof PinnedString)) return yield* this.writeStreamPieces(out, value);
    for (const { offset, bytes } of value.pieces()) {
      out.auxiliary(PIECE_FIELD, `${offset} ${value.length}`);
      this.writeKey(out);
      out.bytes(bytes);
      yield;
    }
  }

  private *writeElements(out: ValueWriter, value: Draft): Generator<void> {
    const elements = new ValueWriter();
    elements.startValue();
    const { size, begin, writeElement } = splitValue(value, elements);
    for (let index = 0; index < size;) {
      const first = index;
      elements.clear();
      while (index < size && elements.size < PIECE_BYTES) writeElement(index++);
      this.writeKey(out);
      begin(out, index - first);
      out.raw(elements.buffer, 0, elements.size);
      yield;
    }
  }

  /** The groups come last, all in one piece. */
  private *writeStreamPieces(out: ValueWriter, image: StreamImage): Generator<void> {
    const pieceOf = (nodes: StreamEntry[][]): StreamImage => ({ ...image, nodes, length: nodes[0]?.length ?? 0 });
    for (const node of image.nodes) {
      finish(this.writeStream(out, { ...pieceOf([node]), groups: [], producers: undefined }));
      yield;
    }
    finish(this.writeStream(out, pieceOf([])));
  }

  private *writeStream(out: ValueWriter, image: StreamImage): Generator<void> {
    const activity = activityOf(image);
    out.select(this.database);
    if (activity) out.auxiliary(ACTIVITY_FIELD, activity);
    this.writeKey(out);
    for (const steps = out.stream(image); !steps.next().done;) yield;
  }

  private writeKey(out: ValueWriter): void {
    out.select(this.database);
    out.key(this.key, 0, this.key.length, ...this.attributes);
  }
}
