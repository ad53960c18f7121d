import { Encoder } from "./encoder.ts";
import { type Dialect, Version } from "./format.ts";
import { PayloadWriter, readPayload, versionOfPayload } from "./payload.ts";
import type { CollectionSink } from "./read-collection.ts";
import { RdbReader } from "./reader.ts";
import { GatheredStream } from "./stream-image.ts";
import type { CollectionType } from "./value.ts";

/** The arguments of one RESTORE. */
export interface RestorableKey {
  database: number;
  key: Buffer;
  /** Unix milliseconds, or -1 for none. */
  deadline: number;
  payload: Buffer;
}

export interface RestorableHandler {
  key(key: RestorableKey): void;
  /** The source of a function library, for FUNCTION LOAD. */
  library(source: Buffer): void;
}

/** A reader that turns each key into a payload of the oldest version that holds it, whatever wrote the file. */
export function createRestorableReader(handler: RestorableHandler): RdbReader {
  const writer = new PayloadWriter();
  let database = 0;
  const emit = (key: Buffer, deadline: number) =>
    handler.key({ database, key, deadline, payload: writer.seal().take() });
  return new RdbReader({
    database: (index) => (database = index),
    library: (source) => handler.library(Buffer.from(source, "latin1")),
    string(key, value, { deadline }) {
      writer.start().bytes(value.bytes, value.start, value.end);
      emit(Buffer.from(key.bytes.subarray(key.start, key.end)), deadline);
    },
    collection: (key, type, { deadline }) =>
      rewriteCollection(type, writer.start(), () => emit(Buffer.from(key, "latin1"), deadline)),
  });
}

/** One of our payloads as a server of that dialect takes it. Only field deadlines differ. */
export function inDialect(payload: Buffer, dialect: Dialect): Buffer {
  if (dialect === "redis" || versionOfPayload(payload) !== Version.fieldDeadlines) return payload;
  const writer = new PayloadWriter().start(dialect);
  const string = (): never => {
    throw new Error("a string has no fields");
  };
  readPayload(payload, 0, payload.length, { string, collection: (type) => rewriteCollection(type, writer, () => {}) });
  return writer.seal().take();
}

/** The count comes before the elements, so they are gathered apart until it is known. */
function rewriteCollection(type: CollectionType, writer: PayloadWriter, done: () => void): CollectionSink {
  const elements = new Encoder();
  const stream = new GatheredStream();
  /** Of a hash that may have deadlines: each field's, and where it ends in `elements`. */
  const timed: { deadline: number; end: number }[] = [];
  let items = 0;
  return {
    add(part) {
      if (part.type === "stream") return stream.add(part.piece);
      items += part.items.length;
      part.items.forEach((item, index) => {
        elements.text(item);
        if (part.type === "zset") elements.score(part.scores[index]!);
        if (part.type === "hash" && part.deadlines && index % 2 === 1) {
          timed.push({ deadline: part.deadlines[index >> 1]!, end: elements.size });
        }
      });
    },
    finish() {
      const earliest = timed.reduce((least, { deadline }) => Math.min(least, deadline), Infinity);
      if (type === "stream") for (const steps = writer.stream(stream); !steps.next().done;);
      else if (earliest === Infinity) {
        writer.begin(type, type === "hash" ? items / 2 : items);
        writer.raw(elements.buffer, 0, elements.size);
      } else {
        writer.beginTimedHash(timed.length, earliest);
        for (const [at, { deadline, end }] of timed.entries()) {
          writer.timedField(deadline, () => writer.raw(elements.buffer, timed[at - 1]?.end ?? 0, end));
        }
      }
      done();
    },
  };
}
