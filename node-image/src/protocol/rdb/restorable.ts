import { Encoder } from "./encoder.ts";
import { PayloadWriter } from "./payload.ts";
import type { CollectionSink } from "./read-collection.ts";
import { RdbReader } from "./reader.ts";
import type { CollectionType, StreamEntry } from "./value.ts";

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

/** A reader that turns each key into a payload which any server from Redis 7.0 on accepts, whatever wrote the file. */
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

/** The count comes before the elements, so they are gathered apart until it is known. */
function rewriteCollection(type: CollectionType, writer: PayloadWriter, done: () => void): CollectionSink {
  const elements = new Encoder();
  const nodes: StreamEntry[][] = [];
  let items = 0;
  return {
    add(part) {
      if (part.type === "stream") {
        nodes.push(part.entries);
        if (part.state) writer.stream(nodes.flat(), part.state);
        return;
      }
      items += part.items.length;
      part.items.forEach((item, index) => {
        elements.text(item);
        if (part.type === "zset") elements.score(part.scores[index]!);
      });
    },
    finish() {
      if (type !== "stream") writer.begin(type, type === "hash" ? items / 2 : items);
      writer.raw(elements.buffer, 0, elements.size);
      done();
    },
  };
}
