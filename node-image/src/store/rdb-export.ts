import { ACTIVITY_FIELD } from "../protocol/rdb/stream-format.ts";
import { activityOf } from "../protocol/rdb/write-stream.ts";
import { type RdbWriter, ValueWriter } from "../protocol/rdb/writer.ts";
import type { AccessClock } from "./access-clock.ts";
import type { Entry } from "./entry.ts";
import type { Keyspace } from "./keyspace.ts";
import { NEVER, ValueType } from "./record.ts";
import { Snapshot } from "./snapshot.ts";
import { Stream } from "./types/stream.ts";
import { exportValue } from "./types/transfer.ts";

export const CHUNK_BYTES = 256 * 1024;
/** A stream up to this size is written at once. */
const SMALL_STREAM_BYTES = 32 * 1024;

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

/** Writes every database as it is at this moment, a little at each `step`, while commands go on changing them. */
export class RdbExport {
  written = 0;
  readonly total: number;
  readonly out: RdbWriter;
  private readonly snapshots: { snapshot: Snapshot; database: number; started: boolean }[];
  /** Old values pile up here while the reader is slow. In one buffer, they would be copied each time it grew. */
  private readonly queue: Buffer[] = [];
  private queuedBytes = 0;
  /** Keys that are preserved while a large value is half written wait here. */
  private readonly aside = new ValueWriter();
  private halfWritten = false;
  /** Large streams are frozen when they are met, and written afterwards, so a write to one never waits for that. */
  private readonly frozen: ((writer: ValueWriter) => Steps)[] = [];
  private thawing: Steps | undefined = undefined;
  private readonly clock: AccessClock | undefined;

  /** `withUsage` adds each key's standing for eviction. */
  constructor(keyspace: Keyspace, out: RdbWriter, withUsage: boolean) {
    this.out = out;
    this.aside.dialect = out.dialect;
    this.total = keyspace.size;
    this.clock = withUsage ? keyspace.clock : undefined;
    this.snapshots = keyspace.occupied.map((data) => {
      const database = data.number;
      const snapshot = new Snapshot(data, {
        visit: (entry) => this.visit(entry, database),
        preserve: (entry) => this.preserve(entry, database),
      });
      return { snapshot, database, started: false };
    });
  }

  get memory(): number {
    return this.queuedBytes + this.out.size + this.aside.size;
  }

  get hasChunk(): boolean {
    return this.queue.length > 0 || this.out.size >= CHUNK_BYTES;
  }

  takeChunk(spare: Buffer): Buffer {
    const queued = this.queue.shift();
    this.queuedBytes -= queued?.length ?? 0;
    return queued ?? this.out.take(spare);
  }

  /** Does some microseconds' work, and says whether all is written. */
  step(): boolean {
    const [current] = this.snapshots;
    if (this.thawing) {
      if (this.thawing.next().done) this.thawing = undefined;
    } else if (this.frozen.length > 0 && !this.halfWritten) this.thawing = this.inSteps(this.frozen.pop()!(this.out));
    else if (!current) return true;
    else {
      if (!current.started) this.out.startKeys(current.snapshot.size, current.snapshot.volatileSize, current.database);
      current.started = true;
      if (current.snapshot.step()) this.snapshots.shift();
    }
    return false;
  }

  abort(): void {
    for (const { snapshot } of this.snapshots) snapshot.abort();
  }

  private visit(entry: Entry, database: number): Steps | undefined {
    const steps = this.write(entry, database, this.out);
    // Most values are done after one step.
    return steps && !steps.next().done ? this.inSteps(steps) : undefined;
  }

  private preserve(entry: Entry, database: number): void {
    finish(this.write(entry, database, this.halfWritten ? this.aside : this.out));
    if (this.out.size < CHUNK_BYTES) return;
    this.queuedBytes += this.out.size;
    this.queue.push(this.out.take());
  }

  private inSteps(steps: Steps): Steps {
    this.halfWritten = true;
    return {
      next: () => {
        const result = steps.next();
        if (!result.done) return result;
        this.out.absorb(this.aside);
        this.halfWritten = false;
        return result;
      },
    };
  }

  private write(entry: Entry, database: number, writer: ValueWriter): Steps | undefined {
    const { clock } = this;
    const idleSeconds = clock && !clock.countsUses ? clock.idleSeconds(entry.accessStamp) : -1;
    const frequency = clock?.countsUses ? clock.frequency(entry.accessStamp) : -1;
    const deadline = entry.deadline === NEVER ? -1 : Math.max(0, entry.deadline);
    this.written++;
    if (entry.type === ValueType.stream)
      return this.writeStream(entry, database, writer, [deadline, idleSeconds, frequency]);
    writer.select(database);
    writer.key(entry.keyBytes, entry.keyStart, entry.keyEnd, deadline, idleSeconds, frequency);
    return startValue(entry, writer);
  }

  private writeStream(
    entry: Entry,
    database: number,
    now: ValueWriter,
    attributes: [number, number, number],
  ): undefined {
    const { collection } = entry;
    if (!(collection instanceof Stream)) throw new Error("a stream's key has no stream");
    const key = Buffer.from(entry.name, "latin1");
    const image = collection.freeze();
    const start = (writer: ValueWriter): Steps => {
      const activity = activityOf(image);
      writer.select(database);
      if (activity) writer.auxiliary(ACTIVITY_FIELD, activity);
      writer.key(key, 0, key.length, ...attributes);
      return writer.stream(image);
    };
    if (collection.memory <= SMALL_STREAM_BYTES) finish(start(now));
    else this.frozen.push(start);
  }
}
