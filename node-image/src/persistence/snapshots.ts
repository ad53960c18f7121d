import { RdbWriter, ValueWriter } from "../protocol/rdb/writer.ts";
import type { AccessClock } from "../store/access-clock.ts";
import type { Entry } from "../store/entry.ts";
import { NEVER, ValueType } from "../store/record.ts";
import type { Snapshot, SnapshotSink } from "../store/snapshot.ts";
import type { PersistenceHost } from "./host.ts";
import { Pacer } from "./pacer.ts";
import type { SnapshotRequest, SnapshotSource } from "./snapshot-source.ts";
import { startValue, writeValue } from "./values.ts";

const CHUNK_BYTES = 256 * 1024;

/** Streams the data as an RDB file, for a save, an AOF rewrite, a full sync or a backup. They take turns. */
export class Snapshots implements SnapshotSource {
  /** Of the one that is running. */
  progress: { readonly written: number; readonly total: number; readonly memory: number } | undefined = undefined;
  private last: Promise<unknown> = Promise.resolve();
  private readonly node: PersistenceHost;

  constructor(node: PersistenceHost) {
    this.node = node;
  }

  take(request: SnapshotRequest): Promise<void> {
    const { signal } = request;
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    // One that is cancelled before its turn does not wait for it.
    const giveUp = (): void => reject(signal.reason);
    if (signal.aborted) giveUp();
    signal.addEventListener("abort", giveUp);
    this.last = this.last.then(() => {
      signal.removeEventListener("abort", giveUp);
      return this.run(request).then(resolve, reject);
    });
    return promise;
  }

  private async run(request: SnapshotRequest): Promise<void> {
    request.signal.throwIfAborted();
    const { keyspace, scripting, config } = this.node;
    const out = new RdbWriter();
    const fields = { ...this.standardFields(), ...request.begin(), ...this.positionFields() };
    for (const [name, value] of Object.entries(fields)) out.auxiliary(name, value);
    for (const source of scripting.libraries()) out.library(source);
    if (request.keys === false) return request.write(out.finish());

    out.startKeys(keyspace.size, keyspace.volatileSize);
    const evicts = /lru|lfu/.test(config.values["maxmemory-policy"]);
    const sink = new RdbSink(out, keyspace.size, evicts ? keyspace.clock : undefined);
    const snapshot = keyspace.startSnapshot(sink);
    this.progress = sink;
    try {
      await pump(snapshot, sink, request);
    } finally {
      snapshot.abort();
      this.progress = undefined;
    }
  }

  private standardFields(): Record<string, string | number> {
    const ctime = Math.floor(Date.now() / 1000);
    return { "redis-ver": "7.0.15", "redis-bits": 64, ctime, "used-mem": this.node.memory.used, "aof-base": 0 };
  }

  private positionFields(): Record<string, string | number> {
    const { position } = this.node.replication;
    return position ? { "repl-stream-db": 0, "repl-id": position.id, "repl-offset": position.offset } : {};
  }
}

/** One chunk is on its way while the next is made, and the walk waits when the reader is slower than that. */
async function pump(snapshot: Snapshot, sink: RdbSink, request: SnapshotRequest): Promise<void> {
  const pacer = new Pacer();
  const spare = Buffer.allocUnsafeSlow(2 * CHUNK_BYTES);
  let writing = Promise.resolve();
  for (let walked = false; !walked || sink.hasChunk;) {
    if (!sink.hasChunk) walked = snapshot.step();
    else {
      await writing;
      writing = request.write(sink.takeChunk(spare));
      // A failure is met at the next await of it, and must not count as unhandled until then.
      writing.catch(() => {});
    }
    if (pacer.due) await pacer.rest();
    request.signal.throwIfAborted();
  }
  await writing;
  await request.write(sink.out.finish());
}

class RdbSink implements SnapshotSink {
  written = 0;
  readonly total: number;
  readonly out: RdbWriter;
  /** Old values pile up here while the reader is slow. In one buffer, they would be copied each time it grew. */
  private readonly queue: Buffer[] = [];
  private queuedBytes = 0;
  /** Keys that are preserved while a large value is half written wait here. */
  private readonly aside = new ValueWriter();
  private halfWritten = false;
  private readonly clock: AccessClock | undefined;

  constructor(out: RdbWriter, total: number, clock: AccessClock | undefined) {
    this.out = out;
    this.total = total;
    this.clock = clock;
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

  visit(entry: Entry): Iterator<unknown> | undefined {
    const { out } = this;
    this.writeKey(entry, out);
    out.stepwise = entry.type === ValueType.stream;
    const steps = startValue(entry, out);
    out.stepwise = false;
    // Most values are done after one step.
    const unfinished = (steps !== undefined && !steps.next().done) || out.step();
    this.halfWritten = unfinished;
    return unfinished ? this.finishValue(steps) : undefined;
  }

  preserve(entry: Entry): void {
    const writer = this.halfWritten ? this.aside : this.out;
    this.writeKey(entry, writer);
    writeValue(entry, writer);
    if (this.out.size < CHUNK_BYTES) return;
    this.queuedBytes += this.out.size;
    this.queue.push(this.out.take());
  }

  private *finishValue(steps: Iterator<unknown> | undefined): Generator<void> {
    while ((steps && !steps.next().done) || this.out.step()) yield;
    this.out.raw(this.aside.buffer, 0, this.aside.size);
    this.aside.clear();
    this.halfWritten = false;
  }

  private writeKey(entry: Entry, writer: ValueWriter): void {
    const { clock } = this;
    const { deadline } = entry;
    const idleSeconds = clock && !clock.countsUses ? clock.idleSeconds(entry.accessStamp) : -1;
    const frequency = clock?.countsUses ? clock.frequency(entry.accessStamp) : -1;
    const time = deadline === NEVER ? -1 : Math.max(0, deadline);
    writer.key(entry.keyBytes, entry.keyStart, entry.keyEnd, time, idleSeconds, frequency);
    this.written++;
  }
}
